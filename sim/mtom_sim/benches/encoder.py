"""The encoder's bench."""

import numpy as np

from mtom.fec.codes import GROUP
from mtom.fec.encoder import Encoder
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.benches.common import FEWEST_FRAMES, Exchange, exchange, random_bits, standard_scenarios
from mtom_sim.simulation.beats import codeword_packet, message_packet
from mtom_sim.simulation.scenario import Scenario

_STAGES = 10


def encoding(encoder: Encoder, message: Bits, profile: int = 0, code: int = 0) -> Exchange:
    return exchange(
        message_packet(message, encoder.message_bytes, profile | code << 8),
        codeword_packet(encoder.code, encoder.encode(message), profile),
    )


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    encoders, frames = modem.transmitter.encoders, []
    count = max(FEWEST_FRAMES, len(encoders) + 2)
    for number, constant in enumerate([*[None] * (count - 2), 1, 0]):
        encoder = encoders[code := number % len(encoders)]
        message = (
            random_bits(encoder.code.k, rng)
            if constant is None
            else np.full(encoder.code.k, constant, np.uint8)
        )
        frames.append(encoding(encoder, message, int(rng.integers(256)), code))
    clocks = sum(encoders[number % len(encoders)].most_clocks_per_frame for number in range(count))
    first_group = GROUP // (8 * modem.message_bytes)
    return standard_scenarios(frames, rng, most_clocks=first_group + clocks + _STAGES, clog_clocks=300)
