"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

from collections.abc import Callable

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom.numerics.arrays import Integers
from mtom_rtl.parts.logic import less, truth_table, wire

_MOST_TABLED_BITS = 3  # of each input


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", a - b)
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
    is_sure, high = wire(m, "is_sure", a.all() | b.all()), difference[reach:]
    if reach <= _MOST_TABLED_BITS:
        small = by_table(
            Cat(a[:reach], b[:reach]), lambda table: check.box_plus(words, words[:, None], table)
        )
    else:
        far = corrections(wire(m, "sum", a[:reach] + b[:reach]), np.arange(2 << reach))
        small = Mux(is_sure, smaller, smaller - near + far)[:reach]
    are_small = wire(m, "are_small", ~Cat(a[reach:], b[reach:]).any())
    base = wire(m, "base", Mux(are_small, wire(m, "small", small), smaller))
    is_near = wire(m, "is_near", (high.all() | ~high.any()) & ~(is_sure | are_small))
    return less(m, "combined", base, Mux(is_near, near, 0))[: len(a)]


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
