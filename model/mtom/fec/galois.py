"""The two binary fields of DVB-S2's outer code."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mtom.numerics.arrays import Integers


@dataclass(frozen=True)
class Field:
    """GF(2^bits), up to 16 bits. Bit i of an element, as of `polynomial`, is the coefficient of α^i."""

    polynomial: int

    @property
    def bits(self) -> int:
        return self.polynomial.bit_length() - 1

    @cached_property
    def powers(self) -> Integers:
        powers = [1]
        for _ in range(2**self.bits - 2):
            doubled = powers[-1] << 1
            powers.append(min(doubled, doubled ^ self.polynomial))
        return np.array(powers)

    @cached_property
    def logs(self) -> Integers:
        return np.append(0, np.argsort(self.powers))

    def power(self, exponents: ArrayLike) -> Integers:
        """Of α."""
        return self.powers[np.mod(exponents, len(self.powers))]

    def progression(self, first: int, step: int, count: int) -> NDArray[np.uint16]:
        """`count` powers of α, with exponents from `first` in a positive `step`. It is a view, for speed."""
        start = first % len(self.powers)
        return _cycles(self, (start + step * count) // len(self.powers) + 1)[start::step][:count]

    def product(self, one: int, other: int) -> int:
        return int(self.powers[(self.log(one) + self.log(other)) % len(self.powers)]) if one and other else 0

    def log(self, element: int) -> int:
        return int(self.logs[element])

    def times(self, elements: ArrayLike, exponents: ArrayLike) -> Integers:
        """`elements` times those powers of α."""
        words = np.asarray(elements)
        return np.where(words == 0, 0, self.power(self.logs[words] + exponents))


@cache
def _cycles(field: Field, count: int) -> NDArray[np.uint16]:
    cycles = np.tile(field.power(np.arange(2**field.bits - 1)).astype(np.uint16), count)
    cycles.flags.writeable = False
    return cycles


NORMAL_FIELD, SHORT_FIELD = Field(0x1002D), Field(0x402B)
