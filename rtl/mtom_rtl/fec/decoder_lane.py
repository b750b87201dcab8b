"""One lane of the decoder: a serial check node, and the updates of the bits that it meets."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from mtom.fec.check_node import CheckNode
from mtom.fec.decoder import Decoder
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.lane_stages import Message, Pending, in_order, plus_or_minus, stage
from mtom_rtl.fec.lean_check import LeanCheck
from mtom_rtl.fec.message_stores import message_keeper, store_pins
from mtom_rtl.fec.min_check import MinCheck
from mtom_rtl.parts.logic import clip, overflows, register, wire
from mtom_rtl.verilog.described import Fields, Part, Pin, gives, takes


def check_of(decoder: Decoder) -> MinCheck | LeanCheck:
    check = decoder.check_node
    return MinCheck(check) if isinstance(check, CheckNode) else LeanCheck(check)


def input_layout(decoder: Decoder) -> Fields:
    """What is kept of a check's input until its edge is written."""
    return Fields(negative=(1, "the input's sign"), **check_of(decoder).kept.described)


def pending_layout(decoder: Decoder) -> Fields:
    """What waits between an edge's read and its write."""
    return Fields(
        extrinsic=(signed(decoder.formats.posterior.bits + 1), "the posterior less the old message"),
        was_negative=(1, "the bit's decision"),
        was_saturated=(1, "the posterior was at a limit, where it stays"),
    )


def belief_layout(decoder: Decoder) -> Fields:
    form = decoder.formats.posterior
    return Fields(posterior=(signed(form.bits), f"an LLR, as {form}"), is_saturated=(1, "it is at a limit"))


def is_saturated(posterior: Value) -> Value:
    """A lane does not cut back the most negative word, so it counts as the limit beside it."""
    return Mux(posterior[-1], ~posterior[1:-1].any(), posterior[:-1].all())


def has_last_turn(decoder: Decoder) -> bool:
    """The rotator takes the bits of its amount in pairs. A lane with room takes one that is left over."""
    return message_keeper(decoder).has_spare_inputs and (decoder.lanes - 1).bit_length() % 2 == 1


