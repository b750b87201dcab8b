"""Geometric Huffman coding (Böcherer and Mathar): the dyadic distribution nearest to a given one."""

import heapq
import math

import numpy as np

from mtom.errors import InputError
from mtom.numerics.arrays import Reals


def geometric_huffman(probabilities: Reals) -> Reals:
    """The powers of two, or zeros, that sum to 1 with the least divergence D(result ‖ probabilities)."""
    if not (np.isfinite(probabilities).all() and (probabilities >= 0).all() and probabilities.any()):
        raise InputError("probabilities must be finite, not negative, and not all 0")
    dyadic = np.ones(len(probabilities))
    # Of equal weights the later symbol goes first, and so ends no higher in the tree.
    trees = [(weight, -symbol, [symbol]) for symbol, weight in enumerate(probabilities.tolist())]
    heapq.heapify(trees)
    while len(trees) > 1:
        (least, _, dropped), (weight, rank, kept) = heapq.heappop(trees), heapq.heappop(trees)
        if weight >= 4 * least:
            dyadic[dropped] = 0
        else:
            weight, kept = 2 * math.sqrt(weight * least), kept + dropped
            dyadic[kept] /= 2
        heapq.heappush(trees, (weight, rank, kept))
    return dyadic


def label_counts(probabilities: Reals, bits: int) -> tuple[int, ...]:
    """How many of 2**bits labels each symbol gets. The rarest symbols go, until the code is no deeper."""
    kept = probabilities.copy()
    while ((counts := geometric_huffman(kept) * 2**bits) % 1).any():
        kept[np.flatnonzero(kept == kept[kept > 0].min())[-1]] = 0
    return tuple(counts.astype(int).tolist())
