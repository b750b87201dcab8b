"""A lane's serial check with two magnitudes: one for its weakest inputs, and one for all others."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.fec.check_node import CheckNode
from mtom.numerics.fixed import Format
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.check_node import box_plus, finish
from mtom_rtl.fec.lane_stages import Answer, stage
from mtom_rtl.parts.logic import fits, less, register, wire
from mtom_rtl.verilog.described import Fields, Pin, takes


def summary_layout(message: Format) -> Fields:
    return Fields(
        to_weakest=(message.bits - 1, "the magnitude for the check's weakest inputs"),
        to_others=(message.bits - 1, "the magnitude for the others"),
    )


class MinCheck:
    """Adds its logic to a lane's module."""

    kept = Fields(weakest_so_far=(1, "no earlier input of the check was weaker"))

    def __init__(self, check: CheckNode) -> None:
        self._check = check

    def pins(self, most_edges: int) -> dict[str, Pin]:
        return {
            "compare_place": takes(range(most_edges), "the edge's place in its layer"),
            "combine_valid": takes(1, "as compare_valid"),
            "combine_first": takes(1, "as compare_first, but only with combine_valid"),
            "combine_write_place": takes(range(most_edges), "the place of the edge that the step writes"),
        }

    def answer(self, m: Module, lane: Any, extrinsic: Value, finishes: Value) -> Answer:
        with stage(m, stages.CLIP):
            magnitude = self._clip(m, lane, extrinsic)
        with stage(m, stages.COMPARE):
            stronger, weakest_place = self._compare(m, lane, magnitude)
        with stage(m, stages.COMBINE):
            rest, combined = self._combine(m, lane, stronger, finishes)
            final_place = register(m, "final_place", weakest_place)
            send_place = register(m, "send_place", lane.combine_write_place)
        with stage(m, stages.SEND):
            summary = Signal(summary_layout(self._check.message), reset_less=True)
            first_weakest = Signal.like(final_place)
            certain = Signal(2, name="summary_is_certain", reset_less=True)
            with m.If(finishes):
                # The others' magnitude is the largest just if the weakest input is, which comes last.
                m.d.sync += certain.eq(Cat(rest.all(), stronger.all()))
                m.d.sync += summary.eq(Cat(finish(self._check, stronger, rest, combined)))
                m.d.sync += first_weakest.eq(final_place)
            # From the first weakest on, the weakest so far is the weakest.
            is_reached = ~less(m, "place", send_place, first_weakest)[-1]
            is_weakest = wire(m, "is_weakest", lane.send_input.weakest_so_far & is_reached)
            word = wire(m, "new_choice", Mux(is_weakest, summary.to_weakest, summary.to_others))
        return Answer(word, Mux(is_weakest, certain[0], certain[1]), summary, is_weakest)

    def _clip(self, m: Module, lane: Any, extrinsic: Value) -> Value:
        message = self._check.message
        low = extrinsic[: message.bits - 1]
        flips = Cat(low[:bit].any() for bit in range(len(low)))  # to negate, without a carry chain
        too_large = wire(m, "too_large", ~fits(extrinsic, message) | lane.clip_absent)
        return register(m, "magnitude", Mux(too_large, message.largest, Mux(extrinsic[-1], low ^ flips, low)))

    def _compare(self, m: Module, lane: Any, magnitude: Value) -> tuple[Value, Value]:
        """Keep the weakest input so far, and hand the other on. Gives that one, and the weakest's place."""
        weakest = Signal(len(magnitude), reset_less=True)
        weakest_place = Signal.like(lane.compare_place, reset_less=True)
        is_weaker = wire(m, "is_weaker", lane.compare_first | (magnitude < weakest))
        weakest_so_far = register(m, "weakest_so_far", is_weaker | (magnitude == weakest))
        m.d.comb += lane.combine_input.weakest_so_far.eq(weakest_so_far)
        with m.If(lane.compare_valid & is_weaker):
            m.d.sync += [weakest.eq(magnitude), weakest_place.eq(lane.compare_place)]
        return register(m, "stronger", Mux(is_weaker, weakest, magnitude)), weakest_place

    def _combine(self, m: Module, lane: Any, stronger: Value, finishes: Value) -> tuple[Value, Value]:
        """The box-plus of all but the weakest, without and with `stronger`. The weakest follows last."""
        rest = Signal(len(stronger), reset_less=True)
        combined = wire(m, "combined", box_plus(m, self._check, rest, stronger, finishes))
        with m.If(lane.combine_first):  # a certain input changes nothing
            m.d.sync += rest.eq(self._check.message.largest)
        with m.Elif(lane.combine_valid):
            m.d.sync += rest.eq(combined)
        return rest, combined
