"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom.numerics.arrays import Integers
from mtom_rtl.parts.logic import less, more, truth_table, wire


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", less(a, b))
    smaller = wire(m, "smaller", Mux(difference[-1], a, b))
    if check.rule == OFFSET_MIN_SUM:
        return smaller
    whole_reach = (len(check.combine_correction) - 2).bit_length()  # past it, no correction is left
    reach = min(len(a), whole_reach)

    def corrections(index: Value, distances: Integers) -> Value:
        tables = check.combine_correction, check.finish_correction
        entries = [entry for table in tables for entry in table.take(distances, mode="clip").tolist()]
        return truth_table(Cat(index, finishing), entries)

    # The result is smaller − near + far. This is the decoder's one loop, so it is laid out for few levels.
    distances, is_sure = np.arange(1 << reach), wire(m, "is_sure", a.all() | b.all())
    low, high = difference[:reach], difference[reach:]
    a_above = Mux(~high.any() & ~is_sure, corrections(low, distances), 0)
    b_above = Mux(high.all() & ~is_sure, corrections(low, len(distances) - distances), 0)
    near = wire(m, "near", a_above | b_above)
    total = wire(m, "sum", more(Cat(a[:reach], 0), b[:reach]))
    far = corrections(total, np.arange(2 << reach))
    far = wire(m, "far", Mux(Cat(a[reach:], b[reach:]).any() | is_sure, 0, far))
    # Where `far` counts, the bits above these are 0, so they wait only for `near`.
    short = min(len(a), max(len(near), whole_reach - 1))
    lowered, upper = wire(m, "lowered", less(smaller[:short], near[:short])), smaller[short:]
    upper = less(upper, lowered[-1] & upper.any())[:-1] if len(upper) else upper
    return Cat(more(lowered[:-1], far[:short]), upper)


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
