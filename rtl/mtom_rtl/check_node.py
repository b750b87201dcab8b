"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.arrays import Integers
from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom_rtl.logic import truth_table, wire


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", a - b)
    smaller = wire(m, "smaller", Mux(difference[-1], a, b))
    if check.rule == OFFSET_MIN_SUM:
        return smaller
    reach = min(len(a), (len(check.combine_correction) - 2).bit_length())  # past it, no correction is left

    def corrections(distances: Integers) -> list[int]:
        tables = check.combine_correction, check.finish_correction
        return [entry for table in tables for entry in table.take(distances, mode="clip").tolist()]

    low = np.arange(1 << reach)
    near = truth_table(
        Cat(difference[:reach], difference[-1], finishing), corrections(np.r_[low, len(low) - low])
    )
    is_near = difference[reach:].all() | ~difference[reach:].any()
    total = wire(m, "sum", a[:reach] + b[:reach])
    far = truth_table(Cat(total, finishing), corrections(np.arange(2 << reach)))
    near = wire(m, "near", Mux(is_near & ~a.all() & ~b.all(), near, 0))
    far = wire(m, "far", Mux(Cat(a[reach:], b[reach:]).any() | a.all() | b.all(), 0, far))
    return (smaller - wire(m, "loss", (near - far)[: len(near)]))[: len(a)]


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
