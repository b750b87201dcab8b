"""Root-raised-cosine pulses and resampling, done exactly, on the spectrum of one period."""

import numpy as np
from scipy import fft, signal

from mtom.numerics.arrays import Complexes, Reals, Waveform

SAMPLES_PER_SYMBOL = 2  # at both converters, and in the receiver


def root_raised_cosine(frequencies: Reals, roll_off: float) -> Reals:
    """The response at frequencies in symbol rates, which is 1 in the pass band."""
    response: Reals = np.sin(np.pi / 2 * np.clip(0.5 + (0.5 - np.abs(frequencies)) / roll_off, 0, 1))
    return response


def pulse_at(times: Reals, roll_off: float) -> Reals:
    """The pulse of unit energy, at times in symbols from its centre."""
    quarter = np.pi / 4
    edges = [
        np.cos(np.pi * times + side * quarter) * np.sinc(roll_off * times + side / 4) for side in (1, -1)
    ]
    pulse: Reals = (1 - roll_off) * np.sinc((1 - roll_off) * times) + roll_off * np.sum(edges, axis=0)
    return pulse


def reach_of(roll_off: float, tail: float) -> int:
    """The symbols to each side of its centre, beyond which the pulse has at most this share of its energy."""
    energies = np.square(pulse_at(np.arange(1, 1000) / SAMPLES_PER_SYMBOL, roll_off))
    return int(np.count_nonzero(np.cumsum(energies[::-1])[::SAMPLES_PER_SYMBOL] > tail))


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


def resampled(waveform: Complexes, ratio: float) -> Complexes:
    """At `ratio` times the rate, by a chirp-z transform: with a fraction near it the timing would drift."""
    if ratio == 1:
        return waveform
    size, count = fft.next_fast_len(waveform.shape[1]), int(waveform.shape[1] * ratio)
    highest = int((size - 1) * min(ratio, 1) / 2)
    band = fft.fft(waveform, size, norm="forward")[:, np.arange(-highest, highest + 1)]
    step = 1 / (ratio * size)  # in turns, from one bin to the next at the second new sample
    from_lowest = signal.zoom_fft(band.conj(), (0, count * step), count, fs=1).conj()
    samples: Complexes = from_lowest * np.exp(-2j * np.pi * highest * step * np.arange(count))
    return samples
