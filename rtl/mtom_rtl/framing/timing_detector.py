"""Gardner's detector, as `mtom.framing.front_end.Sampling` has it."""

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed

from mtom.framing.front_end import (
    BLOCK_BITS,
    COARSE_SHIFT,
    ERROR_BITS,
    LEAN_SHIFT,
    MOST_SIDE,
    ONSET_SHIFT,
    POWER_MEMORY_SHIFT,
    SUM_SHIFT,
    FrontEnd,
)
from mtom.framing.synchroniser import INPUT
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.divider import divide
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, gives, heading, takes

_COARSE = signed(INPUT.bits - COARSE_SHIFT)


class TimingDetector(Part):
    """Once a block, how early the symbols are taken. The middle of a step between two should be 0."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._lags = front_end.edge_lags
        self.latency = len(self._lags) + ERROR_BITS + 11
        super().__init__(
            {
                "takes": takes(1, "a symbol comes"),
                "ends_block": takes(1, "it is a block's last"),
                "symbol": takes(_COARSE, "its I or Q", 2),
                "middle": takes(_COARSE, "those of half a symbol sooner, at half the level", 2),
                "is_onset": gives(1, "pulses before an error, if the power has jumped"),
                "updates": gives(1, f"pulses with an error, {self.latency} clocks after a block's end"),
                "error": gives(signed(ERROR_BITS + 1), f"in about 2^-{ERROR_BITS} samples"),
                "side": gives(range(-MOST_SIDE, MOST_SIDE + 1), "the same, clipped"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The band's edge, and there each step between two symbols")
        with Pipeline(m) as pipeline:
            valid, products, squares = pipeline.flag("takes", self.takes), [], []
            stage = len(self._lags) + 2  # with one for the way to the multipliers
            for axis, symbol, middle in zip("iq", self.symbol, self.middle, strict=True):
                step = self._filtered(m, valid, f"symbol_{axis}", symbol, (*self._lags, 1)).at(stage)
                between = self._filtered(m, valid, f"middle_{axis}", middle, self._lags).at(stage)
                products.append(pipeline.register(f"product_{axis}", step * between, stage).value)
                squares.append(pipeline.register(f"square_{axis}", step * step, stage).value)
            stage += 2
            is_whole = pipeline.flag("is_whole", self.takes & self.ends_block)
            sums = []
            for name, (i, q) in (("lean", products), ("power", squares)):
                both = pipeline.register(name, i + q, stage - 1).value
                sums.append(total := Signal(signed(len(both) + BLOCK_BITS), name=f"{name}_sum"))
                pipeline.add(
                    stage, total.eq(Mux(is_whole.at(stage + 1), 0, total) + Mux(valid.at(stage), both, 0))
                )
            self._normalise(m, is_whole, stage + 1, *sums)
        return m

    def _filtered(self, m: Module, valid: Staged, name: str, word: Value, lags: tuple[int, ...]) -> Staged:
        for stage, lag in enumerate(lags):
            past = history(m, f"{name}{stage}", word, lag, valid.at(stage), has_reset=True)[lag].as_signed()
            word = valid.pipeline.register(name, word - past if lag % 2 else word + past, stage).value
        return valid.pipeline.carry(name, word, len(lags))

    def _normalise(self, m: Module, is_whole: Staged, stage: int, lean: Value, total: Value) -> None:
        heading(m, "The one sum over the other. They hold still from here on.")
        pipeline = is_whole.pipeline
        held = Signal.like(lean, name="held_lean", reset_less=True)
        power = Signal(len(total) - 1 - SUM_SHIFT, reset_less=True)
        usual = Signal.like(power, name="usual_power", reset_less=False)
        with m.If(is_whole.at(stage)):
            m.d.sync += [held.eq(lean), power.eq(total[SUM_SHIFT:] | 1)]
        size = pipeline.register("size", abs(held)[SUM_SHIFT - LEAN_SHIFT :], stage + 1).value
        change = pipeline.register("change", (power - usual).shift_right(POWER_MEMORY_SHIFT), stage + 1).value
        m.d.sync += self.is_onset.eq(is_whole.at(stage + 1) & (power[ONSET_SHIFT:] > usual))
        with m.If(starts := is_whole.at(stage + 2)):
            m.d.sync += usual.eq(usual + change)
        quotient, _ = divide(m, "error", Const(0), power, starts, ERROR_BITS, high=size)
        stage += 3 + ERROR_BITS
        is_beyond = pipeline.register("is_beyond", size >= power, stage - 1).value
        share = pipeline.register("share", Mux(is_beyond, (1 << ERROR_BITS) - 1, quotient), stage).value
        side = pipeline.register(
            "side", Mux(share > MOST_SIDE, MOST_SIDE, share[: len(self.side) - 1]), stage + 1
        )
        late = pipeline.carry("late_share", share, stage + 1).at(side.stage)
        for name, port, word in (("error", self.error, late), ("signed_side", self.side, side.value)):
            m.d.comb += port.eq(pipeline.register(name, Mux(held[-1], word, -word), side.stage).value)
        assert side.stage + 1 == self.latency
        m.d.comb += self.updates.eq(is_whole.at(side.stage + 1))
