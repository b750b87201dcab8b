"""The Gold sequence that turns each symbol after the header."""

from functools import cache

import numpy as np

from mtom.numerics.arrays import Bits, Integers

GOLD_ORDER = 18
MOST_GOLD_CODE = (1 << GOLD_ORDER) - 3
# Of x and of y: the earlier bits whose XOR is the next one, and those whose XOR is the one 2^17 places on.
FEEDBACK_TAPS = (0, 7), (0, 5, 7, 10)
FAR_TAPS = (4, 6, 15), (5, 6, *range(8, 16))


def _sequence(seed: int, taps: tuple[int, ...], count: int) -> Bits:
    bits, stride = (seed >> np.arange(GOLD_ORDER) & 1).astype(np.uint8), 1
    while len(bits) < count:
        if len(bits) >= 2 * GOLD_ORDER * stride:  # squaring the polynomial doubles every lag
            stride *= 2
        recent, new = bits[-GOLD_ORDER * stride :], (GOLD_ORDER - taps[-1]) * stride
        bits = np.concatenate([bits, np.bitwise_xor.reduce([recent[tap * stride :][:new] for tap in taps])])
    return bits[:count]


@cache
def gold_seeds(code: int) -> tuple[int, int]:
    """The first 18 bits of x and of y, the earliest lowest."""
    x = _sequence(1, FEEDBACK_TAPS[0], code + GOLD_ORDER)[code:]
    return sum(int(bit) << place for place, bit in enumerate(x)), (1 << GOLD_ORDER) - 1


def gold_turns(code: int, count: int) -> Integers:
    """In quarter turns."""
    turns = np.zeros(count, np.int64)
    for seed, feedback, far in zip(gold_seeds(code), FEEDBACK_TAPS, FAR_TAPS, strict=True):
        bits = _sequence(seed, feedback, count + GOLD_ORDER)
        turns ^= bits[:count] | np.bitwise_xor.reduce([bits[tap:][:count] for tap in far]) << 1
    return turns
