"""Dummy removal."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import dummy_removal as model
from mtom_rtl.control.layouts import beats, llr_words
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.mapping.shared_position import SharedPosition
from mtom_rtl.parts.streams import buffered_input, moves
from mtom_rtl.verilog.described import Part, gives, heading, takes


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
        wiring.connect(m, buffered_input(m, self.i), shared.i)
        symbols = shared.o
        m.d.comb += symbols.ready.eq(Cat(~run.valid | run.ready for run in self.o).all())
        heading(m, "A register for each output")
        for position, run in enumerate(self.o):
            with m.If(~run.valid | run.ready):
                m.d.sync += [
                    run.valid.eq(moves(symbols) & shared.carries_data[position]),
                    run.payload.data[0].eq(symbols.payload.data[position]),
                    run.payload.last.eq(shared.ends_run[position]),
                    run.payload.user.eq(symbols.payload.user),
                ]
        return m
