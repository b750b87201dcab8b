"""One lane of the decoder: a serial check node, and the updates of the bits that it meets."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.decoder import Decoder
from mtom_rtl.fec.check_node import box_plus, finish
from mtom_rtl.parts.logic import fits, less, saturate, wire

# What is kept for each edge: of its message until the next iteration, and of its input until it is written.
CHOICE = data.StructLayout({"negative": 1, "is_weakest": 1})
INPUT = data.StructLayout({"negative": 1, "weakest_so_far": 1})


def summary_layout(decoder: Decoder) -> data.StructLayout:
    """The two magnitudes of a check's messages."""
    magnitude = decoder.formats.message.bits - 1
    return data.StructLayout({"to_weakest": magnitude, "to_others": magnitude})


def pending_layout(decoder: Decoder) -> data.StructLayout:
    """What waits between an edge's read and its write."""
    return data.StructLayout(
        {"extrinsic": signed(decoder.formats.posterior.bits + 1), "was_negative": 1, "was_saturated": 1}
    )


class DecoderLane(wiring.Component):
    """Updates one check and its bits, an edge a clock. It has no reset and no stall.

    `Decoder._update_layer` is its model. Each port's name starts with the stage, from `decoder_stages`, in
    which it is read or valid.
    """

    def __init__(self, decoder: Decoder, most_edges: int) -> None:
        self._decoder, self._formats = decoder, decoder.formats
        place, posterior = range(most_edges), signed(self._formats.posterior.bits)
        super().__init__(
            {
                "recall_summary": In(summary_layout(decoder)),
                "recall_choice": In(CHOICE),
                "recall_nothing": In(1),
                "subtract_posterior": In(posterior),
                "clip_absent": In(1),
                "clip_pending": Out(pending_layout(decoder)),
                "compare_valid": In(1),
                "compare_first": In(1),
                "compare_place": In(place),
                "compare_input": Out(INPUT),
                "combine_valid": In(1),
                "combine_first": In(1),
                "combine_last": In(1),
                "combine_write_place": In(place),
                "send_summary": Out(summary_layout(decoder)),
                "send_input": In(INPUT),
                "send_absent": In(1),
                "add_pending": In(pending_layout(decoder)),
                "add_choice": Out(CHOICE),
                "write_load": In(1),
                "write_llr": In(signed(self._formats.llr.bits)),
                "write_posterior": Out(posterior),
                "write_unsettled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        check = self._decoder.check_node
        magnitude_bits, largest = check.message.bits - 1, check.message.largest

        def register(name: str, value: Value) -> Signal:
            signal = Signal(value.shape(), name=name, reset_less=True)
            m.d.sync += signal.eq(value)
            return signal

        def magnitude_for(name: str, summary: data.View, is_weakest: Value, nothing: Value) -> Value:
            """A clock later. The largest word stands for more, which the way into the adder mends."""
            word = wire(m, f"{name}_choice", Mux(is_weakest, summary.to_weakest, summary.to_others))
            is_certain = register(f"{name}_is_certain", Mux(nothing, 0, word.all()))
            word = register(f"{name}_word", Mux(nothing, 0, word))
            return wire(m, f"{name}_magnitude", word ^ Mux(is_certain, check.certain ^ largest, 0))

        # Recall the old message, and subtract it.
        old_magnitude = magnitude_for(
            "old", self.recall_summary, self.recall_choice.is_weakest, self.recall_nothing
        )
        old_positive = register("old_positive", ~self.recall_choice.negative | self.recall_nothing)
        difference = _add(self.subtract_posterior, old_magnitude, old_positive)
        extrinsic = register("extrinsic", difference[: len(self.clip_pending.extrinsic)].as_signed())
        was_negative = register("was_negative", self.subtract_posterior[-1])
        limits = self._formats.posterior.smallest, self._formats.posterior.largest
        was_saturated = register("was_saturated", self.subtract_posterior.matches(*limits))

        # Clip.
        m.d.comb += [
            self.clip_pending.extrinsic.eq(extrinsic),
            self.clip_pending.was_negative.eq(was_negative),
            self.clip_pending.was_saturated.eq(was_saturated),
        ]
        low = extrinsic[:magnitude_bits]
        flips = Cat(low[:bit].any() for bit in range(magnitude_bits))  # to negate, without a carry chain
        too_large = ~fits(extrinsic, check.message) | self.clip_absent
        magnitude = register("magnitude", Mux(too_large, largest, Mux(extrinsic[-1], low ^ flips, low)))
        signs = register("signs", Mux(self.clip_absent, 0, Cat(extrinsic[-1], was_negative)))

        # Compare with the weakest input so far. `parities` are those of the inputs and of the decisions.
        weakest = Signal(magnitude_bits, reset_less=True)
        weakest_place = Signal.like(self.compare_place, reset_less=True)
        parities = Signal(2, reset_less=True)
        is_weaker = wire(m, "is_weaker", self.compare_first | (magnitude < weakest))
        stronger = register("stronger", Mux(is_weaker, weakest, magnitude))
        m.d.comb += [
            self.compare_input.negative.eq(signs[0]),
            self.compare_input.weakest_so_far.eq(is_weaker | (magnitude == weakest)),
        ]
        with m.If(self.compare_valid):
            m.d.sync += parities.eq(Mux(self.compare_first, 0, parities) ^ signs)
            with m.If(is_weaker):
                m.d.sync += [weakest.eq(magnitude), weakest_place.eq(self.compare_place)]

        # These two go to all lanes and then through deep logic, so each lane takes them a clock early.
        finishes = register("finishes", self.combine_last)
        send_place = register("send_place", self.combine_write_place)

        # Combine all but the weakest. That one follows when the layer finishes, on the same logic.
        rest = Signal(magnitude_bits, reset_less=True)
        combined = wire(m, "combined", box_plus(m, check, rest, stronger, finishes))
        with m.If(self.combine_valid):
            m.d.sync += rest.eq(Mux(self.combine_first, largest, combined))  # a certain input changes nothing

        # Finish the layer. The next one has begun to compare, so these come from copies.
        summary = Signal.like(self.send_summary, reset_less=True)
        first_weakest = Signal.like(weakest_place)
        sign = Signal(reset_less=True)
        check_failed = Signal(reset_less=True)
        final_place, final_parities = (
            register("final_place", weakest_place),
            register("final_parities", parities),
        )
        to_weakest, to_others = finish(check, stronger, rest, combined)
        with m.If(finishes):
            m.d.sync += [
                summary.to_weakest.eq(to_weakest),
                summary.to_others.eq(to_others),
                first_weakest.eq(final_place),
                Cat(sign, check_failed).eq(final_parities),
            ]

        # Send the new message, and add it. From the first weakest on, the weakest so far is the weakest.
        is_weakest = wire(
            m, "is_weakest", self.send_input.weakest_so_far & (~less(send_place, first_weakest)[-1])
        )
        new_magnitude = magnitude_for("new", summary, is_weakest, self.send_absent)
        new_negative = register("new_negative", sign ^ self.send_input.negative)
        total = _add(self.add_pending.extrinsic, new_magnitude, new_negative)
        total = wire(m, "total", total[: len(self.add_pending.extrinsic)].as_signed())
        changed = register("add_check_failed", check_failed) | (total[-1] != self.add_pending.was_negative)
        m.d.comb += [
            self.send_summary.eq(summary),
            self.add_choice.negative.eq(new_negative),
            self.add_choice.is_weakest.eq(register("new_is_weakest", is_weakest)),
        ]

        # Saturate on the way to the memory.
        stays_saturated = register("stays_saturated", self.add_pending.was_saturated)
        posterior = saturate(register("unclipped", total), self._formats.posterior, stays_saturated)
        m.d.comb += [
            self.write_posterior.eq(Mux(self.write_load, self.write_llr, posterior)),
            self.write_unsettled.eq(register("changed", changed) | register("is_erased", total == 0)),
        ]
        return m


def _add(value: Value, magnitude: Value, negative: Value) -> Value:
    """value ± magnitude on one carry chain: the low bit that is dropped supplies the borrow.

    In a difference, unlike a sum, no tool swaps the operands, so the inversion shares the chain's LUTs.
    """
    inverted = Cat(1, magnitude ^ (~negative).replicate(len(magnitude)), ~negative).as_signed()
    return (Cat(negative, value).as_signed() - inverted).shift_right(1)
