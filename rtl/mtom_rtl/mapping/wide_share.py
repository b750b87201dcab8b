"""The shared position's accumulator, for several symbols a clock."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.control.register_map import RegisterMap
from mtom.mapping.frame import Frame
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.mapping.shared_position import read_share
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, gives, heading, takes


def share_latency(symbols: int) -> int:
    """The table, two clocks for each sum on the way to a beat's step, two for its phase, and one a symbol."""
    sums = symbols.bit_length() + symbols.bit_count() - 2
    return 1 + 2 * sums + 2 + symbols


class WideShare(Part):
    """Passes beats of several symbols, and tells which of their positions carry data.

    With D data bits in S symbols, symbol t has one if t·D mod S < D. Only the first symbol's product is a
    running sum. The others follow from it in a pipeline, and so does the step from beat to beat.
    """

    def __init__(
        self, frames: Sequence[Frame], registers: RegisterMap, signature: stream.Signature, symbols: int
    ) -> None:
        self._frames, self._registers, self._symbols = frames, registers, symbols
        count = range(symbols + 1)
        super().__init__(
            {
                "i": takes(signature, f"a beat for each {symbols} symbols of a frame"),
                "o": gives(signature, "the same beats"),
                "symbols": gives(count, "those of the beat that are the frame's"),
                "shared_is_data": gives(symbols, "for each of them: the shared position carries data"),
                "ranks": gives(data.ArrayLayout(count, symbols), "for each: how many up to it have that"),
                "is_full": gives(registers.bits, "for each position: it always carries data"),
                "is_shared": gives(registers.bits, "for each position: it does in some symbols"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes = Module(), self._symbols
        heading(m, "Each profile's share of data bits")
        advance = Signal()
        settings = Settings(m, self, self._registers)
        profile = self.i.payload.user.profile
        m.d.comb += [advance.eq(~self.o.valid | self.o.ready), self.i.ready.eq(advance)]
        share = read_share(m, settings, self._frames, profile, advance)
        final_lanes = settings.read_final_lanes(self._frames, lanes, profile, advance)
        with Pipeline(m, advance) as pipeline:
            valid, beat = pipeline.flag("valid", self.i.valid), pipeline.carry("beat", self.i.payload)
            gain = pipeline.carry("shared_bits", share.shared_bits, 1)
            length = (share.shared_bits - share.after_data)[: len(share.after_data) - 1]
            length = pipeline.register("length", length, 1)
            step = self._step(m, pipeline, gain, length)
            phase = self._phase(
                m, pipeline, step, length, valid.at(step.stage) & advance, beat.at(step.stage).last
            )
            has_share = pipeline.carry("has_share", share.is_shared, 1)
            symbols = pipeline.register("symbols", Mux(beat.at(1).last, final_lanes, lanes), 1)
            shared = pipeline.register(
                "shared", Mux(has_share.at(phase.stage), symbols.at(phase.stage), 0), phase.stage
            )
            flags, ranks = self._spread(m, pipeline, phase, gain, length, shared)
            end = flags[-1].stage
            assert end == share_latency(lanes)
            full = pipeline.carry("full_positions", share.full_positions, 1).at(end - 1)
            is_full = wire(m, "is_full", Cat(full > position for position in range(self._registers.bits)))
            is_shared = Mux(has_share.at(end - 1), Cat(1, is_full[:-1]) & ~is_full, 0)
            m.d.comb += [
                self.o.valid.eq(valid.at(end)),
                self.o.payload.eq(beat.at(end)),
                self.symbols.eq(symbols.at(end)),
                self.shared_is_data.eq(Cat(each.at(end) for each in flags)),
                self.ranks.eq(Cat(each.at(end) for each in ranks)),
                self.is_full.eq(pipeline.register("is_full", is_full, end - 1).value),
                self.is_shared.eq(pipeline.register("is_shared", is_shared, end - 1).value),
            ]
        return m

    def _step(self, m: Module, pipeline: Pipeline, gain: Staged, length: Staged) -> Staged:
        """D times a beat's symbols, modulo S, by doubling and adding."""

        def plus(one: Staged, other: Staged) -> Staged:
            stage = one.stage
            total = pipeline.register("sum", one.value + other.at(stage), stage).value
            less = wire(m, f"s{stage + 1}_less", total - length.at(stage + 1))
            return pipeline.register("step", Mux(less[-1], total, less)[: len(length.value)], stage + 1)

        step = gain
        for bit in f"{self._symbols:b}"[1:]:
            step = plus(step, step)
            step = plus(step, gain) if bit == "1" else step
        return step

    def _phase(
        self, m: Module, pipeline: Pipeline, step: Staged, length: Staged, moves: Value, last: Value
    ) -> Staged:
        """t·D mod S of the beat's first symbol."""
        heading(m, "The running sum")
        phase, stage = Signal(len(step.value), name="phase"), step.stage
        reached = wire(m, "reached", phase + step.value)
        beyond = wire(m, "beyond", reached - length.at(stage))
        with m.If(moves):
            m.d.sync += phase.eq(Mux(last, 0, Mux(beyond[-1], reached, beyond)))
        return pipeline.register("phase", phase, stage)

    def _spread(
        self, m: Module, pipeline: Pipeline, phase: Staged, gain: Staged, length: Staged, shared: Staged
    ) -> tuple[list[Staged], list[Staged]]:
        """A credit is a symbol's product, less S unless it is below D. Only `shared` may be due."""
        stage, bits = phase.stage, len(phase.value) + 1
        after_data = pipeline.register("after_data", (gain.at(stage) - length.at(stage))[:bits], stage)
        opening = Mux(phase.value < gain.at(stage), phase.value, phase.value - length.at(stage))
        credit = pipeline.register("credit", opening[:bits], stage)
        flags, ranks, rank = [], [], Const(0)
        for symbol in range(self._symbols):
            stage, owes = credit.stage, credit.value[-1]
            is_data = wire(m, f"is_data{symbol}", ~owes & (shared.at(stage) > symbol))
            flags.append(pipeline.register(f"flag{symbol}", is_data, stage))
            counted = (rank + is_data)[: (symbol + 1).bit_length()]
            ranks.append(
                pipeline.register(
                    f"rank{symbol}", Cat(counted, Const(0, len(self.symbols) - len(counted))), stage
                )
            )
            rank, earned = ranks[-1].value, Mux(owes, gain.at(stage), after_data.at(stage))
            credit = pipeline.register("credit", (credit.value + earned)[:bits], stage)
        return flags, ranks
