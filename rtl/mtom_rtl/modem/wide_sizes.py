"""How many frames wide tops hold, how far the receiver may fall behind, and its outer decoders."""

import math
from typing import NamedTuple

from mtom.fec.decoder import BANKS, Decoder
from mtom.modem.cores import (
    BUFFERED_FRAMES,
    EXCHANGE_CLOCKS,
    decoder_cores,
    encoder_cores,
    loading_clocks,
    unloading_clocks,
)
from mtom.modem.modem import Modem
from mtom_rtl.control.register_file import MOST_FRAMES_INSIDE
from mtom_rtl.fec import bch_pool, decoder_pool, encoder_pool
from mtom_rtl.fec.bch_decoder import searched_bits, solving_clocks

GEARBOX_ROWS = 32  # enough to bridge the clocks that the blocks behind a port lose between frames
_OUTER_HANDOVER_CLOCKS = 70  # between two frames, in its syndromes or its search
_FRAMES_MOVING = 2  # into a decoder and out of one, in ordinary work


class OuterDecoders(NamedTuple):
    cores: int
    places: int  # that each searches in a clock


def frames_in_transmitter(modem: Modem) -> int:
    return encoder_pool.FRAMES_A_CORE * encoder_cores(modem) + MOST_FRAMES_INSIDE


def frames_in_receiver(modem: Modem) -> int:
    checked = bch_pool.FRAMES_A_CORE * outer_decoders(modem).cores if modem.receiver.outer_codes else 0
    return decoder_pool.FRAMES_A_CORE * decoder_cores(modem) + BUFFERED_FRAMES + checked + MOST_FRAMES_INSIDE


def _frame_clocks(modem: Modem, decoder: Decoder) -> float:
    """The fewest that a frame of its code takes at the port."""
    return modem.shortest_frame(decoder.code) / modem.width.symbols


def outer_decoders(modem: Modem) -> OuterDecoders:
    """The fewest and the narrowest that keep up with the port, even if every frame has errors."""
    width, codes, decoders = 8 * modem.message_bytes, modem.receiver.outer_codes, modem.receiver.decoders
    # Frames come no faster than their messages can.
    paces = [(each.code, max(_frame_clocks(modem, each), each.code.k / width)) for each in decoders]
    cores = max(
        math.ceil(
            max(solving_clocks(codes, code.bch_errors), code.k / width + _OUTER_HANDOVER_CLOCKS) / clocks
        )
        for code, clocks in paces
    )
    bits = max(math.ceil(code.k / (cores * clocks - _OUTER_HANDOVER_CLOCKS)) for code, clocks in paces)
    return OuterDecoders(cores, searched_bits(modem.message_bytes, bits))


def safe_backlog(modem: Modem) -> int:
    """In frames: all that the buffer and the decoders hold, less those that come until a hurry makes room."""

    def coming(decoder: Decoder) -> int:
        exchange = unloading_clocks(decoder) + loading_clocks(modem, decoder) + EXCHANGE_CLOCKS
        return math.ceil(
            (decoder.schedule.program.cycles_per_iteration + exchange) / _frame_clocks(modem, decoder)
        )

    return BANKS * decoder_cores(modem) + BUFFERED_FRAMES - 1 - max(map(coming, modem.receiver.decoders))


def tolerated_backlog(modem: Modem) -> int:
    """It is never so small that decoders which keep up are hurried, though the port may then stall."""
    return max(safe_backlog(modem), decoder_cores(modem) + _FRAMES_MOVING)
