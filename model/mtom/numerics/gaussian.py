"""Standard normal words from random bits, by a table of the inverse distribution.

The bits make a uniform number u in floating point: a run of zeros gives its octave, and further bits its
mantissa. So the tails are resolved as finely as the middle. The size x has P(|X| > x) = u.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format

NORMAL = Format(18, 14)
# From the lowest of 64 bits: the place in a segment, the segment in an octave, the sign, and the run.
# With half as many segments, a billion draws tell the table from the normal law.
PLACE_BITS, SEGMENT_BITS, RUN_BITS = 10, 4, 46
MANTISSA_BITS = PLACE_BITS + SEGMENT_BITS
RUN_START = 64 - RUN_BITS


@cache
def segments() -> tuple[Integers, Integers]:
    """By octave and segment: where the line that fits best starts, and how far it falls."""
    octaves, places = np.arange(RUN_BITS + 1)[:, None], np.arange(1 << PLACE_BITS)
    uniform = 0.5 ** (octaves + 1) * (1 + (np.arange(1 << MANTISSA_BITS) + 0.5) / (1 << MANTISSA_BITS))
    sizes = -ndtri(uniform / 2).reshape(-1, len(places)) / NORMAL.step
    falls = np.rint(-np.polyfit(places / len(places), sizes.T, 1)[0]).astype(np.int64)
    drops = falls[:, None] * places >> PLACE_BITS
    return np.maximum(np.rint((sizes + drops).mean(axis=1)).astype(np.int64), drops[:, -1]), falls


def normal_words(random: NDArray[np.uint64]) -> Integers:
    """A word of NORMAL for each 64 random bits."""
    run = (random >> RUN_START).astype(np.int64) | 1 << RUN_BITS
    octave = np.bitwise_count((run & -run) - 1).astype(np.int64)
    low = (random & (2 << MANTISSA_BITS) - 1).astype(np.int64)
    segment = octave << SEGMENT_BITS | low >> PLACE_BITS & (1 << SEGMENT_BITS) - 1
    starts, falls = segments()
    size = starts[segment] - (falls[segment] * (low & (1 << PLACE_BITS) - 1) >> PLACE_BITS)
    words: Integers = np.where(low >> MANTISSA_BITS, -size, size)
    return words
