"""What the parts of a lane hand to each other, and the comments under which their stages stand."""

from contextlib import AbstractContextManager
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Value

from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import flipped, plus
from mtom_rtl.verilog.described import section

_TITLES = {
    stages.RECALL: "RECALL: this edge's old message",
    stages.SUBTRACT: "SUBTRACT: take it out of the posterior",
    stages.CLIP: "CLIP: the check's input",
    stages.COMPARE: "COMPARE: take it into the check",
    stages.COMBINE: "COMBINE: the check's result so far. The next layer has begun to compare",
    stages.SEND: "FINISH and SEND: keep a finished check, and give each edge its new message",
    stages.ADD: "ADD: the new posterior",
    stages.WRITE_POSTERIOR: "WRITE: saturate it on the way to the memory",
}


class Pending(NamedTuple):
    """In the stage CLIP."""

    extrinsic: Value
    was_negative: Value
    was_saturated: Value


class Answer(NamedTuple):
    """A check's word for one edge, in the stage SEND. A check with two magnitudes tells them too."""

    word: Value
    is_certain: Value  # the word is the largest
    summary: Value | None = None
    is_weakest: Value | None = None


class Message(NamedTuple):
    """In the stage ADD."""

    magnitude: Value
    negative: Value


def stage(m: Module, number: int) -> AbstractContextManager[None]:
    return section(m, f"Stage {number}, {_TITLES[number]}")


def in_order(m: Module) -> None:
    """A comment stands where it is first used, and the lane's parts take turns at the stages."""
    for number in _TITLES:
        with stage(m, number):
            pass


def plus_or_minus(value: Value, magnitude: Value, negative: Value) -> Value:
    """value ± magnitude on one carry chain."""
    return plus(value, Cat(flipped(magnitude, negative), negative).as_signed(), carry=negative)
