"""One lane of the decoder: a serial check node, and the updates of the bits that it meets."""

from typing import NamedTuple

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


class Pending(NamedTuple):
    extrinsic: Value
    was_negative: Value
    was_saturated: Value


class _Compared(NamedTuple):
    stronger: Value
    weakest_place: Signal
    parities: Value  # of the inputs and of the decisions


class Check(NamedTuple):
    """A finished layer's."""

    summary: data.View
    first_weakest: Value
    sign: Value
    failed: Value


class Message(NamedTuple):
    magnitude: Value
    negative: Value
    is_weakest: Value  # a clock before the other two


class DecoderLane(wiring.Component):
    """Updates one check and its bits, an edge a clock. It has no reset and no stall.

    `Decoder._update_layer` is its model. Each port's name starts with the stage, from `decoder_stages`, in
    which it is read or valid.
    """

    def __init__(self, decoder: Decoder, most_edges: int) -> None:
        self._decoder, self._formats = decoder, decoder.formats
        super().__init__(self._ports(most_edges))

    def _ports(self, most_edges: int) -> dict[str, wiring.Member]:
        decoder = self._decoder
        place, posterior = range(most_edges), signed(self._formats.posterior.bits)
        return {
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

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pending = self._take_old_message(m)
        magnitude, signs = self._clip(m, pending)
        compared = self._compare(m, magnitude, signs)
        # These two go to all lanes and then through deep logic, so each lane takes them a clock early.
        finishes = register(m, "finishes", self.combine_last)
        send_place = register(m, "send_place", self.combine_write_place)
        rest, combined = self._combine(m, compared.stronger, finishes)
        check = self._finish(m, compared, rest, combined, finishes)
        message = self._send(m, check, send_place)
        total, changed = self._add(m, check, message)
        self._keep(m, check, message)
        self._write(m, total, changed)
        return m

    def _widened(self, word: Value, is_certain: Value) -> Value:
        """The largest word stands for more, which the way into an adder mends."""
        check = self._decoder.check_node
        return word ^ Mux(is_certain, check.certain ^ check.message.largest, 0)

    def _magnitude(
        self, m: Module, name: str, summary: data.View, is_weakest: Value, nothing: Value
    ) -> Value:
        """A clock later."""
        word = wire(m, f"{name}_choice", Mux(is_weakest, summary.to_weakest, summary.to_others))
        is_certain = register(m, f"{name}_is_certain", Mux(nothing, 0, word.all()))
        word = register(m, f"{name}_word", Mux(nothing, 0, word))
        return wire(m, f"{name}_magnitude", self._widened(word, is_certain))

    def _take_old_message(self, m: Module) -> Pending:
        return self._subtract(m, *self._recall(m))

    def _recall(self, m: Module) -> tuple[Value, Value]:
        """The magnitude of this edge's old message, and whether it was positive."""
        choice, nothing = self.recall_choice, self.recall_nothing
        magnitude = self._magnitude(m, "old", self.recall_summary, choice.is_weakest, nothing)
        return magnitude, register(m, "old_positive", ~choice.negative | nothing)

    def _subtract(self, m: Module, old_magnitude: Value, old_positive: Value) -> Pending:
        """Take the old message out of the posterior."""
        posterior, form = self.subtract_posterior, self._formats.posterior
        difference = _plus_or_minus(posterior, old_magnitude, old_positive)
        return Pending(
            register(m, "extrinsic", difference[: len(self.clip_pending.extrinsic)].as_signed()),
            register(m, "was_negative", posterior[-1]),
            register(m, "was_saturated", posterior.matches(form.smallest, form.largest)),
        )

    def _clip(self, m: Module, pending: Pending) -> tuple[Value, Value]:
        """The check's input as a magnitude, and the signs of that input and of the bit's decision."""
        message, extrinsic = self._formats.message, pending.extrinsic
        m.d.comb += [self.clip_pending[field].eq(value) for field, value in pending._asdict().items()]
        low = extrinsic[: message.bits - 1]
        flips = Cat(low[:bit].any() for bit in range(len(low)))  # to negate, without a carry chain
        too_large = ~fits(extrinsic, message) | self.clip_absent
        magnitude = Mux(too_large, message.largest, Mux(extrinsic[-1], low ^ flips, low))
        signs = Mux(self.clip_absent, 0, Cat(extrinsic[-1], pending.was_negative))
        return register(m, "magnitude", magnitude), register(m, "signs", signs)

    def _compare(self, m: Module, magnitude: Value, signs: Value) -> _Compared:
        """Keep the weakest input so far, and hand the other one on."""
        weakest = Signal(len(magnitude), reset_less=True)
        weakest_place = Signal.like(self.compare_place, reset_less=True)
        parities = Signal(2, reset_less=True)
        is_weaker = wire(m, "is_weaker", self.compare_first | (magnitude < weakest))
        stronger = register(m, "stronger", Mux(is_weaker, weakest, magnitude))
        m.d.comb += [
            self.compare_input.negative.eq(signs[0]),
            self.compare_input.weakest_so_far.eq(is_weaker | (magnitude == weakest)),
        ]
        with m.If(self.compare_valid):
            m.d.sync += parities.eq(Mux(self.compare_first, 0, parities) ^ signs)
            with m.If(is_weaker):
                m.d.sync += [weakest.eq(magnitude), weakest_place.eq(self.compare_place)]
        return _Compared(stronger, weakest_place, parities)

    def _combine(self, m: Module, stronger: Value, finishes: Value) -> tuple[Value, Value]:
        """The box-plus of all but the weakest, without and with `stronger`. The weakest follows last."""
        check = self._decoder.check_node
        rest = Signal(len(stronger), reset_less=True)
        combined = wire(m, "combined", box_plus(m, check, rest, stronger, finishes))
        with m.If(self.combine_valid):
            # A certain input changes nothing.
            m.d.sync += rest.eq(Mux(self.combine_first, check.message.largest, combined))
        return rest, combined

    def _finish(self, m: Module, compared: _Compared, rest: Value, combined: Value, finishes: Value) -> Check:
        """The next layer has begun to compare, so this one's results come from copies."""
        summary = Signal(summary_layout(self._decoder), reset_less=True)
        first_weakest = Signal.like(compared.weakest_place)
        sign = Signal(reset_less=True)
        check_failed = Signal(reset_less=True)
        final_place = register(m, "final_place", compared.weakest_place)
        final_parities = register(m, "final_parities", compared.parities)
        to_weakest, to_others = finish(self._decoder.check_node, compared.stronger, rest, combined)
        with m.If(finishes):
            m.d.sync += [
                summary.to_weakest.eq(to_weakest),
                summary.to_others.eq(to_others),
                first_weakest.eq(final_place),
                Cat(sign, check_failed).eq(final_parities),
            ]
        return Check(summary, first_weakest, sign, check_failed)

    def _is_weakest(self, m: Module, check: Check, place: Value) -> Value:
        """From the first weakest on, the weakest so far is the weakest."""
        is_reached = ~less(place, check.first_weakest)[-1]
        return wire(m, "is_weakest", self.send_input.weakest_so_far & is_reached)

    def _send(self, m: Module, check: Check, place: Value) -> Message:
        """The new message."""
        is_weakest = self._is_weakest(m, check, place)
        magnitude = self._magnitude(m, "new", check.summary, is_weakest, self.send_absent)
        negative = register(m, "new_negative", check.sign ^ self.send_input.negative)
        return Message(magnitude, negative, is_weakest)

    def _add(self, m: Module, check: Check, message: Message) -> tuple[Value, Value]:
        """The new posterior, and whether the check failed or the bit's decision changed."""
        pending = self.add_pending
        total = _plus_or_minus(pending.extrinsic, message.magnitude, message.negative)
        total = wire(m, "total", total[: len(pending.extrinsic)].as_signed())
        changed = register(m, "add_check_failed", check.failed) | (total[-1] != pending.was_negative)
        return total, changed

    def _keep(self, m: Module, check: Check, message: Message) -> None:
        """For the next iteration."""
        m.d.comb += [
            self.send_summary.eq(check.summary),
            self.add_choice.negative.eq(message.negative),
            self.add_choice.is_weakest.eq(register(m, "new_is_weakest", message.is_weakest)),
        ]

    def _write(self, m: Module, total: Value, changed: Value) -> None:
        """Saturate on the way to the memory."""
        stays_saturated = register(m, "stays_saturated", self.add_pending.was_saturated)
        posterior = saturate(register(m, "unclipped", total), self._formats.posterior, stays_saturated)
        m.d.comb += [
            self.write_posterior.eq(Mux(self.write_load, self.write_llr, posterior)),
            self.write_unsettled.eq(register(m, "changed", changed) | register(m, "is_erased", total == 0)),
        ]


def register(m: Module, name: str, value: Value) -> Signal:
    signal = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += signal.eq(value)
    return signal


def _plus_or_minus(value: Value, magnitude: Value, negative: Value) -> Value:
    """value ± magnitude on one carry chain: the low bit that is dropped supplies the borrow.

    In a difference, unlike a sum, no tool swaps the operands, so the inversion shares the chain's LUTs.
    """
    inverted = Cat(1, magnitude ^ (~negative).replicate(len(magnitude)), ~negative).as_signed()
    return (Cat(negative, value).as_signed() - inverted).shift_right(1)
