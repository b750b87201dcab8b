"""Arithmetic in the outer code's fields, as networks of XOR gates."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce

from amaranth.hdl import Cat, Const, Mux, Value

from mtom.fec.bch import Bch
from mtom_rtl.parts.logic import linear, lookup


def in_sending_order(beat: Value) -> Value:
    """A beat's bytes as a polynomial, whose highest power is sent first. It is its own inverse."""
    return Cat(beat[low : low + 8] for low in reversed(range(0, len(beat), 8)))


def shifted_sum(terms: Iterable[tuple[Value, int]]) -> Value:
    """Of polynomials, each times a power of x. It is not reduced."""
    words = [word.shift_left(shift) for word, shift in terms]
    return reduce(operator.xor, words)


def product(a: Value, b: Value) -> Value:
    """Of two polynomials. It is not reduced."""
    backwards = Cat(Const(0, len(a) - 1), b[::-1], Const(0, len(a) - 1))
    return Cat((a & backwards[low : low + len(a)]).xor() for low in reversed(range(len(a) + len(b) - 1)))


class Arithmetic:
    """In the field of one of a core's `codes`. An element of the smaller field has zeros on top."""

    def __init__(self, codes: Sequence[Bch]) -> None:
        self._codes, self._fields = codes, list(dict.fromkeys(code.field for code in codes))
        self.bits = max(field.bits for field in self._fields)

    def field_of(self, code: Value) -> Value:
        return lookup(code, (self._fields.index(each.field) for each in self._codes))

    def power_sum(self, word: Value, exponents: Iterable[int], field: Value) -> Value:
        """The sum of α to each exponent whose bit of `word` is set."""
        exponents = list(exponents)
        first, *other = (linear(word, each.power(exponents).tolist(), self.bits) for each in self._fields)
        return Mux(field, other[0], first) if other else first

    def reduced(self, polynomial: Value, field: Value) -> Value:
        return self.power_sum(polynomial, range(len(polynomial)), field)
