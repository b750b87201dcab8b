"""The TX top's bench."""

from functools import partial

import numpy as np

from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.benches.common import Exchange, all_beats, bit_frames, exchange, standard_scenarios
from mtom_sim.benches.framer import NO_FAULTS, bad_frames
from mtom_sim.benches.registers import audit, register_checks
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import iq_packet, message_of, message_packet
from mtom_sim.simulation.scenario import Packet, Scenario


def transmission(modem: Modem, message: Bits, profile: int) -> Exchange:
    symbols = iq_packet(modem.transmitter.transmit(message, profile), profile)
    return exchange(message_packet(message, modem.message_bytes, profile), symbols, FRAMES=1)


def random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    return transmission(modem, modem.random_message(profile, rng), profile)


def patience(modem: Modem) -> int:
    return max(encoder.most_clocks_per_frame for encoder in modem.transmitter.encoders) + 1000


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [
        transmission(modem, bits, profile)
        for profile, bits in bit_frames(modem, modem.design.payload_bits, rng)
    ]

    def respond(beats: Packet) -> Exchange:
        message, profile = message_of(beats, modem.message_bytes), beats.tuser[0]
        return transmission(modem, message[: modem.profiles[profile].payload_bits], profile)

    standard = standard_scenarios(
        frames,
        rng,
        gapless=all_beats("m_axis", frames) if modem.transmitter.is_gapless else None,
        clog_clocks=4 * modem.transmitter.most_encoding_clocks,
        patience=patience(modem),
        pulses=NO_FAULTS,
        audit=partial(audit, modem),
    )
    return [
        *standard,
        bad_frames(frames, respond, modem, rng, patience(modem)),
        register_checks(modem, random_frame(modem, 0, rng), patience(modem), is_receiver=False),
        *rewriting(modem, random_frame, rng, patience(modem), pulses=NO_FAULTS),
    ]
