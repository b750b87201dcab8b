"""Error rates of the whole chain on AWGN."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mtom.arrays import Bits
from mtom.channel.awgn import add_noise, noise_power
from mtom.design import Design
from mtom.errors import require_choice, require_range, require_seed
from mtom.fec.decoder import Decoded
from mtom.fec.decoder_kernel import FastDecoder
from mtom.fec.sum_product import SumProductDecoder
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom.progress import Progress, silent

MOST_FRAMES = 10**9
_BATCH = 256  # frames in flight

_Link = Callable[[Bits, float, np.random.Generator], Decoded]


@dataclass(frozen=True)
class ErrorRate:
    """Errors are counted on the message bits, whether or not the decoder converged."""

    snr_db: float
    frames: int
    frame_errors: int
    bit_errors: int
    ber: float
    fer: float
    mean_iterations: float


def error_rates(
    design: Design,
    snrs_db: Sequence[float],
    *,
    frames: int = 100,
    engine: str = "model",
    seed: int = 0,
    profile: int = 0,
    progress: Progress = silent,
) -> list[ErrorRate]:
    """Run the bit-true chain (`model`) or the float reference (`float`), each told the true SNR.

    A frame's message and noise depend only on the seed and its number, so both engines, and all SNRs, meet
    the same ones.
    """
    require_choice("engine", engine, ("float", "model"))
    require_range("frames", frames, 1, MOST_FRAMES)
    require_range("the profile", profile, 0, len(design.profile) - 1)
    require_seed(seed)
    for snr_db in snrs_db:
        noise_power(snr_db)
    modem = build_modem(design, progress)
    return modem_error_rates(
        modem, snrs_db, frames=frames, engine=engine, seed=seed, profile=profile, progress=progress
    )


def modem_error_rates(
    modem: Modem,
    snrs_db: Sequence[float],
    *,
    frames: int,
    engine: str,
    seed: int = 0,
    profile: int = 0,
    progress: Progress = silent,
) -> list[ErrorRate]:
    """`error_rates`, for a modem that is already built and arguments that are known to be good."""
    link = _float_link(modem, profile) if engine == "float" else _model_link(modem, profile)

    def run_frame(snr_db: float, number: int) -> tuple[int, int, int]:
        rng = np.random.default_rng([seed, number])
        message = rng.integers(0, 2, modem.code.k, np.uint8)
        decoded = modem.receiver.descrambled(link(message, snr_db, rng))
        errors = int(np.count_nonzero(decoded.message != message))
        return errors > 0, errors, decoded.iterations

    points = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for snr_db in snrs_db:
            totals = np.zeros(3, np.int64)
            for start in range(0, frames, _BATCH):
                batch = range(start, min(start + _BATCH, frames))
                totals += np.sum(list(pool.map(partial(run_frame, snr_db), batch)), axis=0)
                progress(f"{snr_db:g} dB: {batch.stop} of {frames} frames, {totals[0]} wrong")
            frame_errors, bit_errors, iterations = totals.tolist()
            ber, fer = bit_errors / (frames * modem.code.k), frame_errors / frames
            points.append(ErrorRate(snr_db, frames, frame_errors, bit_errors, ber, fer, iterations / frames))
    return points


def _model_link(modem: Modem, profile: int) -> _Link:
    decoder, scale_word = (
        FastDecoder(modem.receiver.decoder),
        cache(modem.receiver.demapper.formats.scale_word),
    )

    def link(message: Bits, snr_db: float, rng: np.random.Generator) -> Decoded:
        samples = modem.awgn_samples(modem.transmitter.transmit(message, profile), profile, snr_db, rng)
        return decoder.decode(modem.receiver.llrs(samples, profile, scale_word(snr_db)))

    return link


def _float_link(modem: Modem, profile: int) -> _Link:
    decoder = SumProductDecoder(modem.code, modem.receiver.decoder.iterations)

    def link(message: Bits, snr_db: float, rng: np.random.Generator) -> Decoded:
        symbols = modem.float_symbols(modem.transmitter.labels(message, profile), profile)
        return decoder.decode(modem.float_llrs(add_noise(symbols, snr_db, rng), profile, snr_db))

    return link
