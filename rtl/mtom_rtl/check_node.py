"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.arrays import Integers
from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom_rtl.logic import less, truth_table, wire


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", less(a, b))
    smaller = wire(m, "smaller", Mux(difference[-1], a, b))
    if check.rule == OFFSET_MIN_SUM:
        return smaller
    reach = min(len(a), (len(check.combine_correction) - 2).bit_length())  # past it, no correction is left

    def corrections(distances: Integers) -> list[int]:
        tables = check.combine_correction, check.finish_correction
        return [entry for table in tables for entry in table.take(distances, mode="clip").tolist()]

    low, is_sure = np.arange(1 << reach), wire(m, "is_sure", a.all() | b.all())
    index, high = Cat(difference[:reach], finishing), difference[reach:]
    a_above = Mux(~high.any() & ~is_sure, truth_table(index, corrections(low)), 0)
    b_above = Mux(high.all() & ~is_sure, truth_table(index, corrections(len(low) - low)), 0)
    total = wire(m, "sum", a[:reach] + b[:reach])
    far = truth_table(Cat(total, finishing), corrections(np.arange(2 << reach)))
    near = wire(m, "near", a_above | b_above)
    far = wire(m, "far", Mux(Cat(a[reach:], b[reach:]).any() | is_sure, 0, far))
    return less(smaller, wire(m, "loss", less(near, far)[:-1]))[:-1]


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
