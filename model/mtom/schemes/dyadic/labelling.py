"""Many-to-one labels for one axis of square QAM, which both axes share."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from mtom.constellation.points import MOST_POINTS, Constellation, axis_labels
from mtom.constellation.qam import gray_rank, qam
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom.schemes.dyadic.huffman import label_counts

MOST_AXIS_BITS = (MOST_POINTS.bit_length() - 1) // 2


def _ranks(square: Constellation) -> Integers:
    """Of each point's |I| and then |Q|, among the magnitudes."""
    plane = np.abs(square.points.view(np.float64))
    ranks: Integers = np.rint(plane / plane.min()).astype(np.int64) // 2
    return ranks


@dataclass(frozen=True)
class AxisLabelling:
    """The magnitudes 1, 3, 5, … have `counts` labels each. A label is a sign, and then a Gray code.

    The magnitudes take that code's words in order. Falling powers of two make each one's words a prefix with
    every ending, so neighbours differ in one bit, and only the last bits are ambiguous.
    """

    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        is_falling = all(more >= fewer for more, fewer in pairwise(self.counts))
        if not is_falling or any(
            each < 1 or each.bit_count() != 1 for each in (*self.counts, sum(self.counts))
        ):
            raise InputError(
                f"counts must be powers of two that never rise and sum to one, not {self.counts}"
            )
        require_range("the bits of an axis", self.bits, 1, MOST_AXIS_BITS)

    @classmethod
    def uniform(cls, bits: int) -> Self:
        """Gray QAM, with `bits` on each axis."""
        return cls((1,) * (1 << bits - 1))

    @classmethod
    def nearest(cls, shaped: Constellation, bits: int) -> Self:
        """For square QAM with priors. The magnitudes' probabilities are taken to fall, and are so sorted."""
        require_range("the bits of an axis", bits, 1, MOST_AXIS_BITS)
        ranks = _ranks(shaped)
        marginal = np.sort(np.bincount(ranks, np.repeat(shaped.probabilities, 2)).astype(np.float64))[::-1]
        counts = sorted(filter(None, label_counts(marginal, bits - 1)), reverse=True)
        return cls(tuple(each // counts[-1] for each in counts))  # or the last positions would say nothing

    @property
    def bits(self) -> int:
        return sum(self.counts).bit_length()

    @property
    def unambiguous_bits(self) -> int:
        """The leading positions of an axis, in which all of a level's labels agree."""
        return self.bits - self.counts[0].bit_length() + 1

    @property
    def entropy(self) -> float:
        """Of a point, with both axes."""
        return 2 * (self.bits - sum(each * math.log2(each) for each in self.counts) / sum(self.counts))

    @cached_property
    def places(self) -> Integers:
        """For each label, the place of its level among all, from the most negative."""
        half = len(self.counts)
        ranks = np.repeat(np.arange(half), self.counts)[gray_rank(np.arange(sum(self.counts)))]
        return np.concatenate([half + ranks, half - 1 - ranks])

    @cached_property
    def levels(self) -> Reals:
        """From the most negative, for unit power on the two axes together."""
        odd = 2.0 * np.arange(2 * len(self.counts)) - 2 * len(self.counts) + 1
        levels: Reals = odd / math.sqrt(2 * np.mean(odd[self.places] ** 2))
        return levels

    @property
    def plane(self) -> tuple[Complexes, Reals]:
        """The distinct points and their probabilities, by I's level and then Q's."""
        shares = np.bincount(self.places) / len(self.places)
        return np.add.outer(self.levels, 1j * self.levels).ravel(), np.outer(shares, shares).ravel()

    def on_qam(self, bits: int) -> Constellation:
        """The same probabilities as priors on Gray QAM. Levels that are never sent get next to none."""
        counts = np.pad(np.array(self.counts, np.float64), (0, 1 << bits), constant_values=1e-6)
        return Constellation.of(qam(bits).points, counts[_ranks(qam(bits))].reshape(-1, 2).prod(axis=1))

    @cached_property
    def constellation(self) -> Constellation:
        """The label's positions alternate between I and Q, as those of `qam` do."""
        i, q = self.levels[self.places[axis_labels(2 * self.bits)]]
        return Constellation.of(i + 1j * q)
