"""The loop on the decisions. `mtom.framing.decisions` says how it works."""

from amaranth.hdl import Array, Const, Module, Signal, Value

from mtom.framing.decisions import FRACTION_BITS, LOOP_DELAY, POINTS, SHIFTS
from mtom.numerics.cordic import PHASE_BITS
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import section


class DecisionLoop:
    """`phase` is the loop's own."""

    def __init__(self) -> None:
        self._fine = Signal(PHASE_BITS + FRACTION_BITS, name="decided_phase")
        self.phase: Value = self._fine[FRACTION_BITS:]

    def follow(self, m: Module, pipeline: Pipeline, phase: Staged, kind: Staged) -> None:
        with section(m, "Without pilots, each symbol's distance from the nearest point moves a phase"):
            apart = pipeline.register("apart_from_loop", (phase.value - self.phase)[:PHASE_BITS], phase.stage)
            moves = [
                (apart.value ^ first)[:bits].as_signed().shift_left(FRACTION_BITS - SHIFTS[each])
                for each, (bits, first) in POINTS.items()
            ]
            chosen = Array([Const(0), *moves])[kind.at(apart.stage)].as_value()
            move = pipeline.register("loop_move", chosen, apart.stage, has_reset=True)
            assert move.stage + 1 - phase.stage == LOOP_DELAY
            pipeline.add(move.stage, self._fine.eq(self._fine + move.value))
