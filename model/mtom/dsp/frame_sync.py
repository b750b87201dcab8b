"""Finding the pilot sequence, and the frequency offset on it, in any polarisation."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.numerics.arrays import Complexes, Waveform

_CANDIDATES = 16  # for each frame that the capture could hold
_PADDING = 16
LEAST_MATCH = 50.0  # noise gives a sum of four unit exponentials, which passes this with a chance of 4e-18


class Sighting(NamedTuple):
    """`start` is the sample of the sequence's first symbol. `offset` is in symbol rates."""

    start: int
    offset: float


def find_sequences(samples: Waveform, sequence: Complexes, frame_symbols: int) -> list[Sighting]:
    """Every sequence in the matched filter's output, in order."""
    length, step = sequence.shape[1], SAMPLES_PER_SYMBOL
    known = np.zeros(step * (length - 1), np.complex128)
    known[::step] = _differences(sequence, 1)
    strength = np.abs(signal.correlate(_differences(samples, step), known, mode="valid", method="fft"))
    peaks = signal.find_peaks(strength, distance=length)[0]
    most = _CANDIDATES * (samples.shape[1] // (step * frame_symbols) + 1)
    sightings = []
    for start in sorted(peaks[np.argsort(-strength[peaks])[:most]].tolist()):
        match, offset = coherent_match(samples[:, start : start + step * length : step], sequence)
        if match > LEAST_MATCH:
            sightings.append(Sighting(start, offset))
    return sightings


def _differences(samples: Waveform, lag: int) -> Waveform:
    """Summed over the polarisations, these depend on neither their rotation nor the carrier's phase."""
    products: Waveform = (samples[:, lag:] * samples[:, :-lag].conj()).sum(axis=0)
    return products


def coherent_match(symbols: Waveform, sequence: Complexes) -> tuple[float, float]:
    """The coherent correlation's power over the noise's, at the best frequency, and that frequency."""
    size = fft.next_fast_len(_PADDING * sequence.shape[1])
    products = (symbols[:, None] * sequence.conj()).reshape(4, -1)
    powers = (np.abs(fft.fft(products, size)) ** 2).sum(axis=0)
    if not powers.any():
        return 0.0, 0.0
    peak = int(powers.argmax())
    before, top, after = powers[[peak - 1, peak, (peak + 1) % size]]
    vertex = (after - before) / max(4 * top - 2 * before - 2 * after, 1e-12 * top)
    return float(4 * top / powers.mean()), float(fft.fftfreq(size)[peak] + vertex / size)
