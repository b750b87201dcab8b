"""The pulse shaper's spectrum, and what the example modem loses from samples to bytes."""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from scipy.signal import freqz

from mtom.channel.awgn import add_noise
from mtom.channel.drifting import Drift, DriftingChannel
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, matched_filter, resampled, shape_pulses
from mtom.design import Design
from mtom.files.toml_file import read_toml
from mtom.framing.pulse_shaper import PulseShaper
from mtom.framing.synchroniser import input_words
from mtom.modem.build import build_modem
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Complexes
from mtom.numerics.fixed import Format
from outer_code import DEMO
from synthesis import verdict

MOST_LOSS_DB = 0.2
# The roll-off, the sender's clock in ppm, and the channel.
CORNERS = (
    (0.1, 100, Drift(level_db=-12, carrier_offset=0.01, phase_walk=5e-7)),
    (0.1, -100, Drift(level_db=9, carrier_offset=-0.01, phase_walk=5e-7)),
    (0.35, 100, Drift(level_db=9, carrier_offset=0.01, phase_walk=5e-7)),
    (0.35, -100, Drift(level_db=-12, carrier_offset=-0.01, phase_walk=5e-7)),
)
OFFSET = 0.3 - 0.2j  # of the signal's level
SNR_DB, LESS_DB = 15.9, np.arange(0.04, 0.25, 0.04)
SETTLING_FRAMES, FRAMES = 8, 256


def spectrum() -> Iterator[str]:
    """Of the taps as they are rounded, which is that of any white symbols."""
    for roll_off in (0.05, 0.1, 0.15, 0.2, 0.25, 0.35):
        shaper = PulseShaper(Format(8, 6), roll_off)
        frequencies, response = freqz(shaper.taps, worN=1 << 14, fs=SAMPLES_PER_SYMBOL)
        density, edge = np.abs(response / response[0]) ** 2, (1 + roll_off) / 2
        peaks = (density[frequencies >= each].max() for each in (edge, 1.1 * edge, 0.9))
        figures_db = 10 * np.log10([*peaks, density[frequencies >= edge].sum() / density.sum()])
        yield (
            "roll-off {}, {} taps: at most {:.1f} dB from the band's edge on, {:.1f} from 1.1 times it, "
            "{:.1f} from 0.9 symbol rates; {:.1f} dB of the power lies outside"
        ).format(roll_off, len(shaper.taps), *figures_db)


def ideally_wrong(modem: Modem, symbols: Complexes, messages: list[Bits], snr_db: float) -> int:
    framing, formats = modem.framing, modem.receiver.demapper.formats
    length = framing.sent_length(modem.profiles[0].frame.symbols)
    is_known, turns = framing.pattern(framing.code_of(0), length)
    frames = symbols[SETTLING_FRAMES * length :][: FRAMES * length].reshape(FRAMES, -1) * (-1j) ** turns
    words = (formats.sample.quantise(each[~is_known].view(np.float64).reshape(-1, 2)) for each in frames)
    results = (modem.receiver.receive(each, 0, formats.scale_word(snr_db)) for each in words)
    return sum(not np.array_equal(each.message, sent) for each, sent in zip(results, messages, strict=False))


def loss() -> Iterator[str]:
    """The SNR at which exact filters, told everything, lose as many frames of the same data and noise."""
    for roll_off, ppm, drift in CORNERS:
        keys = {"framing": {"samples_per_symbol": SAMPLES_PER_SYMBOL, "roll_off": roll_off}}
        modem, rng = on_kernels(build_modem(Design.parse(read_toml(DEMO) | keys))), np.random.default_rng(0)
        messages = [modem.random_message(0, rng) for _ in range(SETTLING_FRAMES + FRAMES + 1)]
        words = np.concatenate(
            [modem.framing.framed(modem.transmitter.transmit(each), 0) for each in messages]
        )
        sent = modem.start_shaping()(words) @ np.array([1, 1j]) * modem.output_format.step
        noise = add_noise(0 * sent, SNR_DB, rng, SAMPLES_PER_SYMBOL * modem.lut_power(0))
        samples = resampled(
            (sent + np.roll(noise, 2 * modem.pulse_shaper.reach))[None], 1 / (1 + 1e-6 * ppm)
        )[0, 1:]
        samples = samples[: len(samples) // 2 * 2]
        samples *= DriftingChannel(drift, rng, samples_per_symbol=SAMPLES_PER_SYMBOL).gains(len(samples))
        found = modem.synchroniser.synchronise(
            modem.start_sampling()(input_words(samples + OFFSET * 10 ** (drift.level_db / 20)))
        )
        given = {modem.receiver.receive_found(each).message.tobytes() for each in found}
        messages = messages[SETTLING_FRAMES:-1]
        wrong = sum(each.tobytes() not in given for each in messages)

        exact = shape_pulses(modem.framing.symbols(words)[None], roll_off)
        clean, noise = (matched_filter(each, roll_off)[0, ::2] for each in (exact, noise[None]))
        counts = [
            ideally_wrong(modem, clean + noise * 10 ** (each / 20), messages, SNR_DB - each)
            for each in LESS_DB
        ]
        loss_db = float(np.interp(wrong, counts, LESS_DB, right=np.inf))
        yield (
            f"roll-off {roll_off}, {ppm:+} ppm, {drift}: {wrong} of {FRAMES} are wrong at {SNR_DB} dB, "
            f"a loss of {loss_db:.3f} dB (at most {MOST_LOSS_DB}: {verdict(loss_db <= MOST_LOSS_DB)})"
        )


PARTS = {each.__name__: each for each in (spectrum, loss)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    lines = []
    for line in PARTS[parser.parse_args().part]():
        lines.append(line)
        print(line, flush=True)
    sys.exit(verdict(False) in "".join(lines))
