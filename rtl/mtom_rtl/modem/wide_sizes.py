"""How many frames wide tops hold, and how far the receiver may fall behind."""

import math

from mtom.fec.decoder import BANKS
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
from mtom_rtl.fec import decoder_pool, encoder_pool


def frames_in_transmitter(modem: Modem) -> int:
    return encoder_pool.FRAMES_A_CORE * encoder_cores(modem) + MOST_FRAMES_INSIDE


def frames_in_receiver(modem: Modem) -> int:
    return decoder_pool.FRAMES_A_CORE * decoder_cores(modem) + BUFFERED_FRAMES + MOST_FRAMES_INSIDE


def tolerated_backlog(modem: Modem) -> int:
    """In frames: all that the buffer and the decoders hold, less those that come until a hurry makes room."""
    notice = EXCHANGE_CLOCKS + max(
        each.schedule.program.cycles_per_iteration + unloading_clocks(each) + loading_clocks(modem, each)
        for each in modem.receiver.decoders
    )
    coming = math.ceil(notice * modem.width.symbols / modem.shortest_frame())
    return max(1, BANKS * decoder_cores(modem) + BUFFERED_FRAMES - 1 - coming)
