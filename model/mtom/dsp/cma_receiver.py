"""The receiver of Yankov et al. (2016): Zadoff-Chu alignment, CMA on the pilots, and the Tikhonov tracker."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from mtom.channel.capture import unit_power
from mtom.channel.impairments import turned
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, matched_filter
from mtom.channel.waveform import WaveformLink
from mtom.dsp.dispersion import compensate_dispersion
from mtom.dsp.equaliser import TAPS, tap_inputs, trained_taps
from mtom.dsp.frame_sync import LEAST_MATCH, coherent_match
from mtom.dsp.phase import phase_drift, pilot_noise, pilot_phase
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.tikhonov import tikhonov_likelihoods
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Complexes, Integers, Reals, Singles, Waveform
from mtom.numerics.jit import kernel

_LENGTH = 251  # a prime
# QPSK symbols for the first taps and the noise. On a chirp, a filter's phase would pass for the lasers'.
_TRAINING = 512
_CMA_RATES = (1e-3, 5e-4, 2.5e-4)
_PADDING = 16
_LEAST_NOISE = 1e-6
_TIMES = np.arange(_LENGTH)
ZADOFF_CHU = np.exp(
    np.outer([1j, -1j], np.pi * _TIMES * (_TIMES + 1) / _LENGTH)
)  # a rising chirp, and a falling one


def frame_holding(payload_symbols: int, spacing: int = 100) -> PilotFrame:
    """The shortest with room for them in each polarisation. It is sent after ZADOFF_CHU."""
    require_range("the pilots' spacing", spacing, 2, 1000)
    return PilotFrame(
        _TRAINING + spacing * max(8, math.ceil(payload_symbols / (spacing - 1))), _TRAINING, spacing
    )


class Equalised(NamedTuple):
    """A whole frame at unit power, and from its pilots the noise and the phase's variance a symbol."""

    symbols: Complexes
    n0: float
    variance: float
    frequency_offset_mhz: float


@dataclass(frozen=True)
class CmaReceiver:
    route: WaveformLink
    frame: PilotFrame

    def __post_init__(self) -> None:
        if self.route.link.clock_offset_ppm:
            raise InputError("this receiver recovers no clock, so it takes no link with clock_offset_ppm")

    def equalise(self, capture: Waveform) -> Equalised:
        """For a capture of one frame, of shape (2, samples), at two samples a symbol."""
        frame, link = self.frame, self.route.link
        if capture.ndim != 2 or len(capture) != 2 or not np.isfinite(capture).all() or not capture.any():
            raise InputError(
                f"a capture must be finite, not all 0, and of shape (2, samples); not {capture.shape}"
            )
        samples, offset = unit_power(capture), 0.0
        for _ in range(2):  # the second time, the matched filter is on the signal
            shifted = turned(samples, -2 * np.pi * offset / SAMPLES_PER_SYMBOL * np.arange(samples.shape[1]))
            matched = matched_filter(compensate_dispersion(shifted, self.route), link.roll_off)
            whole, left = _aligned(matched, frame)
            offset += left
        whole = turned(whole, -2 * np.pi * left / SAMPLES_PER_SYMBOL * np.arange(whole.shape[1]))
        inputs, known = tap_inputs(whole, frame.sequence_symbols), slice(frame.sequence_symbols)
        taps, places = trained_taps(inputs[known], frame.sequence), np.flatnonzero(frame.is_pilot)
        for rate in _CMA_RATES:
            history = constant_modulus(inputs[places], taps, rate)
        symbols = _with_interpolated_taps(inputs, places, history)
        return measured(symbols, frame, float(offset * link.symbol_rate_gbd * 1e3))

    def likelihoods(self, equalised: Equalised, points: Complexes, priors: Reals) -> list[Singles]:
        return tracked_likelihoods(equalised, self.frame, points, priors)


