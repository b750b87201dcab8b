"""Ports, fields and sections with the words that the Verilog's comments give them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from amaranth.hdl import Module, ShapeLike, Signal
from amaranth.lib import data, wiring

# What a marker does to the stack of titles. A STAGE is an OPEN that draws in the wires that only it reads.
HEADING, STAGE, OPEN, CLOSE = "heading", "stage", "open", "close"
COPY = {"keep": "true"}  # the attributes of a register that tools must not merge with its equals
NOTE = "note"  # the attribute of a wire that becomes its comment


class Pin(NamedTuple):
    member: wiring.Member
    meaning: str


def takes(shape: ShapeLike | wiring.Signature, meaning: str, count: int = 0) -> Pin:
    return Pin(wiring.In(shape).array(*[count] * bool(count)), meaning)


def gives(shape: ShapeLike | wiring.Signature, meaning: str, count: int = 0) -> Pin:
    return Pin(wiring.Out(shape).array(*[count] * bool(count)), meaning)


class Pins(wiring.Signature):
    def __init__(self, pins: Mapping[str, Pin]) -> None:
        super().__init__({name: pin.member for name, pin in pins.items()})
        self.meanings = {name: pin.meaning for name, pin in pins.items()}


class Part(wiring.Component):
    """A component that becomes a Verilog module, which opens with the docstring of its class."""

    kind = ""  # names an inner module, if its class would say too little
    needs_reset = False  # a file's top has one in any case if it has a stream or a bus

    def __init__(self, pins: Mapping[str, Pin]) -> None:
        super().__init__(Pins(pins))


class Fields(data.StructLayout):
    """Each has a shape and a meaning. The first is the lowest."""

    def __init__(self, **fields: tuple[ShapeLike, str]) -> None:
        super().__init__({name: shape for name, (shape, _) in fields.items()})
        self.described = fields


def heading(m: Module, title: str, kind: str = HEADING) -> None:
    """The statements that follow stand under this comment. The marker has no bits, and so is no logic."""
    for domain in ("comb", "sync"):
        m.d[domain] += Signal(0, name="marker", attrs={"marker": kind, "title": title}).eq(0)


@contextmanager
def section(m: Module, title: str, kind: str = OPEN) -> Iterator[None]:
    """A heading, after which the one before it goes on."""
    heading(m, title, kind)
    yield
    heading(m, "", CLOSE)
