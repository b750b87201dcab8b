"""The time that `mtom_rtl.mapping.transposer` takes to turn lane order into standard order, or back."""

from mtom.fec.codes import GROUP
from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.mapping.frame import Frame, Layout

WIDTH = LLRS_PER_BEAT  # the entries of a word
GROUP_WORDS = GROUP // WIDTH
_STAGES = 16


def transposing_clocks(frame: Frame) -> int:
    """What a frame's last word is held up by. The parity must be whole before any of it can leave."""
    if frame.layout == Layout.LANES:
        return GROUP_WORDS + _STAGES
    layers = frame.code.parity_groups
    split_words = sum(lane * layers % WIDTH > 0 for lane in range(GROUP))
    return layers * GROUP_WORDS + split_words + _STAGES
