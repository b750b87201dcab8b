"""Gram-Schmidt orthogonalisation, which removes the modulator's imbalance between I and Q."""

import numpy as np

from mtom.numerics.arrays import Complexes, Reals


def orthogonalised(symbols: Complexes, sequence: Complexes) -> Complexes:
    """One polarisation's symbols, at the scale and phase of the QPSK `sequence` with which they start.

    The moments are taken on the sequence. The payload's own, which are random, would pass for an imbalance.
    """
    on_diagonal, known = sequence.real == sequence.imag, slice(len(sequence))
    weights = np.where(on_diagonal, 1 / on_diagonal.sum(), 1 / (~on_diagonal).sum())  # I·Q then sums to 0

    def inner(first: Reals, second: Reals) -> float:
        return float(weights @ (first[known] * second[known]))

    i = symbols.real / np.sqrt(inner(symbols.real, symbols.real))
    q = symbols.imag - inner(i, symbols.imag) * i
    square = i + 1j * q / np.sqrt(inner(q, q))
    scaled: Complexes = square * weights.sum() / (weights @ (square[known] * sequence.conj()))
    return scaled
