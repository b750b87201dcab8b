"""The two binary fields of DVB-S2's outer code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mtom.numerics.arrays import Integers


@dataclass(frozen=True)
class Field:
    """GF(2^bits). Bit i of an element, as of `polynomial`, is the coefficient of α^i."""

    polynomial: int

    @property
    def bits(self) -> int:
        return self.polynomial.bit_length() - 1

    @cached_property
    def _powers(self) -> Integers:
        powers = [1]
        for _ in range(2**self.bits - 2):
            doubled = powers[-1] << 1
            powers.append(min(doubled, doubled ^ self.polynomial))
        return np.array(powers)

    @cached_property
    def _logs(self) -> Integers:
        return np.append(0, np.argsort(self._powers))

    def power(self, exponents: ArrayLike) -> Integers:
        """Of α."""
        return self._powers[np.mod(exponents, len(self._powers))]

    def log(self, element: int) -> int:
        return int(self._logs[element])

    def times(self, elements: ArrayLike, exponents: ArrayLike) -> Integers:
        """`elements` times those powers of α."""
        words = np.asarray(elements)
        return np.where(words == 0, 0, self.power(self._logs[words] + exponents))


NORMAL_FIELD, SHORT_FIELD = Field(0x1002D), Field(0x402B)
