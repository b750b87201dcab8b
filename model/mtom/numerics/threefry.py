"""Threefry-4x32 (Salmon et al., "Parallel random numbers: as easy as 1, 2, 3").

It turns a key and a counter into random bits with no multiplier. Any part of its sequence can be had at once.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

WORDS, WORD_BITS = 4, 32
ROUNDS, ROUNDS_A_KEY = 13, 4  # its authors found that 12 pass BigCrush
KEY_PARITY = 0x1BD11BDA
_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))


def mixes(round_: int) -> list[tuple[int, int, int]]:
    """Each has the word that gains another, that other word, and how far it is then rotated."""
    partners = (3, 1) if round_ % 2 else (1, 3)
    return list(zip((0, 2), partners, _ROTATIONS[round_ % len(_ROTATIONS)], strict=True))


def threefry(key: Sequence[int], counter: Sequence[ArrayLike]) -> list[NDArray[np.uint32]]:
    """Four words for four of the key and four of the counter, which may be arrays."""
    keys = [*key, KEY_PARITY ^ key[0] ^ key[1] ^ key[2] ^ key[3]]
    words = [np.array(each, np.uint32, ndmin=1) for each in np.broadcast_arrays(*counter)]
    for round_ in range(ROUNDS):
        if round_ % ROUNDS_A_KEY == 0:
            count = round_ // ROUNDS_A_KEY
            for index, word in enumerate(words):
                word += np.uint32(keys[(count + index) % len(keys)])
            words[-1] += np.uint32(count)
        for one, other, turn in mixes(round_):
            words[one] += words[other]
            rotated = words[other] << np.uint32(turn) | words[other] >> np.uint32(WORD_BITS - turn)
            words[other] = rotated ^ words[one]
    return words
