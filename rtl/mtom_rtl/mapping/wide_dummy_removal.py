"""Dummy removal in a wide receiver."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import dummy_removal as model
from mtom.numerics.fixed import Format
from mtom_rtl.control.layouts import PROFILE, beats, llr_words
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.mapping.wide_share import WideShare
from mtom_rtl.parts.logic import select
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

REMOVAL_STAGES = 3
_TITLES = {0: "choose the shared position's LLRs", 1: "move those of data together"}


def llr_runs(llr: Format, symbols: int) -> stream.Signature:
    count = (range(symbols + 1), "the LLRs, from the lowest, that are data; it may be 0")
    return beats(llr_words(llr, symbols), Fields(**PROFILE.described, count=count))


class WideDummyRemoval(Part):
    """Several symbols' LLRs in every clock, and one stream out for each label position.

    A position that carries any data in a frame gives a beat for each that comes in.
    """

    def __init__(self, removal: model.DummyRemoval, registers: RegisterMap, symbols: int) -> None:
        self._frames, self._registers, self._symbols = removal.frames, registers, symbols
        self._beats = beats(llr_words(removal.llr, symbols * registers.bits))
        super().__init__(
            {
                "i": takes(self._beats, f"each symbol's LLRs by label position, as {removal.llr}"),
                "o": gives(
                    llr_runs(removal.llr, symbols), "one position's; stream 0 is the first's", registers.bits
                ),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, symbols, bits = Module(), self._symbols, self._registers.bits
        heading(m, "Find the positions that carry data")
        m.submodules.share = share = WideShare(self._frames, self._registers, self._beats, symbols)
        share_config(m, self, share)
        wiring.connect(m, wiring.flipped(self.i), share.i)
        advance, given = Signal(name="advance"), share.o.payload
        m.d.comb += [
            advance.eq(Cat(~run.valid | run.ready for run in self.o).all()),
            share.o.ready.eq(advance),
        ]
        with Pipeline(m, advance, titles=_TITLES) as pipeline:
            runs = [
                pipeline.carry(f"run{position}", Cat(given.data[position::bits])) for position in range(bits)
            ]
            shared = select(share.is_shared[1:], [each.value for each in runs[1:]])
            shared = self.o[0].payload.data.shape()(pipeline.register("shared", shared, 0).value)
            flags = pipeline.carry("flags", share.shared_is_data).at(1)
            ranks = pipeline.carry("ranks", share.ranks)
            places = (
                select(
                    Cat(
                        flags[symbol] & (ranks.at(1)[symbol] == place + 1) for symbol in range(place, symbols)
                    ),
                    [shared[symbol].as_unsigned() for symbol in range(place, symbols)],
                )
                for place in range(symbols)
            )
            together = pipeline.register("together", Cat(places), 1).value
            valid = pipeline.flag("valid", share.o.valid).at(2)
            beat = pipeline.carry("beat", Cat(given.last, given.user)).at(2)
            is_full, is_shared, count = (
                pipeline.carry(name, getattr(share, name)).at(2)
                for name in ("is_full", "is_shared", "symbols")
            )
            heading(m, "A register for each output")
            for position, run in enumerate(self.o):
                is_sparse = is_shared[position] if position else 0
                with m.If(~run.valid | run.ready):
                    m.d.sync += [
                        run.valid.eq(valid & advance & (is_full[position] | is_sparse)),
                        run.payload.data.eq(Mux(is_sparse, together, runs[position].at(2))),
                        Cat(run.payload.last, run.payload.user.profile).eq(beat),
                        run.payload.user.count.eq(Mux(is_sparse, ranks.at(2)[symbols - 1], count)),
                    ]
        return m
