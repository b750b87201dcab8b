"""A lane's serial check under the rule "lean". `mtom.fec.lean_check` has the same operations."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.fec import lean_check as model
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.lane_stages import Answer, stage
from mtom_rtl.parts.logic import overflows, plus, register, truth_table, wire
from mtom_rtl.verilog.described import Fields, Pin

# A sum past these bits leaves a whole byte of doubt, whichever input is taken out of it.
_SUM_BITS = model.DOUBT.bits + 1
_OTHERS = "The other inputs' doubts. The tables give -ln tanh(x/2), which is its own inverse, a bit each."


class LeanCheck:
    """Adds its logic to a lane's module. Its only loop is one adder."""

    kept = Fields(doubt=(model.DOUBT.bits, f"-ln tanh(|x|/2) of the check's input x, as {model.DOUBT}"))

    def __init__(self, check: model.LeanCheck) -> None:
        self._check = check

    def pins(self, most_edges: int) -> dict[str, Pin]:
        return {}

    def answer(self, m: Module, lane: Any, extrinsic: Value, finishes: Value) -> Answer:
        with stage(m, stages.CLIP):
            doubt = self._doubt(m, lane, extrinsic)
        with stage(m, stages.COMPARE):
            m.d.comb += lane.combine_input.doubt.eq(register(m, "input_doubt", doubt))
            doubts = self._sum(m, lane, doubt)
        with stage(m, stages.COMBINE):
            final_doubts = register(m, "final_doubts", doubts)
        with stage(m, stages.SEND):
            check_doubts = Signal.like(final_doubts)
            with m.If(finishes):
                m.d.sync += check_doubts.eq(final_doubts)
            others = wire(
                m, "others", (check_doubts[:_SUM_BITS] - lane.send_input.doubt)[:_SUM_BITS], _OTHERS
            )
            word = truth_table(others[:-1], self._check.words.tolist())
            word = Cat(word, *[0] * (self._check.message.bits - 1 - len(word)))
            is_lost = wire(m, "is_lost", others[-1] | check_doubts[-1])
            return Answer(wire(m, "new_choice", Mux(is_lost, 0, word)), ~is_lost & (others[:-1] == 0))

    def _doubt(self, m: Module, lane: Any, extrinsic: Value) -> Value:
        """The table takes the input's low bits and its sign, so no magnitude is needed."""
        bits = (len(self._check.doubts) - 1).bit_length()
        inputs = np.roll(np.arange(-(1 << bits), 1 << bits), 1 << bits)
        doubts = self._check.doubts.take(np.abs(inputs), mode="clip").tolist()
        is_sure = wire(m, "is_sure", overflows(extrinsic, bits + 1) | lane.clip_absent)
        return register(m, "doubt", Mux(is_sure, 0, truth_table(extrinsic[: bits + 1], doubts)))

    def _sum(self, m: Module, lane: Any, doubt: Value) -> Value:
        """Its highest bit stays set once it is."""
        doubts = Signal(_SUM_BITS + 1, reset_less=True)
        before = wire(m, "doubts_before", Mux(lane.compare_first, 0, doubts))
        total = plus(Cat(doubt, 0).as_signed(), Cat(before[:-1], 0).as_signed())
        total = wire(m, "doubts_after", total[: _SUM_BITS + 1])
        with m.If(lane.compare_valid):
            m.d.sync += doubts.eq(Cat(total[:-1], total[-1] | before[-1]))
        return doubts
