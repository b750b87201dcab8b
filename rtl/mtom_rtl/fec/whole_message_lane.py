"""The decoder's lane for a memory that keeps each edge's whole message."""

from amaranth.hdl import Cat, Module, Mux, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.decoder import Decoder
from mtom_rtl.fec.decoder_lane import Check, DecoderLane, Message, Pending, register
from mtom_rtl.parts.logic import wire


def belief_layout(decoder: Decoder) -> data.StructLayout:
    return data.StructLayout({"posterior": signed(decoder.formats.posterior.bits), "is_saturated": 1})


def kept_layout(decoder: Decoder) -> data.StructLayout:
    """The ones' complement of minus the message, which an adder takes out of a posterior as it is."""
    return data.StructLayout({"word": decoder.formats.message.bits - 1, "positive": 1})


def has_last_turn(decoder: Decoder) -> bool:
    """The rotator takes the bits of its amount in pairs. One that is left over turns the beliefs here."""
    return (decoder.lanes - 1).bit_length() % 2 == 1


class WholeMessageLane(DecoderLane):
    """Updates one check and its bits, an edge a clock, with whole messages. It has no reset and no stall.

    The old message comes straight from a register, so the subtractor's LUTs have inputs to spare. They
    choose between two beliefs, in place of the rotator's last stage.
    """

    def _ports(self, most_edges: int) -> dict[str, wiring.Member]:
        ports, belief, kept = (
            super()._ports(most_edges),
            belief_layout(self._decoder),
            kept_layout(self._decoder),
        )
        for port in ("recall_summary", "recall_choice", "subtract_posterior", "send_summary", "add_choice"):
            del ports[port]
        turn = {"subtract_turned": In(belief), "subtract_turns": In(1)}
        return {
            "recall_message": In(kept),
            "subtract_belief": In(belief),
            **(turn if has_last_turn(self._decoder) else {}),
            **ports,
            "add_message": Out(kept),
        }

    def _take_old_message(self, m: Module) -> Pending:
        kept, belief = self.recall_message, self.subtract_belief
        word = wire(m, "old_word", _flipped(kept.word, kept.positive))
        minus_old = Cat(_flipped(self._widened(word, word.all()), kept.positive), kept.positive)
        minus_old = register(m, "minus_old", Mux(self.recall_nothing, 0, minus_old))
        if has_last_turn(self._decoder):
            chosen = Mux(self.subtract_turns, self.subtract_turned.as_value(), belief.as_value())
            belief = belief.shape()(wire(m, "belief", chosen))
        # A sum, whose carry is the sign. As a difference it keeps the register on the chain's direct input.
        total = Cat(minus_old[-1], minus_old).as_signed() - Cat(1, ~belief.posterior).as_signed()
        return Pending(
            register(m, "extrinsic", total[1:][: len(self.clip_pending.extrinsic)].as_signed()),
            register(m, "was_negative", belief.posterior[-1]),
            register(m, "was_saturated", belief.is_saturated),
        )

    def _send(self, m: Module, check: Check, place: Value) -> Message:
        is_weakest, summary = self._is_weakest(m, check, place), check.summary
        word = wire(m, "new_choice", Mux(is_weakest, summary.to_weakest, summary.to_others))
        positive = wire(m, "new_positive", ~check.sign ^ self.send_input.negative)
        kept = register(m, "new_message", Mux(self.send_absent, 0, Cat(_flipped(word, positive), positive)))
        is_certain = register(m, "new_is_certain", Mux(self.send_absent, 0, word.all()))
        m.d.comb += self.add_message.eq(kept)
        magnitude = wire(m, "new_magnitude", self._widened(_flipped(kept[:-1], kept[-1]), is_certain))
        return Message(magnitude, ~kept[-1], is_weakest)

    def _keep(self, m: Module, check: Check, message: Message) -> None:
        """`_send` has given all that is kept."""


def _flipped(word: Value, flips: Value) -> Value:
    return word ^ flips.replicate(len(word))
