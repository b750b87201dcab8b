"""Taking a converter's constant offset out, as `mtom.framing.front_end.OffsetRemoval` does."""

from amaranth.hdl import Module, Mux, Signal, signed

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.framing.front_end import BLOCK, BLOCK_BITS, OFFSET_BITS, OFFSET_FRACTION, OFFSET_GEARS
from mtom.framing.synchroniser import INPUT
from mtom_rtl.framing.geared_loop import GearedLoop
from mtom_rtl.parts.logic import saturate
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes

_TITLES = {0: "less the offset", 1: "clipped", 2: "the pair's sum, and its signs", 3: "those of the block"}


class OffsetRemoval(Part):
    """For one axis. What is left over in one block moves the offset of the second after it."""

    LATENCY = 2

    def __init__(self) -> None:
        super().__init__(
            {
                "takes": takes(1, "a pair comes"),
                "ends_block": takes(1, "it is a block's last"),
                "samples": takes(signed(INPUT.bits), "one of the pair", SAMPLES_PER_SYMBOL),
                "left": gives(
                    signed(INPUT.bits), f"the same, {self.LATENCY} clocks later", SAMPLES_PER_SYMBOL
                ),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, most_side = Module(), SAMPLES_PER_SYMBOL * BLOCK
        heading(m, "The loop, and the offset that it has found")
        m.submodules.loop = loop = GearedLoop(OFFSET_GEARS, signed(INPUT.bits + OFFSET_FRACTION), most_side)
        fine = Signal(signed(OFFSET_BITS + OFFSET_FRACTION + OFFSET_GEARS.fraction))
        offset = Signal(signed(OFFSET_BITS))
        total = Signal(signed(INPUT.bits + BLOCK_BITS + 1))
        side = Signal.like(loop.side)
        with m.If(loop.moves):
            m.d.sync += fine.eq(fine + loop.move)
        with m.If(self.takes & self.ends_block):
            m.d.sync += offset.eq(fine[-OFFSET_BITS:])
        with Pipeline(m, titles=_TITLES) as pipeline:
            for number, (sample, left) in enumerate(zip(self.samples, self.left, strict=True)):
                wide = pipeline.register(f"wide{number}", sample - offset, 0).value
                m.d.comb += left.eq(pipeline.register(f"left{number}", saturate(wide, INPUT), 1).value)
            first, second = self.left
            signs = Mux(first[-1], -1, first.any()) + Mux(second[-1], -1, second.any())
            counts = pipeline.flag("counts", self.takes).at(3)
            is_whole = pipeline.flag("is_whole", self.takes & self.ends_block).at(4)
            for name, each, term in (("pair", total, first + second), ("signs", side, signs)):
                step = Mux(counts, pipeline.register(name, term, 2).value, 0)
                pipeline.add(3, each.eq(Mux(is_whole, 0, each) + step))
        m.d.comb += [
            loop.updates.eq(is_whole),
            loop.error.eq(total.shift_right(BLOCK_BITS + 1 - OFFSET_FRACTION)),
            loop.side.eq(side),
        ]
        return m
