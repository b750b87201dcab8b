"""Prefix codes from data bits to the points of one quadrant, in which the inner points have the short words.

All arithmetic is in integers, so every machine finds the same codes.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from mtom.numerics.arrays import Integers

LONGEST_WORD = 9  # two bytes hold it, wherever it starts
WINDOWS = 1 << LONGEST_WORD
_BIT_VALUES = 1 << 14  # a price of energy counts in these parts of a bit
_IMPOSSIBLE = 1 << 60


@dataclass(frozen=True)
class PrefixCode:
    """The point of rank r has a word of `lengths[r]` bits, and any further points have none.

    The lengths never fall, and the words count up from zeros. Any string of bits starts with just one word.
    """

    lengths: tuple[int, ...]

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """Each word, filled up with zeros to the longest."""
        return (0, *accumulate(WINDOWS >> length for length in self.lengths[:-1]))

    def word(self, rank: int) -> int:
        return self.starts[rank] >> LONGEST_WORD - self.lengths[rank]

    @cached_property
    def ranks(self) -> list[int]:
        """Of the word that each window of the longest length starts with."""
        return [rank for rank, length in enumerate(self.lengths) for _ in range(WINDOWS >> length)]

    @cached_property
    def windows_by_length(self) -> Counter[int]:
        return Counter(self.lengths[rank] for rank in self.ranks)

    @cached_property
    def total_length(self) -> int:
        """Over all windows."""
        return sum(length * count for length, count in self.windows_by_length.items())

    def total_energy(self, energies: Integers) -> int:
        """Over all windows."""
        return int(energies[self.ranks].sum())


def uniform_code(bits: int) -> PrefixCode:
    return PrefixCode((bits,) * (1 << bits))


def cheapest_code(energies: Integers, price: int) -> PrefixCode:
    """The one with the most bits, less `price` / 2**14 for each unit of energy. `energies` never fall."""
    points = len(energies)
    # By rank, length and the words of that length that are still free: the least cost of using them up.
    costs = np.full((points + 1, LONGEST_WORD + 2, 2 * points + 1), _IMPOSSIBLE)
    costs[:, :, 0] = 0
    for rank in reversed(range(points)):
        for length in reversed(range(LONGEST_WORD + 1)):
            own = (price * int(energies[rank]) - _BIT_VALUES * length) * (WINDOWS >> length)
            costs[rank, length, 1 : points + 1] = np.minimum(
                own + costs[rank + 1, length, :points], costs[rank, length + 1, 2::2]
            )
    lengths: list[int] = []
    length, free = 0, 1
    while free:
        if costs[len(lengths), length, free] == costs[len(lengths), length + 1, 2 * free]:
            length, free = length + 1, 2 * free
        else:
            lengths.append(length)
            free -= 1
    return PrefixCode(tuple(lengths))