def measured(symbols: Complexes, frame: PilotFrame, frequency_offset_mhz: float) -> Equalised:
    """An equaliser's output, with the level and the frequency that its pilots show taken out."""
    n0, known = pilot_noise(symbols, frame), slice(frame.sequence_symbols)
    powers = np.mean(np.abs(symbols[:, frame.is_pilot]) ** 2, axis=1, keepdims=True)
    symbols = symbols / np.sqrt(powers / (1 + n0))
    first = pilot_phase(symbols, frame)
    slope, variance = phase_drift(symbols * np.exp(-1j * first), frame, first, n0)
    # The pilots' power misses the part of the nonlinear noise that lies along the phase.
    errors = symbols[:, known] * np.exp(-1j * first[known]) - frame.sequence
    n0 = max(n0, float(np.mean(np.abs(errors) ** 2)), _LEAST_NOISE)
    symbols *= np.exp(-1j * slope * np.arange(frame.symbols))
    return Equalised(symbols, n0, variance, frequency_offset_mhz)


def tracked_likelihoods(
    equalised: Equalised, frame: PilotFrame, points: Complexes, priors: Reals
) -> list[Singles]:
    """For each polarisation, of shape (payload symbols, points)."""
    known = frame.framed(np.zeros((2, frame.payload_symbols), np.complex128))
    return [
        tikhonov_likelihoods(row, pilots, points, priors, equalised.n0, equalised.variance)
        for row, pilots in zip(equalised.symbols, known, strict=True)
    ]


def _aligned(samples: Waveform, frame: PilotFrame) -> tuple[Waveform, float]:
    """The frame's samples, with the equaliser's margins, and its frequency offset in symbol rates."""
    step, size = SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL * (frame.symbols - 1) + TAPS
    if samples.shape[1] < size:
        raise InputError(
            f"no frame was found: the capture is shorter than a frame of {frame.symbols} symbols"
        )
    # An offset moves a chirp's peak, and the two chirps' in opposite ways. The frame starts halfway between.
    spaced = np.kron(ZADOFF_CHU, np.eye(1, step))
    powers = (sum(np.abs(signal.correlate(row, chirp, "valid")) ** 2 for row in samples) for chirp in spaced)
    start = round(np.mean([np.argmax(each) for each in powers])) + step * _LENGTH
    is_whole = start - TAPS // 2 <= samples.shape[1] - size
    symbols = samples[:, start : start + step * frame.symbols : step]
    match, coarse = (
        coherent_match(symbols[:, : frame.sequence_symbols], frame.sequence) if is_whole else (0, 0)
    )
    if match < LEAST_MATCH:
        raise InputError("no frame was found: no whole one follows a Zadoff-Chu sequence")
    # The likeliest frequency on the pilots is ambiguous, by their rate. The training's own settles that.
    places = np.flatnonzero(frame.is_pilot)[frame.sequence_symbols :]
    expected = frame.pilots[:, frame.sequence_symbols :] * np.exp(2j * np.pi * coarse * places)
    spectrum = (np.abs(fft.fft(symbols[:, None, places] * expected.conj(), _PADDING * len(places))) ** 2).sum(
        axis=(0, 1)
    )
    fine = fft.fftfreq(len(spectrum), frame.spacing)[spectrum.argmax()]
    return samples[:, start - TAPS // 2 :][:, :size], coarse + fine


@kernel
def constant_modulus(inputs: Complexes, taps: Complexes, rate: float) -> Complexes:
    """Adapt `taps` towards outputs of size 1. The result holds them as they met each input."""
    history = np.empty((len(inputs), *taps.shape), np.complex128)
    for pilot in range(len(inputs)):
        for row in range(len(taps)):
            output = 0j
            for tap in range(taps.shape[1]):
                output += taps[row, tap] * inputs[pilot, tap]
            error = rate * (1 - abs(output) ** 2) * output
            for tap in range(taps.shape[1]):
                history[pilot, row, tap] = taps[row, tap]
                taps[row, tap] += error * inputs[pilot, tap].conjugate()
    return history


def _with_interpolated_taps(inputs: Complexes, places: Integers, history: Complexes) -> Complexes:
    between = np.interp(np.arange(len(inputs)), places, np.arange(len(places)))
    before = np.minimum(between.astype(np.int64), len(places) - 2)
    earlier, later = (np.einsum("sot,st->os", history[each], inputs) for each in (before, before + 1))
    symbols: Complexes = earlier + (between - before) * (later - earlier)
    return symbols
