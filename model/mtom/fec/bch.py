"""DVB-S2's outer BCH code (ETSI EN 302 307-1, Section 5.3.1). A word's first bit is its highest power."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from mtom.errors import require_range
from mtom.fec.codes import Code
from mtom.fec.decoder import Decoded
from mtom.fec.galois import NORMAL_FIELD, SHORT_FIELD, Field
from mtom.numerics.arrays import Bits, Integers, checked_bits

NO_OUTER_CODE, BCH = OUTER_CODES = ("none", "bch")
MOST_ERRORS = 12
FEWEST_SET_BYTES = 16  # of a word that is not blank
_SHORT_BITS = 16_200


class Checked(NamedTuple):
    """`Decoded`, after the outer code. `message` is the payload, which is corrected only if it is `good`."""

    message: Bits
    codeword: Bits
    iterations: int
    converged: bool
    good: bool
    corrected_bits: int


@dataclass(frozen=True)
class Bch:
    """The code that corrects `errors` bits, shortened to `length`, which is the LDPC code's k."""

    field: Field
    errors: int
    length: int

    def __post_init__(self) -> None:
        require_range("the BCH code's errors", self.errors, 2, MOST_ERRORS)
        require_range("the BCH code's length", self.length, self.parity_bits + 1, 2**self.field.bits - 1)

    @classmethod
    def of(cls, code: Code) -> Self:
        return cls(NORMAL_FIELD if code.n > _SHORT_BITS else SHORT_FIELD, code.bch_errors, code.k)

    @property
    def parity_bits(self) -> int:
        return self.field.bits * self.errors

    @property
    def payload_bits(self) -> int:
        return self.length - self.parity_bits

    @cached_property
    def generator(self) -> int:
        """Bit i is the coefficient of x^i."""
        return _generator(self.field, self.errors)

    def remainder(self, polynomial: int) -> int:
        while (excess := polynomial.bit_length() - 1 - self.parity_bits) >= 0:
            polynomial ^= self.generator << excess
        return polynomial

    @cached_property
    def _byte_remainders(self) -> list[int]:
        return [self.remainder(byte << self.parity_bits) for byte in range(256)]

    def encode(self, payload: Bits) -> Bits:
        payload, size = checked_bits(payload, self.payload_bits, "the BCH encoder"), self.parity_bits
        parity, mask = 0, (1 << size) - 1
        for byte in np.packbits(np.pad(payload, (-len(payload) % 8, 0))).tolist():
            parity = parity << 8 & mask ^ self._byte_remainders[parity >> size - 8 ^ byte]
        return np.append(payload, np.array([parity >> bit & 1 for bit in reversed(range(size))], np.uint8))

    def wrong_bits(self, word: Bits) -> Integers | None:
        """The places that lead to a codeword, or None if there are more than `errors` of them."""
        exponents = self.length - 1 - np.flatnonzero(word)
        syndromes = [
            np.bitwise_xor.reduce(self.field.power(order * exponents))
            for order in range(1, 2 * self.errors + 1)
        ]
        locator = _shortest_recurrence(self.field, np.array(syndromes))
        if len(locator) == 1 or len(locator) - 1 > self.errors:
            return np.zeros(0, np.int64) if len(locator) == 1 else None
        values = np.ones(self.length, np.uint16)
        for degree, coefficient in enumerate(locator.tolist()):
            if degree and coefficient:
                first = self.field.log(coefficient) + degree * (1 - self.length)
                values ^= self.field.progression(first, degree, self.length)
        roots = np.flatnonzero(values == 0)
        return roots if len(roots) == len(locator) - 1 else None

    def check(self, decoded: Decoded, *, is_scrambled: bool = False) -> Checked:
        """Silence decides for 0, and zeros are a codeword. So a blank word is good only if it converged.

        Behind a table demapper silence converges too, so where data is scrambled a blank word never is.
        """
        word = decoded.message.copy()
        is_blank = np.count_nonzero(np.packbits(word)) < FEWEST_SET_BYTES
        is_credible = not is_blank or (decoded.converged and not is_scrambled)
        wrong = self.wrong_bits(word) if is_credible else None
        if wrong is not None:
            word[wrong] ^= 1
        return Checked(
            word[: self.payload_bits], *decoded[1:], wrong is not None, 0 if wrong is None else len(wrong)
        )


@cache
def _generator(field: Field, errors: int) -> int:
    """Its roots are α, α², … α^2t, and their conjugates."""
    order, coefficients = 2**field.bits - 1, np.array([1])
    for root in {(odd << shift) % order for odd in range(1, 2 * errors, 2) for shift in range(field.bits)}:
        coefficients = np.append(0, coefficients) ^ np.append(field.times(coefficients, root), 0)
    return sum(bit << power for power, bit in enumerate(coefficients.tolist()))


def _shortest_recurrence(field: Field, syndromes: Integers) -> Integers:
    """By Berlekamp and Massey. It has one coefficient more than its length, and the first is 1."""
    locator = np.zeros(len(syndromes) + 1, np.int64)
    locator[0], length = 1, 0
    earlier = locator.copy()
    for step in range(len(syndromes)):
        earlier, miss = np.roll(earlier, 1), 0
        for pair in zip(locator[: length + 1].tolist(), syndromes[step::-1].tolist(), strict=False):
            miss ^= field.product(*pair)
        if miss:
            before, locator = locator, locator ^ field.times(earlier, field.log(miss))
            if 2 * length <= step:
                earlier, length = field.times(before, -field.log(miss)), step + 1 - length
    return locator[: length + 1]