class DecoderLane(Part):
    """Updates one check and its bits, an edge a clock. It has no reset and no stall.

    A step reads an edge of one layer, and writes an edge of the layer before. Each port's name starts with
    the stage in which it is read or valid. LLRs and messages have the posterior's fraction bits.

    A sum a + b + carry is written as {a, carry} - {~b, 1'b1}, without its lowest bit. No tool swaps the
    operands of a difference, so the logic before b shares the carry chain's LUTs.
    """

    def __init__(self, decoder: Decoder, most_edges: int) -> None:
        self._decoder, self._check, self._keeper = decoder, check_of(decoder), message_keeper(decoder)
        pins = self._pins() | self._check.pins(most_edges)
        for store in self._keeper.stores:
            pins |= store_pins(store)
        order = ("recall", "subtract", "clip", "compare", "combine", "send", "add", "write")
        super().__init__(dict(sorted(pins.items(), key=lambda pin: order.index(pin[0].partition("_")[0]))))

    def _pins(self) -> dict[str, Pin]:
        decoder, formats = self._decoder, self._decoder.formats
        belief, pending, kept = belief_layout(decoder), pending_layout(decoder), input_layout(decoder)
        turn = {
            "subtract_turned": takes(belief, "the bit that the rotation's last step would bring here"),
            "subtract_turns": takes(1, "take that one"),
        }
        return {
            "recall_nothing": takes(1, "the edge has no old message"),
            "subtract_belief": takes(belief, "the bit on this edge"),
            **(turn if has_last_turn(decoder) else {}),
            "clip_absent": takes(1, "the code lacks this edge, which acts as a certain 0"),
            "clip_pending": gives(pending, "to be kept until the edge is written"),
            "compare_valid": takes(1, "the step has an input for the check"),
            "compare_first": takes(1, "a new check begins"),
            "combine_input": gives(kept, "the check's input, to be kept until the edge is written"),
            "combine_last": takes(1, "the check has had its last input"),
            "send_input": takes(kept, "combine_input of the edge that is written"),
            "send_absent": takes(1, "the code lacks that edge"),
            "send_odd": gives(1, "an odd number of the finished check's inputs was negative"),
            "add_pending": takes(pending, "clip_pending of the edge that is written"),
            "add_load": takes(1, "the step writes the channel's LLR in place of a posterior"),
            "write_llr": takes(
                signed(formats.llr.bits), f"that LLR as {formats.llr}, and 0 in any other step"
            ),
            "write_posterior": gives(signed(formats.posterior.bits), f"the new one, as {formats.posterior}"),
            "write_unsettled": gives(1, "the check failed, or the bit changed or is an erasure"),
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        in_order(m)
        with stage(m, stages.SUBTRACT):
            pending = self._subtract(m)
        with stage(m, stages.COMBINE):
            finishes = register(
                m, "finishes", self.combine_last
            )  # it goes through deep logic, so it is local
        failed = self._parities(m, pending, finishes)
        answer = self._check.answer(m, self, pending.extrinsic, finishes)
        with stage(m, stages.SEND):
            message = self._keeper.send(m, self, answer, self.send_odd ^ self.send_input.negative)
            failed = register(m, "add_check_failed", failed)
        self._add(m, message, failed)
        return m

    def _subtract(self, m: Module) -> Pending:
        belief = self.subtract_belief
        if has_last_turn(self._decoder):
            chosen = Mux(self.subtract_turns, self.subtract_turned.as_value(), belief.as_value())
            belief = wire(m, "belief", belief.shape()(chosen))
        difference = self._keeper.without_old(m, self, belief.posterior)
        pending = Pending(
            register(m, "extrinsic", difference[: len(self.clip_pending.extrinsic)].as_signed()),
            register(m, "was_negative", belief.posterior[-1]),
            register(m, "was_saturated", belief.is_saturated),
        )
        with stage(m, stages.CLIP):
            m.d.comb += self.clip_pending.eq(Cat(pending))
        return pending

    def _parities(self, m: Module, pending: Pending, finishes: Value) -> Value:
        """Of the inputs' signs, and of the decisions. Gives the second, of a finished check."""
        with stage(m, stages.CLIP):
            signs = register(
                m, "signs", Mux(self.clip_absent, 0, Cat(pending.extrinsic[-1], pending.was_negative))
            )
        with stage(m, stages.COMPARE):
            parities = Signal(2, reset_less=True)
            m.d.comb += self.combine_input.negative.eq(register(m, "input_negative", signs[0]))
            with m.If(self.compare_valid):
                m.d.sync += parities.eq(Mux(self.compare_first, 0, parities) ^ signs)
        with stage(m, stages.COMBINE):
            final_parities = register(m, "final_parities", parities)
        with stage(m, stages.SEND):
            check_parities = Signal(2, reset_less=True)
            m.d.comb += self.send_odd.eq(check_parities[0])
            with m.If(finishes):
                m.d.sync += check_parities.eq(final_parities)
        return check_parities[1]

    def _add(self, m: Module, message: Message, failed: Value) -> None:
        pending, bits = self.add_pending, self._decoder.formats.posterior.bits
        with stage(m, stages.ADD):
            total = plus_or_minus(pending.extrinsic, message.magnitude, message.negative)
            total = wire(m, "total", total[: len(pending.extrinsic)].as_signed())
            changed = register(m, "changed", failed | (total[-1] != pending.was_negative))
            half = len(total) // 2  # the whole would take a second level of logic behind the adder
            zero_halves = register(m, "zero_halves", Cat(total[:half] == 0, total[half:] == 0))
            unclipped = register(m, "unclipped", Mux(self.add_load, 0, total))
            saturates = register(
                m, "saturates", ~self.add_load & (pending.was_saturated | overflows(total, bits))
            )
        with stage(m, stages.WRITE_POSTERIOR):
            posterior = clip(unclipped, bits, saturates)
            m.d.comb += [
                self.write_posterior.eq(posterior | self.write_llr),  # it has far to go, so one gate is all
                self.write_unsettled.eq(changed | zero_halves.all()),
            ]
