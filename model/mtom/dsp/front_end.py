"""Correcting the receiver's own optics and converters, from the capture alone."""

import numpy as np

from mtom.channel.pulses import filtered, frequencies_of
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes

# A fault is corrected only if its power is this many times what the data alone would suggest, 1 / symbols.
# Below that, the correction would add more noise than it takes away.
_SIGNIFICANT = 9.0
_MOST_IMBALANCE = 0.9


def deskewed(samples: Complexes, skews: tuple[float, float]) -> Complexes:
    """`skews` are how late each polarisation's Q is against its I, in symbols."""
    if not any(skews):
        return samples
    advance = np.exp(2j * np.pi * np.outer(skews, frequencies_of(samples.shape[1])))
    aligned: Complexes = samples.real + 1j * filtered(samples.imag.astype(np.complex128), advance).real
    return aligned


def without_offsets(samples: Complexes, symbols: float) -> Complexes:
    means = samples.mean(axis=1, keepdims=True)
    is_real = np.abs(means) ** 2 * symbols > _SIGNIFICANT * samples.var(axis=1, keepdims=True)
    centred: Complexes = samples - is_real * means
    return centred


def balanced(samples: Complexes, symbols: float) -> Complexes:
    """With each polarisation's I and Q equally strong and at a right angle, as a circular signal's are."""
    rows = []
    for name, row in zip("XY", samples, strict=True):
        imbalance = np.mean(row**2) / np.mean(np.abs(row) ** 2) if row.any() else 1
        if abs(imbalance) > _MOST_IMBALANCE:
            raise InputError(f"polarisation {name} has a dead channel, or its I and Q are the same")
        if abs(imbalance) ** 2 * symbols > 2 * _SIGNIFICANT:
            row = row - imbalance / (1 + np.sqrt(1 - abs(imbalance) ** 2)) * row.conj()
        rows.append(row)
    return np.array(rows)
