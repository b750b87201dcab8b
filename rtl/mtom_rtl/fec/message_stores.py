"""What the decoder keeps of its messages from one iteration to the next."""

from typing import NamedTuple

from amaranth.lib import data

from mtom.fec.decoder import Decoder
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.decoder_lane import CHOICE, summary_layout
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.whole_message_lane import kept_layout


class MessageStore(NamedTuple):
    """A memory between two of the lanes' ports, with each lane's `layout` for each layer or each edge."""

    name: str
    from_port: str
    to_port: str
    layout: data.StructLayout
    by: str  # "layer" or "edge"
    depth: int
    read_stage: int


def message_stores(decoder: Decoder, sizes: DecoderSizes) -> list[MessageStore]:
    """Whole messages, or else each check's two magnitudes and each edge's choice among them."""
    by_layer, by_edge = ("layer", sizes.layers), ("edge", sizes.circulants)
    if decoder.keeps_whole_messages:
        kept = kept_layout(decoder)
        return [
            MessageStore("messages", "add_message", "recall_message", kept, *by_edge, stages.READ_MESSAGE)
        ]
    summary = summary_layout(decoder)
    return [
        MessageStore("summaries", "send_summary", "recall_summary", summary, *by_layer, stages.READ_SUMMARY),
        MessageStore("choices", "add_choice", "recall_choice", CHOICE, *by_edge, stages.READ_CHOICE),
    ]
