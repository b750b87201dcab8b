"""Decoding captured symbols as if they had carried codewords: Section VI-C of Yankov et al."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.channel.capture import equalised, sent_labels
from mtom.channel.capture_file import RECEIVED_NAMES, SENT_NAMES, load_capture
from mtom.constellation.points import label_bits
from mtom.constellation.rates import llr_information
from mtom.design import DESIGNED, Design
from mtom.errors import InputError, naming, require_choice, require_range, require_seed
from mtom.fec.codes import load_code
from mtom.fec.encoder_kernel import FastEncoder
from mtom.fec.schedule import plan_schedule
from mtom.mapping.frame import Frame
from mtom.modem.assembly import Parts
from mtom.modem.build import build_modem
from mtom.modem.build_formats import decoder_formats
from mtom.modem.build_profiles import group_order_of
from mtom.modem.fast_chains import ENGINES, FastReceiver, Stage, stage_points
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Complexes, Flags, Integers
from mtom.numerics.noise import snr_db_of
from mtom.progress import Progress, silent
from mtom_sim.montecarlo.link import Outcome
from mtom_sim.montecarlo.tally import ErrorRate, Tally


@dataclass(frozen=True)
class Replay:
    """All figures are over the whole frames, which hold `symbols` symbols. The SNR is in `errors`."""

    code: str
    dummy_bits: float
    net_rate: float
    symbols: int
    gmi: float
    air: float
    bit_mi: list[float]
    pre_fec_ber: float
    errors: ErrorRate


def replay(
    design: Design,
    sent: Path,
    received: Path,
    *,
    code: str | None = None,
    dummy_bits: float | None = None,
    engine: str = "model",
    profile: int = 0,
    seed: int = 0,
    progress: Progress = silent,
) -> Replay:
    """The captures may carry any bits on the profile's points. `code` and `dummy_bits` replace its own.

    The sent bits are taken to scramble a codeword. The paper's is all zeros. Here it is random, since a tie
    counts as a 0, and erasures would otherwise pass for right.
    """
    require_choice("engine", engine, ENGINES)
    require_range("the profile", profile, 0, len(design.profile) - 1)
    require_seed(seed)
    if design.profile[profile].entropy is not None:
        raise InputError(
            "replay takes the labels to be equally likely, so it cannot serve a profile with entropy"
        )
    if code is not None:
        load_code(code)
    symbols, samples = _captures(sent, received)
    modem = _variant(design, profile, code, dummy_bits, progress)
    frame, rng = modem.profiles[0].frame, np.random.default_rng(seed)
    frames = _whole_frames(sent, symbols.shape[1], frame, progress)
    shared_is_data, count = np.tile(frame.shared_is_data, frames), frames * frame.symbols

    score = _Score(modem, ENGINES[engine], rng)
    for channel_symbols, channel_samples in zip(symbols[:, :count], samples[:, :count], strict=True):
        with naming(sent):
            labels, points, sent_as = _labels(modem, channel_symbols, shared_is_data, rng)
        with naming(received):
            scaled, noise_power = equalised(points, channel_samples)
        score.add_channel(labels.reshape(frames, -1), scaled.reshape(frames, -1), noise_power, sent_as)
    return score.result()


def _captures(sent: Path, received: Path) -> tuple[Complexes, Complexes]:
    symbols, samples = load_capture(sent, SENT_NAMES), load_capture(received, RECEIVED_NAMES)
    if symbols.shape != samples.shape:
        sizes = [f"{len(each)} × {each.shape[1]}" for each in (symbols, samples)]
        raise InputError(
            f"{sent} has {sizes[0]} symbols and {received} has {sizes[1]}; they must match one to one"
        )
    return symbols, samples


def _whole_frames(sent: Path, symbols: int, frame: Frame, progress: Progress) -> int:
    frames, spare = divmod(symbols, frame.symbols)
    if not frames:
        raise InputError(f"{sent}: has {spare} symbols a channel, and one frame takes {frame.symbols}")
    if spare:
        progress(f"note: the last {spare} symbols are less than a frame, and are left out")
    return frames


class _Score:
    """Sums over the frames of every channel, for a modem of one profile."""

    def __init__(self, modem: Modem, engine: Stage, rng: np.random.Generator) -> None:
        self._modem, self._frame, self._engine, self._rng = modem, modem.profiles[0].frame, engine, rng
        self._encoder = FastEncoder(modem.transmitter.encoder_of(0))
        self._tally, self._information = Tally(), np.zeros(self._frame.bits)
        self._air, self._raw_errors = 0.0, 0
        self._noise_powers: list[float] = []

    def add_channel(self, labels: Integers, samples: Complexes, noise_power: float, sent_as: Stage) -> None:
        """Both arrays have a row for each frame."""
        exact = FastReceiver(self._modem, 0, sent_as)
        receiver = exact if self._engine == Stage.FLOAT else FastReceiver(self._modem, 0, self._engine)
        self._noise_powers.append(noise_power / exact.power)
        snr_db, gain = snr_db_of(self._noise_powers[-1]), np.sqrt(receiver.power / exact.power)
        bit_rows = label_bits(self._frame.bits)
        for frame_labels, frame_samples in zip(labels, samples, strict=True):
            plane, bits = np.array([frame_samples.real, frame_samples.imag]), bit_rows[frame_labels].T
            exact_llrs, data = exact.demap(plane, snr_db), receiver.deinterleave(bits)
            self._information += llr_information(exact_llrs, bits)
            self._air += self._frame.data_bits * float(llr_information(exact.deinterleave(exact_llrs), data))
            self._decode(receiver, receiver.deinterleave(receiver.demap(gain * plane, snr_db)), data)

    def _decode(self, receiver: FastReceiver, llrs: NDArray[Any], data: Bits) -> None:
        """As if `data` had been a random codeword."""
        code = self._frame.code
        codeword = self._encoder.encode(self._rng.integers(0, 2, code.k, np.uint8))
        llrs = np.where(data == codeword, llrs, -llrs)
        self._raw_errors += int(np.count_nonzero((llrs < 0) != codeword))
        decoded = receiver.decode(llrs)
        errors = int(np.count_nonzero(decoded.message != codeword[: code.k]))
        self._tally.add(Outcome(errors, decoded.iterations, decoded.converged), code.bch_errors)

    def result(self) -> Replay:
        frame, frames = self._frame, self._tally.frames
        bit_mi = self._information / frames
        return Replay(
            code=frame.code.name,
            dummy_bits=frame.dummy_bits,
            net_rate=frame.net_rate,
            symbols=frames * frame.symbols,
            gmi=float(bit_mi.sum()),
            air=self._air / frames,
            bit_mi=bit_mi.tolist(),
            pre_fec_ber=self._raw_errors / (frames * frame.code.n),
            errors=self._tally.rate(snr_db_of(float(np.mean(self._noise_powers))), frame.code.k),
        )


def _variant(
    design: Design, profile: int, code: str | None, dummy_bits: float | None, progress: Progress
) -> Modem:
    """A modem with this one profile, whose tables stay as they were sent."""
    section, parts = design.profile[profile], Parts.of(build_modem(design, progress))
    chosen, order = parts.profiles[profile], parts.group_orders[profile]
    ldpc, bits = chosen.frame.code if code is None else load_code(code), chosen.frame.bits
    frame = chosen.frame
    if dummy_bits is not None:
        frame = Frame.for_dummy_bits(ldpc, bits, dummy_bits)
    elif ldpc != frame.code:
        frame = Frame.for_dummy_bits(ldpc, bits, section.dummy_bits or round(frame.dummy_bits, 6))
    if section.time_sharing and (frame.code.n, frame.symbols) != (chosen.frame.code.n, chosen.frame.symbols):
        raise InputError(
            "with time sharing, the capture fixes n_d and the frame's length, so neither can change"
        )
    if ldpc != chosen.frame.code:
        formats = decoder_formats(design.formats, [ldpc])
        parts = replace(
            parts, schedules=(plan_schedule(ldpc, design.decoder.lanes),), decoder_formats=formats
        )
    if frame != chosen.frame:
        chosen = replace(chosen, frame=frame)
        kind = section.group_order if isinstance(section.group_order, str) else DESIGNED
        order = group_order_of(section.model_copy(update={"group_order": kind}), chosen)
    return replace(parts, profiles=(chosen,), luts=(parts.luts[profile],), group_orders=(order,)).assemble(
        design
    )


def _labels(
    modem: Modem, symbols: Complexes, shared_is_data: Flags, rng: np.random.Generator
) -> tuple[Integers, Complexes, Stage]:
    """The labels, their points, and whether those were the float ones or the LUT's.

    With time sharing the capture must start on a frame's first symbol.
    """
    versions = [stage_points(modem, 0, stage) for stage in (Stage.FLOAT, Stage.LUT)]
    tables = np.where(shared_is_data, 0, len(versions[0]) - 1)
    labels, stage = np.empty(len(symbols), np.int64), Stage.FLOAT
    for table in np.unique(tables):
        served = tables == table
        labels[served], version = sent_labels(symbols[served], [each[table] for each in versions], rng)
        stage = max(stage, Stage(version))
    return labels, versions[stage][tables, labels], stage
