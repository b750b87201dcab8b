"""Root-raised-cosine pulses and resampling, done exactly, on the spectrum of one period."""

from fractions import Fraction

import numpy as np
from scipy import fft, signal

from mtom.arrays import Reals, Waveform

SAMPLES_PER_SYMBOL = 2  # at both converters, and in the receiver


def root_raised_cosine(frequencies: Reals, roll_off: float) -> Reals:
    """The response at frequencies in symbol rates, which is 1 in the pass band."""
    response: Reals = np.sin(np.pi / 2 * np.clip(0.5 + (0.5 - np.abs(frequencies)) / roll_off, 0, 1))
    return response


def frequencies_of(count: int) -> Reals:
    """Of the bins of `count` samples, in symbol rates."""
    return fft.fftfreq(count, 1 / SAMPLES_PER_SYMBOL)


def filtered(waveform: Waveform, response: Reals | Waveform) -> Waveform:
    return fft.ifft(fft.fft(waveform) * response.astype(waveform.dtype))


def shape_pulses(symbols: Waveform, roll_off: float) -> Waveform:
    """A waveform with the power of the symbols, each centred on an even sample."""
    impulses = np.zeros((len(symbols), SAMPLES_PER_SYMBOL * symbols.shape[1]), symbols.dtype)
    impulses[:, ::SAMPLES_PER_SYMBOL] = SAMPLES_PER_SYMBOL * symbols
    return matched_filter(impulses, roll_off)


def matched_filter(waveform: Waveform, roll_off: float) -> Waveform:
    return filtered(waveform, root_raised_cosine(frequencies_of(waveform.shape[1]), roll_off))


def resampled(waveform: Waveform, ratio: float) -> Waveform:
    """At `ratio` times the rate. Zeros lengthen it until that is a whole number of samples."""
    count = waveform.shape[1]
    exact = Fraction(ratio).limit_denominator(count)
    if exact == 1:
        return waveform
    whole = np.pad(waveform, ((0, 0), (0, -count % exact.denominator)))
    samples: Waveform = signal.resample(whole, int(whole.shape[1] * exact), axis=1)
    return samples[:, : int(count * exact)]
