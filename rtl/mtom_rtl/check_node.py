"""The check node's arithmetic, as combinational logic. `mtom.fec.check_node` has the same operations."""

from amaranth.hdl import Cat, Const, Module, Mux, Value

from mtom.arrays import Integers
from mtom.fec.check_node import OFFSET_MIN_SUM, CheckNode
from mtom_rtl.logic import wire


def box_plus(m: Module, name: str, a: Value, b: Value, correction: Integers) -> Value:
    difference = wire(m, f"{name}_difference", a - b)
    smaller = Mux(difference[-1], a, b)
    if not correction.any():
        return smaller
    near = _entry(correction, wire(m, f"{name}_distance", Mux(difference[-1], b - a, difference)[: len(a)]))
    far = _entry(correction, wire(m, f"{name}_sum", a + b))
    return (smaller - Mux(a.all() | b.all(), 0, near - far))[: len(a)]


def finish(m: Module, check: CheckNode, weakest: Value, rest: Value) -> tuple[Value, Value]:
    """The magnitudes for the weakest inputs, and for the others."""
    if check.rule == OFFSET_MIN_SUM:
        return _less_offset(rest, check.offset), _less_offset(weakest, check.offset)
    return rest, box_plus(m, "finish", weakest, rest, check.finish_correction)


def value_of(m: Module, name: str, check: CheckNode, word: Value) -> Value:
    """The magnitude that a stored word stands for."""
    word = wire(m, name, word)
    return Mux(word.all(), check.certain, word)


def _less_offset(magnitude: Value, offset: int) -> Value:
    return Mux(magnitude.all(), magnitude, Mux(magnitude < offset, 0, magnitude - offset))[: len(magnitude)]


def _entry(correction: Integers, index: Value) -> Value:
    """Each bit of the table is a truth table, which ends where the correction has died away."""
    entries = correction.tolist()
    planes = (
        sum((entry >> bit & 1) << place for place, entry in enumerate(entries))
        for bit in range(entries[0].bit_length())
    )
    return Cat((Const(plane) >> index)[0] for plane in planes)
