"""The check node of the rule "lean". `mtom_rtl.fec.lean_check` has the same operations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.errors import InputError
from mtom.fec.check_node import LEAN, certain_message, with_signs
from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.fixed import Format

DOUBT = Format(8, 7, signed=False)
WHOLE_BITS = 4  # of a message, with its sign


def _phi(x: Reals) -> Reals:
    """−ln tanh(x/2), which is its own inverse."""
    with np.errstate(divide="ignore"):
        phi: Reals = -np.log(np.tanh(x / 2))
    return phi


def check_lean_message(message: Format) -> None:
    """A byte tells nothing of inputs past 8. If they gave still larger messages, frames would collapse."""
    if message.bits - message.fraction > WHOLE_BITS:
        widest = Format(WHOLE_BITS + message.fraction, message.fraction)
        raise InputError(f'check_rule = "{LEAN}" takes messages up to {widest}, and not {message}')


@dataclass(frozen=True)
class LeanCheck:
    """Sum-product on bytes. Each input adds a doubt, and the others' doubts together give its message.

    Only a sure input adds nothing. If nearly sure ones did too, a check full of them would answer with
    certainty, and some frames would collapse.
    """

    message: Format

    def __post_init__(self) -> None:
        check_lean_message(self.message)

    @cached_property
    def doubts(self) -> Integers:
        """By an input's magnitude, up to the largest, which is sure."""
        exact = _phi(np.arange(float(self.message.largest)) * self.message.step) / DOUBT.step
        return np.append(np.clip(np.rint(exact), 1, DOUBT.largest), 0).astype(np.int64)

    @cached_property
    def words(self) -> Integers:
        """A message's magnitude by the doubts' sum, up to the first sum that leaves nothing."""
        exact = _phi(np.arange(1.0, DOUBT.largest) * DOUBT.step) / self.message.step
        between = np.minimum(np.rint(exact), self.message.largest - 1)
        return np.array([self.message.largest, *between, 0], np.int64)

    def messages(self, inputs: Integers) -> Integers:
        """The outputs of one layer's checks. Both arrays have shape (edges, lanes)."""
        doubts = self.doubts.take(np.abs(inputs), mode="clip")
        words = self.words.take(doubts.sum(axis=0) - doubts, mode="clip")
        return with_signs(
            np.where(words == self.message.largest, certain_message(self.message), words), inputs
        )
