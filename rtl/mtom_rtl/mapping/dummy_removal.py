"""Dummy removal."""

from amaranth.hdl import Cat, Module
from amaranth.lib import stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import dummy_removal as model
from mtom_rtl.control.layouts import beats, llr_words
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.mapping.shared_position import SharedPosition
from mtom_rtl.parts.streams import SkidBuffer, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


class DummyRemoval(Part):
    """A symbol's LLRs in every clock, and one stream out for each label position.

    A position gives beats only where it carries data. A stall on any output holds up the input.
    """

    LATENCY = SharedPosition.LATENCY + 2

    def __init__(self, removal: model.DummyRemoval, registers: RegisterMap) -> None:
        self._frames, self._registers = removal.frames, registers
        self._symbols = beats(llr_words(removal.llr, registers.bits))
        super().__init__(
            {
                "i": takes(self._symbols, f"a symbol's LLRs by label position, each {removal.llr}"),
                "o": gives(
                    beats(llr_words(removal.llr, 1)),
                    "one position's; stream 0 is the first's",
                    registers.bits,
                ),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "Find the positions that carry data")
        m.submodules.shared = shared = SharedPosition(self._frames, self._registers, self._symbols)
        share_config(m, self, shared)
        wiring.connect(m, wiring.flipped(self.i), shared.i)

        heading(m, "A register slice, since the stall that all outputs make together comes late")
        given, bits = shared.o.payload, self._registers.bits
        layout = Fields(
            llrs=(given.data.shape(), "by label position"),
            user=(given.user.shape(), ""),
            carries_data=(bits, "for each position: it does"),
            ends_run=(bits, "for each position: this is its last data in the frame"),
        )
        m.submodules.slice = between = SkidBuffer(stream.Signature(layout))
        symbols = between.o
        m.d.comb += [
            between.i.payload.eq(Cat(given.data, given.user, shared.carries_data, shared.ends_run)),
            between.i.valid.eq(shared.o.valid),
            shared.o.ready.eq(between.i.ready),
            symbols.ready.eq(Cat(~run.valid | run.ready for run in self.o).all()),
        ]
        heading(m, "A register for each output")
        for position, run in enumerate(self.o):
            with m.If(~run.valid | run.ready):
                m.d.sync += [
                    run.valid.eq(moves(symbols) & symbols.payload.carries_data[position]),
                    run.payload.data[0].eq(symbols.payload.llrs[position]),
                    run.payload.last.eq(symbols.payload.ends_run[position]),
                    run.payload.user.eq(symbols.payload.user),
                ]
        return m
