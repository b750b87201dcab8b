"""The decoder's check node. `mtom_rtl.fec.check_node` has the same operations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.errors import require_choice
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format

MIN_STAR, OFFSET_MIN_SUM, LEAN = CHECK_RULES = ("min-star", "offset-min-sum", "lean")
_OFFSET = 0.5  # as an LLR
# A correction rounded to the nearest step makes a long chain of box-plus too timid, at a cost of 0.02 dB.
_ROUNDING_BIAS = 0.1
# The box-plus of all inputs includes the receiver's own. A weaker correction makes up for that on average.
_FINISH_GAIN = 0.75


def certain_message(message: Format) -> int:
    """What the largest message word stands for: a quarter more than its place in the row.

    A run of parity bits stays wrong if the channel's evidence for it outweighs two such messages. With
    6-bit words and no more than the word's own value, that is one frame in 5,000.
    """
    return message.largest + (message.largest + 1) // 4


def with_signs(magnitudes: Integers, inputs: Integers) -> Integers:
    """Each output gets the product of the other inputs' signs."""
    negative = inputs < 0
    return np.where(negative ^ np.logical_xor.reduce(negative), -magnitudes, magnitudes)


@dataclass(frozen=True)
class CheckNode:
    """A check with two output magnitudes: one for its weakest inputs, and one for all others.

    A saturated magnitude counts as certain. Otherwise a check full of sure inputs would answer with less
    than the largest LLR, and could never overturn a few wrong ones: an error floor.
    """

    message: Format
    rule: str = MIN_STAR

    def __post_init__(self) -> None:
        require_choice("check rule", self.rule, (MIN_STAR, OFFSET_MIN_SUM))

    @cached_property
    def combine_correction(self) -> Integers:
        """ln(1 + e^−x) in message steps, up to its first 0."""
        return self._correction(1, _ROUNDING_BIAS)

    @cached_property
    def finish_correction(self) -> Integers:
        return self._correction(_FINISH_GAIN, 0)

    @property
    def offset(self) -> int:
        """What min-sum takes off its outputs."""
        return round(_OFFSET / self.message.step) if self.rule == OFFSET_MIN_SUM else 0

    def _correction(self, gain: float, bias: float) -> Integers:
        if self.rule == OFFSET_MIN_SUM:
            return np.zeros(1, np.int64)
        step = self.message.step
        table = self.message.quantise_table(gain * np.log1p(np.exp(-np.arange(0, 8, step))) - bias * step)
        return table[: np.count_nonzero(table) + 1]

    def box_plus(self, a: Integers, b: Integers, correction: Integers) -> Integers:
        """The magnitude of the LLR of the XOR of two bits, from the magnitudes of theirs."""
        loss = correction.take(np.abs(a - b), mode="clip") - correction.take(a + b, mode="clip")
        return np.minimum(a, b) - np.where(np.maximum(a, b) == self.message.largest, 0, loss)

    def messages(self, inputs: Integers) -> Integers:
        """The outputs of one layer's checks. Both arrays have shape (edges, lanes).

        The weakest inputs get the box-plus of all but one of them, and every other input gets that of all.
        """
        magnitudes = np.minimum(np.abs(inputs), self.message.largest)
        weakest = rest = magnitudes[0]
        for place in range(1, len(inputs)):
            stronger = np.maximum(weakest, magnitudes[place])
            weakest = np.minimum(weakest, magnitudes[place])
            rest = stronger if place == 1 else self.box_plus(rest, stronger, self.combine_correction)
        outputs = np.where(magnitudes == weakest, rest, self.box_plus(weakest, rest, self.finish_correction))
        outputs = np.where(
            outputs == self.message.largest,
            certain_message(self.message),
            np.maximum(outputs - self.offset, 0),
        )
        return with_signs(outputs, inputs)
