"""Fixed-point formats, rounding and saturation."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mtom.errors import InputError
from mtom.numerics.arrays import Integers

_NOTATION = re.compile(r"fxp-([su])(\d{1,2})/(\d{1,2})", re.IGNORECASE)


@dataclass(frozen=True)
class Format:
    """A word of `bits` bits, `fraction` of them after the point. Saturation is symmetric."""

    bits: int
    fraction: int
    signed: bool = True

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read fxpmath's notation, such as `fxp-s8/6`."""
        match = _NOTATION.fullmatch(text.strip())
        if match is None:
            raise InputError(f"{text!r} is not a format; write it like 'fxp-s8/6' (8 bits, 6 of fraction)")
        return cls(int(match[2]), int(match[3]), match[1].lower() == "s")

    def __str__(self) -> str:
        return f"fxp-{'s' if self.signed else 'u'}{self.bits}/{self.fraction}"

    @property
    def step(self) -> float:
        return 2.0**-self.fraction

    @property
    def largest(self) -> int:
        return (1 << (self.bits - self.signed)) - 1

    @property
    def smallest(self) -> int:
        return -self.largest if self.signed else 0

    def saturate(self, words: ArrayLike) -> Integers:
        saturated: Integers = np.clip(words, self.smallest, self.largest).astype(np.int64)
        return saturated

    def quantise(self, values: ArrayLike) -> Integers:
        """Round a signal to the nearest word, ties to even, and saturate it."""
        bound = (self.largest + 1) * self.step
        return self.saturate(np.rint(np.clip(np.asarray(values, np.float64), -bound, bound) / self.step))

    def quantise_table(self, values: ArrayLike) -> Integers:
        """The same rule through fxpmath, which defines the tables. It is too slow for signals."""
        from fxpmath.objects import Fxp

        fixed = Fxp(
            np.asarray(values, np.float64),
            signed=self.signed,
            n_word=self.bits,
            n_frac=self.fraction,
            rounding="around",
            overflow="saturate",
        )
        return self.saturate(np.asarray(fixed.val))


def shift_rounded(words: Integers, places: int) -> Integers:
    """Divide by 2**places. Ties go away from zero, so that neither sign is favoured."""
    if places == 0:
        return words
    rounded: Integers = (words + (1 << (places - 1)) - (words < 0)) >> places
    return rounded
