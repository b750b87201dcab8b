"""How many frames wide tops hold, and how far the receiver may fall behind."""

import math

from mtom.fec.codes import GROUP
from mtom.fec.decoder import Decoder
from mtom.modem.cores import BUFFERED_FRAMES, decoder_cores, encoder_cores
from mtom.modem.modem import Modem
from mtom_rtl.control.register_file import MOST_FRAMES_INSIDE
from mtom_rtl.fec import decoder_pool, decoder_stages, encoder_pool

_FETCH_STAGES = decoder_stages.CLIP - decoder_stages.REQUEST + 2
_HANDOVER_STAGES = 50


def frames_in_transmitter(modem: Modem) -> int:
    return encoder_pool.FRAMES_A_CORE * encoder_cores(modem) + MOST_FRAMES_INSIDE


def frames_in_receiver(modem: Modem) -> int:
    return decoder_pool.FRAMES_A_CORE * decoder_cores(modem) + BUFFERED_FRAMES + MOST_FRAMES_INSIDE


def loading_clocks(modem: Modem, decoder: Decoder) -> int:
    return decoder.code.n // min(modem.width.word, decoder.lanes)


def unloading_clocks(decoder: Decoder) -> int:
    """Each group waits for its columns' way through the decoder's pipeline, or else for the port."""
    fetching, sending = GROUP // decoder.lanes + _FETCH_STAGES, GROUP // (8 * decoder.message_bytes)
    return decoder.code.k // GROUP * max(fetching, sending)


def tolerated_backlog(modem: Modem) -> int:
    """In frames: all that the buffer and the decoders hold, less those that come until a hurry makes room."""
    notice = _HANDOVER_STAGES + max(
        each.schedule.program.cycles_per_iteration + unloading_clocks(each) + loading_clocks(modem, each)
        for each in modem.receiver.decoders
    )
    coming = math.ceil(notice * modem.width.symbols / modem.shortest_frame())
    return max(1, decoder_pool.BANKS * decoder_cores(modem) + BUFFERED_FRAMES - 1 - coming)
