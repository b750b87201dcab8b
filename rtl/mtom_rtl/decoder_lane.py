"""One lane of the decoder: a serial check node, and the updates of the bits that it meets."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.decoder import Decoder
from mtom_rtl.logic import saturate, wire


def summary_layout(decoder: Decoder) -> data.StructLayout:
    """All that is kept of a check's messages, but for their signs."""
    magnitude = decoder.formats.message.bits - 1
    return data.StructLayout(
        {"to_weakest": magnitude, "to_others": magnitude, "weakest_place": range(decoder.schedule.most_edges)}
    )


def pending_layout(decoder: Decoder) -> data.StructLayout:
    """What waits between an edge's read and its write."""
    return data.StructLayout({"extrinsic": signed(decoder.formats.posterior.bits + 1), "was_negative": 1})


class DecoderLane(wiring.Component):
    """Computes `Decoder._update_layer` for one check, an edge a clock. It has no reset and no stall.

    Each port's name starts with the stage, from `decoder_stages`, in which it is read or valid.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._formats = decoder, decoder.formats
        place, posterior = range(decoder.schedule.most_edges), signed(self._formats.posterior.bits)
        super().__init__(
            {
                "recall_summary": In(summary_layout(decoder)),
                "recall_negative": In(1),
                "recall_place": In(place),
                "recall_nothing": In(1),
                "subtract_posterior": In(posterior),
                "clip_absent": In(1),
                "clip_pending": Out(pending_layout(decoder)),
                "clip_negative": Out(1),
                "compare_valid": In(1),
                "compare_first": In(1),
                "compare_place": In(place),
                "combine_valid": In(1),
                "combine_first": In(1),
                "finish_valid": In(1),
                "send_summary": Out(summary_layout(decoder)),
                "send_input_negative": In(1),
                "send_place": In(place),
                "send_absent": In(1),
                "add_valid": In(1),
                "add_pending": In(pending_layout(decoder)),
                "add_negative": Out(1),
                "add_load": In(1),
                "add_llr": In(signed(self._formats.llr.bits)),
                "write_posterior": Out(posterior),
                "write_unsettled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        magnitude_bits, largest = self._formats.message.bits - 1, self._formats.message.largest

        def register(name: str, value: Value) -> Signal:
            signal = Signal(value.shape(), name=name, reset_less=True)
            m.d.sync += signal.eq(value)
            return signal

        # Recall the old message, and subtract it.
        old_magnitude = Mux(self.recall_nothing, 0, _magnitude_at(self.recall_summary, self.recall_place))
        old_negative = register("old_negative", self.recall_negative & ~self.recall_nothing)
        difference = _add(self.subtract_posterior, register("old_magnitude", old_magnitude), ~old_negative)
        extrinsic = register("extrinsic", difference[: len(self.clip_pending.extrinsic)].as_signed())
        was_negative = register("was_negative", self.subtract_posterior[-1])

        # Clip.
        m.d.comb += [
            self.clip_pending.extrinsic.eq(extrinsic),
            self.clip_pending.was_negative.eq(was_negative),
            self.clip_negative.eq(extrinsic[-1]),
        ]
        size = wire(m, "size", abs(extrinsic))
        too_large = size[magnitude_bits:].any() | self.clip_absent
        magnitude = register("magnitude", Mux(too_large, largest, size[:magnitude_bits]))
        signs = register("signs", Mux(self.clip_absent, 0, Cat(extrinsic[-1], was_negative)))

        # Compare with the weakest input so far. `parities` are those of the inputs and of the decisions.
        weakest = Signal(magnitude_bits, reset_less=True)
        weakest_place = Signal.like(self.compare_place, reset_less=True)
        parities = Signal(2, reset_less=True)
        is_weaker = wire(m, "is_weaker", self.compare_first | (magnitude < weakest))
        stronger = register("stronger", Mux(is_weaker, weakest, magnitude))
        with m.If(self.compare_valid):
            m.d.sync += parities.eq(Mux(self.compare_first, 0, parities) ^ signs)
            with m.If(is_weaker):
                m.d.sync += [weakest.eq(magnitude), weakest_place.eq(self.compare_place)]

        # Combine all but the weakest.
        rest = Signal(magnitude_bits, reset_less=True)
        combined = self._box_plus(m, "combine", rest, stronger)
        with m.If(self.combine_valid):
            m.d.sync += rest.eq(Mux(self.combine_first, stronger, combined))

        # Finish the layer. The next one has begun to compare, so these come from copies.
        summary = Signal.like(self.send_summary, reset_less=True)
        sign = Signal(reset_less=True)
        check_failed = Signal(reset_less=True)
        final_weakest, final_place = (
            register("final_weakest", weakest),
            register("final_place", weakest_place),
        )
        final_parities = register("final_parities", parities)
        overall = self._box_plus(m, "finish", final_weakest, rest)
        with m.If(self.finish_valid):
            m.d.sync += [
                summary.to_weakest.eq(rest),
                summary.to_others.eq(overall),
                summary.weakest_place.eq(final_place),
                Cat(sign, check_failed).eq(final_parities),
            ]

        # Send the new message, and add it.
        new_magnitude = register(
            "new_magnitude", Mux(self.send_absent, 0, _magnitude_at(summary, self.send_place))
        )
        new_negative = register("new_negative", sign ^ self.send_input_negative)
        total = _add(self.add_pending.extrinsic, new_magnitude, new_negative)
        total = wire(m, "total", total[: len(self.add_pending.extrinsic)].as_signed())
        posterior = Mux(self.add_load, self.add_llr, saturate(total, self._formats.posterior))
        changed = (total[-1] != self.add_pending.was_negative) | (total == 0)
        unsettled = register("add_check_failed", check_failed) | changed
        m.d.comb += [
            self.send_summary.eq(summary),
            self.add_negative.eq(new_negative),
            self.write_posterior.eq(register("posterior", posterior)),
            self.write_unsettled.eq(register("unsettled", self.add_valid & unsettled)),
        ]
        return m

    def _box_plus(self, m: Module, name: str, a: Value, b: Value) -> Value:
        difference = wire(m, f"{name}_difference", a - b)
        near = self._correction(wire(m, f"{name}_distance", Mux(difference[-1], b - a, difference)[: len(a)]))
        far = self._correction(wire(m, f"{name}_sum", a + b))
        return (Mux(difference[-1], a, b) - Mux(a.all() | b.all(), 0, near - far))[: len(a)]

    def _correction(self, index: Value) -> Value:
        """Each bit of the table is a truth table, which ends where the correction has died away."""
        entries = self._decoder.correction.tolist()
        planes = (
            sum((entry >> bit & 1) << place for place, entry in enumerate(entries))
            for bit in range(entries[0].bit_length())
        )
        return Cat((Const(plane) >> index)[0] for plane in planes)


def _magnitude_at(summary: data.View, place: Value) -> Value:
    return Mux(summary.weakest_place == place, summary.to_weakest, summary.to_others)


def _add(value: Value, magnitude: Value, negative: Value) -> Value:
    """value ± magnitude on one carry chain: the low bit that is dropped supplies the carry."""
    inverted = Cat(negative, magnitude ^ negative.replicate(len(magnitude)), negative).as_signed()
    return (Cat(negative, value).as_signed() + inverted).shift_right(1)
