"""What the decoder keeps of its messages from one iteration to the next, and a lane's side of that."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Module, Mux, Value

from mtom.fec.check_node import certain_message
from mtom.fec.decoder import Decoder
from mtom.numerics.fixed import Format
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.lane_stages import Answer, Message, plus_or_minus, stage
from mtom_rtl.fec.min_check import summary_layout
from mtom_rtl.parts.logic import flipped, plus, register, wire
from mtom_rtl.verilog.described import Fields, Pin, gives, takes


class MessageStore(NamedTuple):
    """A memory between two of the lanes' ports, with each lane's `layout` for each layer or each edge."""

    name: str
    from_port: str
    to_port: str
    layout: Fields
    by: str  # "layer" or "edge"
    read_stage: int


def _widened(m: Module, name: str, message: Format, word: Value, is_certain: Value) -> Value:
    certain = certain_message(message)
    note = f"The word {message.largest} is certain and stands for {certain}, which the XOR makes of it."
    return wire(m, f"{name}_magnitude", word ^ Mux(is_certain, certain ^ message.largest, 0), note)


class Summaries:
    """Each check's two magnitudes, and each edge's choice between them."""

    has_spare_inputs = False

    def __init__(self, message: Format) -> None:
        self._message = message
        choice = Fields(negative=(1, "the message's sign"), is_weakest=(1, "which magnitude it has"))
        summary = summary_layout(message)
        self.stores = [
            MessageStore(
                "summaries", "send_summary", "recall_summary", summary, "layer", stages.READ_SUMMARY
            ),
            MessageStore("choices", "add_choice", "recall_choice", choice, "edge", stages.READ_CHOICE),
        ]

    def without_old(self, m: Module, lane: Any, posterior: Value) -> Value:
        with stage(m, stages.RECALL):
            choice, summary, nothing = lane.recall_choice, lane.recall_summary, lane.recall_nothing
            word = wire(m, "old_choice", Mux(choice.is_weakest, summary.to_weakest, summary.to_others))
            magnitude = self._magnitude(m, "old", Answer(word, word.all()), nothing)
            positive = register(m, "old_positive", ~choice.negative | nothing)
        return plus_or_minus(posterior, magnitude, positive)

    def send(self, m: Module, lane: Any, answer: Answer, negative: Value) -> Message:
        magnitude = self._magnitude(m, "new", answer, lane.send_absent)
        m.d.comb += lane.send_summary.eq(answer.summary)
        choice = register(m, "new", lane.add_choice.shape()(Cat(negative, answer.is_weakest)))
        m.d.comb += lane.add_choice.eq(choice)
        return Message(magnitude, choice.negative)

    def _magnitude(self, m: Module, name: str, answer: Answer, nothing: Value) -> Value:
        """A clock later."""
        is_certain = register(m, f"{name}_is_certain", Mux(nothing, 0, answer.is_certain))
        return _widened(
            m, name, self._message, register(m, f"{name}_word", Mux(nothing, 0, answer.word)), is_certain
        )


class WholeMessages:
    """Each edge's message. The old one comes straight from a register, so the subtractor's LUTs have room."""

    has_spare_inputs = True

    def __init__(self, message: Format) -> None:
        self._message = message
        # The ones' complement of minus the message, which an adder takes out of a posterior as it is.
        kept = Fields(
            word=(message.bits - 1, "the magnitude, inverted if the message is positive"),
            positive=(1, "the message's sign"),
        )
        self.stores = [
            MessageStore("messages", "add_message", "recall_message", kept, "edge", stages.READ_MESSAGE)
        ]

    def without_old(self, m: Module, lane: Any, posterior: Value) -> Value:
        with stage(m, stages.RECALL):
            kept = lane.recall_message
            word = wire(m, "old_word", flipped(kept.word, kept.positive))
            magnitude = _widened(m, "old", self._message, word, word.all())
            minus_old = Cat(flipped(magnitude, kept.positive), kept.positive)
            minus_old = register(m, "minus_old", Mux(lane.recall_nothing, 0, minus_old))
        return plus(minus_old.as_signed(), posterior, carry=minus_old[-1])

    def send(self, m: Module, lane: Any, answer: Answer, negative: Value) -> Message:
        word, positive = answer.word, wire(m, "new_positive", ~negative)
        kept = register(m, "new_message", Mux(lane.send_absent, 0, Cat(flipped(word, positive), positive)))
        is_certain = register(m, "new_is_certain", Mux(lane.send_absent, 0, answer.is_certain))
        m.d.comb += lane.add_message.eq(kept)
        return Message(_widened(m, "new", self._message, flipped(kept[:-1], kept[-1]), is_certain), ~kept[-1])


def message_keeper(decoder: Decoder) -> Summaries | WholeMessages:
    return (WholeMessages if decoder.keeps_whole_messages else Summaries)(decoder.formats.message)


def store_pins(store: MessageStore) -> dict[str, Pin]:
    return {
        store.to_port: takes(store.layout, f"what the iteration before kept for this {store.by}"),
        store.from_port: gives(store.layout, f"what is kept for this {store.by}"),
    }
