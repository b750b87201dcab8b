"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

from collections.abc import Callable

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.fec.check_node import MIN_STAR, OFFSET_MIN_SUM, CheckNode
from mtom.numerics.arrays import Integers
from mtom_rtl.parts.logic import less, truth_table, wire

_MOST_TABLED_BITS = 3  # of each input
_FORMULAS = {
    OFFSET_MIN_SUM: "Min-sum combines two magnitudes to the smaller.",
    MIN_STAR: "The box-plus of a and b is min(a, b) - near + far, where near is ln(1 + e^-|a-b|) and far is "
    "ln(1 + e^-(a+b)). Each table here holds one bit of a result, for every value of its index.",
}


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", a - b, _FORMULAS[check.rule])
    smaller = Mux(difference[-1], a, b)
    if check.rule == OFFSET_MIN_SUM:
        return smaller
    reach = min(len(a), (len(check.combine_correction) - 2).bit_length())  # past it, no correction is left
    tables, words = (check.combine_correction, check.finish_correction), np.arange(1 << reach)

    def by_table(index: Value, entries: Callable[[Integers], Integers]) -> Value:
        return truth_table(Cat(index, finishing), np.ravel(list(map(entries, tables))).tolist())

    def corrections(index: Value, distances: Integers) -> Value:
        return by_table(index, lambda table: table.take(distances, mode="clip"))

    # The result is smaller − near + far, where `far` counts only if both are small. This is the decoder's one
    # loop, so that case is worked out beside the difference, and the others have only `near` to wait for.
    near = wire(
        m, "near", corrections(Cat(difference[:reach], difference[-1]), np.r_[words, len(words) - words])
    )
    is_sure = wire(m, "is_sure", a.all() | b.all(), "The largest magnitude is certain, and changes nothing.")
    high = difference[reach:]
    if reach <= _MOST_TABLED_BITS:
        small = by_table(
            Cat(a[:reach], b[:reach]), lambda table: check.box_plus(words, words[:, None], table)
        )
    else:
        far = corrections(wire(m, "sum", a[:reach] + b[:reach]), np.arange(2 << reach))
        small = Mux(is_sure, smaller, smaller - near + far)[:reach]
    are_small = wire(m, "are_small", ~Cat(a[reach:], b[reach:]).any())
    small = wire(m, "of_small", small, "The whole result if both are small, since only then far is not 0.")
    base = wire(m, "base", Mux(are_small, small, smaller))
    is_near = wire(
        m,
        "is_near",
        (high.all() | ~high.any()) & ~(is_sure | are_small),
        "Otherwise near is taken off, by a subtractor of plain gates.",
    )
    return less(m, "combined", base, Mux(is_near, near, 0))[: len(a)]


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
