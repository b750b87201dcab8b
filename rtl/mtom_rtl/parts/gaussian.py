"""Standard normal words from random bits. `mtom.numerics.gaussian` has the method."""

from amaranth.hdl import Cat, Const, Module, Mux, Value, signed

from mtom.numerics.gaussian import MANTISSA_BITS, NORMAL, PLACE_BITS, RUN_START, segments
from mtom_rtl.parts.logic import select
from mtom_rtl.parts.memories import Table
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

_TITLES = {
    0: "the zeros at the low end of each byte of the run",
    1: "the octave",
    2: "read its segment",
    3: "the table's output register",
    4: "the way to a multiplier",
    5: "the fall along the segment",
    6: "the size",
    7: "the sign",
}


def _lowest_one(bits: Value) -> Value:
    return Cat(bit & ~bits[:place].any() if place else bit for place, bit in enumerate(bits))


class Gaussian(Part):
    """A standard normal word for each 64 random bits, in every clock."""

    LATENCY = len(_TITLES)

    def __init__(self) -> None:
        super().__init__(
            {
                "random": takes(64, "uniform bits"),
                "normal": gives(signed(NORMAL.bits), f"as {NORMAL}, {self.LATENCY} clocks later"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, (starts, falls) = Module(), segments()
        heading(m, "The lines that follow the inverse distribution")
        layout = Fields(
            start=(NORMAL.bits - 1, f"the size at the segment's start, with {NORMAL.fraction} fraction bits"),
            fall=(int(falls.max()).bit_length(), "how much less it is at the end"),
        )
        lines = [
            {"start": start, "fall": fall}
            for start, fall in zip(starts.tolist(), falls.tolist(), strict=True)
        ]
        table = Table(m, "segments", "A line for each segment of each octave", layout, lines)
        with Pipeline(m, titles=_TITLES) as pipeline:
            run = Cat(self.random[RUN_START:], 1)
            parts = [run[low : low + 8] for low in range(0, len(run), 8)]
            zeros = [
                pipeline.register(
                    f"zeros{index}", select(_lowest_one(each), [Const(n, 3) for n in range(len(each))]), 0
                ).value
                for index, each in enumerate(parts)
            ]
            has_one = pipeline.register("has_one", Cat(each.any() for each in parts), 0).value
            octaves = [Cat(each, Const(index, 3)) for index, each in enumerate(zeros)]
            octave = pipeline.register("octave", select(_lowest_one(has_one), octaves), 1).value
            segment = pipeline.carry("segment", self.random[PLACE_BITS:MANTISSA_BITS]).at(2)
            line = pipeline.carry("line", table.read(Cat(segment, octave)), 3)
            place = pipeline.carry("place", self.random[:PLACE_BITS]).at(5)
            drop = pipeline.register("drop", line.at(5).fall * place, 5).value[PLACE_BITS:]
            size = pipeline.register("size", (line.at(6).start - drop)[: NORMAL.bits - 1], 6).value
            is_negative = pipeline.carry("is_negative", self.random[MANTISSA_BITS]).at(7)
            m.d.comb += self.normal.eq(pipeline.register("normal", Mux(is_negative, -size, size), 7).value)
        return m
