"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom.numerics.arrays import Integers
from mtom_rtl.parts.logic import less, truth_table, wire


def box_plus(m: Module, check: CheckNode, a: Value, b: Value, finishing: Value) -> Value:
    """With the weaker correction while `finishing`."""
    difference = wire(m, "difference", a - b)
    smaller = wire(m, "smaller", Mux(difference[-1], a, b))
    if check.rule == OFFSET_MIN_SUM:
        return smaller
    reach = min(len(a), (len(check.combine_correction) - 2).bit_length())  # past it, no correction is left

    def corrections(index: Value, distances: Integers) -> Value:
        tables = check.combine_correction, check.finish_correction
        entries = [entry for table in tables for entry in table.take(distances, mode="clip").tolist()]
        return truth_table(Cat(index, finishing), entries)

    # The result is smaller − (near − far). This is the decoder's one loop, so each table has few inputs.
    distances, high = np.arange(1 << reach), difference[reach:]
    both_ways = np.concatenate([distances, len(distances) - distances])
    near = wire(m, "near", corrections(Cat(difference[:reach], difference[-1]), both_ways))
    far = corrections(wire(m, "sum", a[:reach] + b[:reach]), np.arange(2 << reach))
    far = wire(m, "far", Mux(Cat(a[reach:], b[reach:]).any(), 0, far))
    is_near = wire(m, "is_near", (high.all() | ~high.any()) & ~(a.all() | b.all()))
    loss = wire(m, "loss", Mux(is_near, less(m, "loss", near, far)[:-1], 0))
    return less(m, "combined", smaller, loss)[: len(a)]


def finish(check: CheckNode, weakest: Value, rest: Value, combined: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, combined


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]
