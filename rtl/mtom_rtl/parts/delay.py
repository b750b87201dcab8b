"""Long delay lines."""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Signal, Value

from mtom_rtl.parts.logic import count_to
from mtom_rtl.parts.memories import Ram


class Delayed(NamedTuple):
    """`value` is undefined until `is_filled`."""

    value: Value
    is_filled: Value


def delayed(m: Module, name: str, value: Value, steps: int, enable: Value) -> Delayed:
    """`value` as it was `steps` enabled clocks ago, through a RAM and its output register."""
    rows = steps - 1
    written = Signal(range(rows), name=f"{name}_write_row")
    read = Signal(range(rows), name=f"{name}_read_row", init=1)
    filling = Signal(2, name=f"{name}_filling")
    late = Signal.like(value, name=f"{name}_delayed", reset_less=True)
    ring = Ram(m, name, value.shape(), rows)
    ring.write(written, value, enable)
    word = ring.read(read, enable)
    with m.If(enable):
        m.d.sync += [
            written.eq(read),
            read.eq(count_to(read, rows)),
            filling[0].eq(filling[0] | (written == rows - 1)),
            filling[1].eq(filling[0]),
            late.eq(word),
        ]
    return Delayed(late, filling[1])


def history(m: Module, name: str, value: Value, steps: int, enable: Value, *, has_reset: bool) -> list[Value]:
    """`value` now, and as it was in each of the last `steps` enabled clocks, from a shift register."""
    past = Signal(len(value) * steps, name=f"{name}_history", reset_less=not has_reset)
    with m.If(enable):
        m.d.sync += past.eq(Cat(value, past[: -len(value)]))
    return [value, *(past.word_select(step, len(value)) for step in range(steps))]
