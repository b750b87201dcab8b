"""The TX top's bench."""

import numpy as np

from mtom.arrays import Bits
from mtom.modem.modem import Modem
from mtom_sim.beats import iq_packet, message_of, message_packet
from mtom_sim.benches.common import (
    Exchange,
    all_beats,
    bit_frames,
    exchange,
    standard_scenarios,
)
from mtom_sim.benches.framer import NO_FAULTS, bad_frames
from mtom_sim.scenario import Packet, Scenario


def transmission(modem: Modem, message: Bits, profile: int) -> Exchange:
    return exchange(
        message_packet(message, modem.transmitter.encoder.message_bytes, profile),
        iq_packet(modem.transmitter.transmit(message, profile), profile),
    )


def patience(modem: Modem) -> int:
    return modem.transmitter.encoder.most_clocks_per_frame + 1000


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    encoder = modem.transmitter.encoder
    frames = [
        transmission(modem, message, profile) for profile, message in bit_frames(modem, modem.code.k, rng)
    ]

    def respond(beats: Packet) -> Packet:
        return transmission(modem, message_of(beats, encoder.message_bytes), beats.tuser[0]).outputs[
            "m_axis"
        ][0]

    standard = standard_scenarios(
        frames,
        rng,
        gapless=all_beats("m_axis", frames) if modem.transmitter.is_gapless else None,
        clog_clocks=4 * encoder.most_clocks_per_frame,
        patience=patience(modem),
        pulses=NO_FAULTS,
    )
    return [*standard, bad_frames(frames, respond, len(modem.profiles), rng, patience(modem))]
