"""The dummy-bit MUX of a wide transmitter."""

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import dummy_mux as model
from mtom_rtl.control.layouts import PROFILE, beats, with_shared
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.mapping.interleaver import run_beats
from mtom_rtl.mapping.wide_share import WideShare
from mtom_rtl.parts.logic import select, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.prbs import prbs_bits
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Part, gives, heading, takes

MUX_STAGES = 3
_TITLES = {
    0: "take each run's next bits",
    1: "choose the shared run's",
    2: "spread them, and fill the labels up",
}


class WideDummyMux(Part):
    """One stream of bits in for each label position, and several labels out every clock.

    The first position's run starts a beat and fills every symbol, so its beats stand for the frame's.
    """

    def __init__(self, mux: model.DummyMux, registers: RegisterMap, symbols: int) -> None:
        self._frames, self._registers, self._symbols = mux.frames, registers, symbols
        labels = beats(data.ArrayLayout(registers.bits, symbols), with_shared(PROFILE, symbols))
        super().__init__(
            {
                "i": takes(
                    run_beats(symbols), "bits for one label position; stream 0 is the first's", registers.bits
                ),
                "o": gives(labels, "labels, each with its first position highest"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, symbols, bits = Module(), self._symbols, self._registers.bits
        heading(m, "Find the positions that carry data")
        m.submodules.share = share = WideShare(self._frames, self._registers, run_beats(symbols), symbols)
        share_config(m, self, share)
        wiring.connect(m, wiring.flipped(self.i[0]), share.i)
        output, lead = buffered_output(m, self.o), share.o.payload
        windows, takes_beat = self._windows(m, share, output.ready)
        with Pipeline(m, output.ready, titles=_TITLES) as pipeline:
            runs = [
                pipeline.carry(f"run{position}", each) for position, each in enumerate([lead.data, *windows])
            ]
            valid, last = pipeline.flag("valid", takes_beat), pipeline.carry("last", lead.last)
            is_shared = pipeline.carry("is_shared", share.is_shared)
            flags = pipeline.carry("flags", share.shared_is_data)
            is_full = pipeline.carry("is_full", share.is_full).at(2)
            ranks = pipeline.carry("ranks", share.ranks).at(2)
            due = pipeline.register(
                "due", select(is_shared.at(1)[1:], [each.at(1) for each in runs[1:]]), 1
            ).value
            prbs = prbs_bits(
                m, model.DUMMY_PRBS, symbols * bits, step=output.ready & valid.at(2), restart=last.at(2)
            )
            labels = []
            for symbol in range(symbols):
                shared = wire(
                    m,
                    f"shared{symbol}",
                    Array(due[: symbol + 1])[ranks[symbol - 1]].as_value() if symbol else due[0],
                )
                dummies = prbs.word_select(symbol, bits)
                label = Cat(
                    Mux(
                        is_full[position],
                        run.at(2)[symbol],
                        Mux(is_shared.at(2)[position] & flags.at(2)[symbol], shared, dummies[position]),
                    )
                    if position
                    else run.at(2)[symbol]
                    for position, run in enumerate(runs)
                )
                labels.append(pipeline.register(f"label{symbol}", label[::-1], 2).value)
            m.d.comb += [
                output.valid.eq(valid.at(MUX_STAGES)),
                output.payload.data.eq(Cat(labels)),
                output.payload.last.eq(last.at(MUX_STAGES)),
                output.payload.user.profile.eq(pipeline.carry("profile", lead.user.profile).at(MUX_STAGES)),
                output.payload.user.shared_is_data.eq(flags.at(MUX_STAGES)),
            ]
        return m

    def _windows(self, m: Module, share: WideShare, advance: Value) -> tuple[list[Value], Value]:
        """The next bits of each run but the first, and whether a beat is taken."""
        heading(m, "A beat is taken when every run that it needs has its bits")
        needed = wire(m, "needed", share.is_full | share.is_shared)
        takes_beat = Signal()
        windows = []
        for position, run in enumerate(self.i[1:], start=1):
            m.submodules[f"window{position}"] = window = _Window(self._symbols)
            wiring.connect(m, wiring.flipped(run), window.i)
            m.d.comb += [
                window.step.eq(takes_beat & needed[position]),
                window.count.eq(Mux(share.is_full[position], self._symbols, share.ranks[self._symbols - 1])),
                window.ends.eq(share.o.payload.last),
            ]
            windows.append(window)
        has_bits = wire(m, "has_bits", (Cat(each.is_ready for each in windows) | ~needed[1:]).all())
        m.d.comb += [share.o.ready.eq(advance & has_bits), takes_beat.eq(share.o.valid & share.o.ready)]
        return [each.bits for each in windows], takes_beat


class _Window(Part):
    """Shows a run's next bits, which lie in the beat that it holds and the one that is offered."""

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(
            {
                "i": takes(run_beats(size), "the run"),
                "bits": gives(size, "the next, with the first lowest"),
                "is_ready": gives(1, "they are there, as far as the run goes"),
                "step": takes(1, "some are used"),
                "count": takes(range(size + 1), "how many"),
                "ends": takes(1, "and they are the run's last"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, size, beat = Module(), self._size, self.i.payload
        heading(m, "Move on by the bits that are used")
        held = Signal(size, reset_less=True)
        is_last = Signal(reset_less=True)
        is_held = Signal()
        lane = Signal(range(size), reset_less=True)
        reached = wire(m, "reached", lane + self.count)
        passes = wire(m, "passes", reached >= size)
        m.d.comb += [
            self.bits.eq(Cat(held, beat.data).bit_select(lane, size)),
            self.is_ready.eq(is_held & (is_last | self.i.valid)),
            self.i.ready.eq(~is_held | self.step & ~is_last & (passes | self.ends)),
        ]
        with m.If(self.i.ready):
            m.d.sync += [held.eq(beat.data), is_last.eq(beat.last)]
        with m.If(~is_held):
            m.d.sync += [is_held.eq(self.i.valid), lane.eq(beat.user.first)]
        with m.Elif(self.step):
            m.d.sync += [is_held.eq(~self.ends), lane.eq(Mux(passes, reached - size, reached))]
        return m
