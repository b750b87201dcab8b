"""The encoder's bench."""

import numpy as np

from mtom.arrays import Bits
from mtom.fec.encoder import Encoder
from mtom.modem.modem import Modem
from mtom_sim.beats import codeword_packet, message_packet
from mtom_sim.benches.common import FEWEST_FRAMES, Exchange, bit_frames, exchange, standard_scenarios
from mtom_sim.scenario import Scenario


def encoding(encoder: Encoder, message: Bits, profile: int = 0) -> Exchange:
    return exchange(
        message_packet(message, encoder.message_bytes, profile),
        codeword_packet(encoder.code, encoder.encode(message), profile),
    )


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    messages = [message for _, message in bit_frames(modem, modem.code.k, rng)][-FEWEST_FRAMES:]
    frames = [encoding(modem.transmitter.encoder, message, int(rng.integers(256))) for message in messages]
    return standard_scenarios(frames, rng, clog_clocks=300)
