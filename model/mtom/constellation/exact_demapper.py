"""The floating-point reference demapper."""

import numpy as np

from mtom.constellation.points import Constellation, label_bits
from mtom.numerics.arrays import Complexes, Reals

_CHUNK = 1 << 16  # likelihoods at a time
_LOWEST_EXPONENT = -690.0  # above the subnormal doubles, so a sum is never 0 and an LLR never NaN


def exact_llrs(constellation: Constellation, received: Complexes, n0: float) -> Reals:
    """ln P(bit 0) / P(bit 1) on AWGN, of shape (symbols, bits). Magnitudes level off near 690."""
    points = constellation.points
    ones = label_bits(constellation.bits).T.astype(np.float64)
    llrs = np.empty((len(received), constellation.bits))
    size = max(1, _CHUNK // len(points))
    for start in range(0, len(received), size):
        chunk = received[start : start + size]
        metrics = np.outer(2 * points.real, chunk.real) + np.outer(2 * points.imag, chunk.imag)
        metrics -= np.abs(points[:, None]) ** 2
        if constellation.priors is not None:
            metrics += n0 * np.log(constellation.priors)[:, None]
        likelihoods = np.exp(np.maximum((metrics - metrics.max(axis=0)) / n0, _LOWEST_EXPONENT))
        llrs[start : start + size] = (np.log((1 - ones) @ likelihoods) - np.log(ones @ likelihoods)).T
    return llrs
