"""Dummy removal."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import dummy_removal as model
from mtom_rtl.shared_position import SharedPosition
from mtom_rtl.skid import buffered_input
from mtom_rtl.streams import beats, llr_words, moves


class DummyRemoval(wiring.Component):
    """A symbol's LLRs in every clock, and one stream out for each label position, two clocks later.

    A position gives beats only where it carries data. A stall on any output holds up the input.
    """

    def __init__(self, removal: model.DummyRemoval) -> None:
        self._frames = removal.frames
        bits = removal.frames[0].bits
        super().__init__(
            {
                "i": In(beats(llr_words(removal.llr, bits))),
                "o": Out(beats(llr_words(removal.llr, 1))).array(bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shared = shared = SharedPosition(self._frames)
        symbols = buffered_input(m, self.i)
        m.d.comb += [
            symbols.ready.eq(Cat(~run.valid | run.ready for run in self.o).all()),
            shared.profile.eq(symbols.payload.user.profile),
            shared.step.eq(moves(symbols)),
            shared.last.eq(symbols.payload.last),
        ]
        for position, run in enumerate(self.o):
            with m.If(moves(symbols)):
                m.d.sync += [
                    run.valid.eq(shared.carries_data[position]),
                    run.payload.data[0].eq(symbols.payload.data[position]),
                    run.payload.last.eq(shared.ends_run[position]),
                    run.payload.user.eq(symbols.payload.user),
                ]
            with m.Elif(run.ready):
                m.d.sync += run.valid.eq(0)
        return m
