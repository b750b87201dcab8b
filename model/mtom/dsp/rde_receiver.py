"""The receiver of Yankov et al.'s MTOM experiment: a radius-directed equaliser and Tikhonov tracking."""

from dataclasses import dataclass

import numpy as np

from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation, label_bits
from mtom.dsp.cma_receiver import Equalised, measured, tracked_likelihoods
from mtom.dsp.equaliser import tap_inputs, trained_taps
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.receiver import CoherentReceiver
from mtom.numerics.arrays import Complexes, Flags, Reals, Waveform
from mtom.numerics.jit import kernel

_RATE = 2e-5  # small, since most decisions on a ring are wrong where a code still works


@dataclass(frozen=True)
class RdeReceiver:
    """For captures of the pilot frames of `route`'s link, with a payload from `constellation`."""

    route: WaveformLink
    constellation: Constellation

    def equalise(self, capture: Waveform, sample_rate_hz: float | None = None) -> list[Equalised]:
        """Every whole frame. Dispersion, the clock and the frequency offset go as in `CoherentReceiver`."""
        frame, points = PilotFrame.of(self.route.link), self.constellation.points
        found = CoherentReceiver(self.route, points, balance=False).synchronise(capture, sample_rate_hz)
        frames, known = [], frame.sequence_symbols
        for samples in found.samples:
            inputs = tap_inputs(samples, known)
            taps = trained_taps(inputs[:known], frame.sequence)
            symbols = radius_directed(inputs, taps, np.unique(np.abs(points)), frame.is_pilot, _RATE)
            frames.append(measured(symbols, frame, found.frequency_offset_mhz))
        return frames

    def llrs(self, equalised: Equalised) -> Reals:
        """Of shape (positions, payload symbols), with those of X before those of Y."""
        points, priors = self.constellation.points, self.constellation.probabilities
        rows = tracked_likelihoods(equalised, PilotFrame.of(self.route.link), points, priors)
        posteriors, ones = np.vstack(rows) * priors, label_bits(self.constellation.bits).astype(np.float64)
        llrs: Reals = np.log((posteriors @ (1 - ones)) / (posteriors @ ones)).T
        return llrs


@kernel
def radius_directed(
    inputs: Complexes, taps: Complexes, radii: Reals, is_pilot: Flags, rate: float
) -> Complexes:
    """The outputs, while `taps` adapt towards the nearest of the rising `radii`, or towards 1 on a pilot."""
    outputs, borders = np.empty((len(taps), len(inputs)), np.complex128), (radii[:-1] + radii[1:]) / 2
    for symbol in range(len(inputs)):
        for row in range(len(taps)):
            output = 0j
            for tap in range(taps.shape[1]):
                output += taps[row, tap] * inputs[symbol, tap]
            radius = 1.0 if is_pilot[symbol] else radii[np.searchsorted(borders, abs(output))]
            error = rate * (radius**2 - abs(output) ** 2) * output
            for tap in range(taps.shape[1]):
                taps[row, tap] += error * inputs[symbol, tap].conjugate()
            outputs[row, symbol] = output
    return outputs
