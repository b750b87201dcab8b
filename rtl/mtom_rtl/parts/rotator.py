"""A barrel rotator in two pipeline stages."""

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline, Staged


def rotated(m: Module, pipeline: Pipeline, word: Staged, lanes: int, amount: Value) -> Staged:
    """Move each lane of `word` up by `amount`, wrapping around. `amount` comes a stage before `word`."""
    width, pairs = len(word.value) // lanes, range(0, len(amount), 2)
    steps = pipeline.register(
        "steps", amount ^ (amount >> 1 & sum(1 << bit for bit in pairs)), word.stage - 1
    )
    for bits in (pairs[: len(amount) // 4], pairs[len(amount) // 4 :]):
        value, step = word.value, steps.at(word.stage)
        for bit in bits:
            by = [value.rotate_left(times * width << bit) for times in range(4)]
            if bit + 1 < len(amount):
                # In Gray order no two lanes share half a choice, so each stays one six-input LUT.
                by = [Mux(step[bit + 1], by[3], by[0]), Mux(step[bit + 1], by[2], by[1])]
            value = wire(m, f"rotated_by_{1 << bit}", Mux(step[bit], by[1], by[0]))
        word = pipeline.register("rotated", value, word.stage)
    return word


class Rotator(wiring.Component):
    """`rotated` as a module. Among deeper logic, Yosys may spend five LUTs on each of its choices."""

    def __init__(self, bits: int, lanes: int, amount_bits: int) -> None:
        self._lanes = lanes
        super().__init__({"amount": In(amount_bits), "word": In(bits), "turned": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with Pipeline(m) as pipeline:
            turned = rotated(m, pipeline, pipeline.carry("word", self.word, 1), self._lanes, self.amount)
        m.d.comb += self.turned.eq(turned.value)
        return m
