"""The TX top's bench."""

from dataclasses import replace
from functools import partial

import numpy as np

from mtom.control.register_map import CONTROL
from mtom.modem.cores import is_gapless
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_rtl.modem.timing import transposing_delay
from mtom_sim.benches import matcher, wide_transmitter
from mtom_sim.benches.common import Exchange, act, all_beats, bit_frames, exchange, standard_scenarios
from mtom_sim.benches.frame_builder import dummy_packet
from mtom_sim.benches.framer import NO_FAULTS, bad_frames
from mtom_sim.benches.pulse_shaper import shaped, shaped_packets
from mtom_sim.benches.registers import audit, register_checks
from mtom_sim.benches.rewriting import every_share, rewriting
from mtom_sim.simulation.beats import iq_packet, message_of, message_packet
from mtom_sim.simulation.scenario import Access, Count, Outcome, Packet, Scenario
from mtom_sim.simulation.wide_beats import symbol_packets


def transmission(modem: Modem, message: Bits, profile: int) -> Exchange:
    words = modem.transmitter.transmit(message, profile)
    symbols = iq_packet(modem.framing.framed(words, profile) if modem.is_framed else words, profile)
    if modem.is_wide:
        (symbols,) = symbol_packets([words], [profile], [False], modem.width.symbols)
    return exchange(message_packet(message, modem.message_bytes, profile), symbols, FRAMES=1)


def random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    return transmission(modem, modem.random_message(profile, rng), profile)


def patience(modem: Modem) -> int:
    encoders, more = modem.transmitter.encoders, 1000 + modem.registers.has_matcher * matcher.patience(modem)
    return (
        max(each.most_clocks_per_frame + 2 * transposing_delay(modem, each.code) for each in encoders) + more
    )


def _judge_dummies(modem: Modem, expected: list[Packet], outcome: Outcome) -> str:
    dummy, given = dummy_packet(modem), outcome.recorded["m_axis"]
    are_dummies, coming = [each.tuser == dummy.tuser for each in given], iter(expected)
    symbols = [dummy if is_dummy else next(coming, dummy) for is_dummy in are_dummies]
    if given != shaped_packets(modem, modem.start_shaping(), symbols) or next(coming, None):
        return "the frames between the dummy frames are not the model's"
    return (
        "" if are_dummies[0] and are_dummies[-1] else "no dummy frame came before the data, or none after it"
    )


def _dummy_frames(modem: Modem, frames: list[Exchange]) -> Scenario:
    """They start before the data can, go on after it with no gap, and count as no frames."""
    busy_clocks = 2 * (len(frames) * patience(modem) + all_beats("m_axis", frames).beats)
    switches = [
        Access(True, CONTROL.offset, 1),
        Access(False, CONTROL.offset, 1),
        Access(True, CONTROL.offset, 0, pause_clocks=busy_clocks),
    ]
    gapless = Count("m_axis", busy_clocks)
    traffic = act(frames, accesses=switches, gapless=gapless, is_open_ended=True, pulses=NO_FAULTS)
    acts = [traffic, audit(modem, frames)]
    judge = partial(_judge_dummies, modem, acts[0].outputs["m_axis"])
    return Scenario("dummy_frames", acts, patience(modem), judge)


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [
        transmission(modem, bits, profile)
        for profile, bits in bit_frames(modem, lambda each: each.payload_bits, rng)
    ]

    def respond(beats: Packet) -> Exchange:
        message, profile = message_of(beats, modem.message_bytes), beats.tuser[0] & 0xFF
        return transmission(modem, message[: modem.profiles[profile].payload_bits], profile)

    standard = standard_scenarios(
        frames,
        rng,
        gapless=all_beats("m_axis", frames) if is_gapless(modem) else None,
        clog_clocks=(4 + 4 * modem.registers.has_matcher) * modem.transmitter.most_encoding_clocks,
        patience=patience(modem),
        pulses=NO_FAULTS,
        audit=partial(audit, modem),
    )
    plays = [
        *standard,
        bad_frames(frames, respond, modem, rng, patience(modem)),
        *([_dummy_frames(modem, frames[:2])] if modem.is_framed else []),
        *(wide_transmitter.scenarios(modem, frames, rng, patience(modem)) if modem.is_wide else []),
        register_checks(modem, random_frame(modem, 0, rng), patience(modem), is_receiver=False),
        *rewriting(modem, random_frame, rng, patience(modem), pulses=NO_FAULTS),
        *(every_share(modem, random_frame, rng, patience(modem), is_top=True) if modem.is_wide else []),
    ]
    return [replace(each, acts=shaped(modem, each.acts)) for each in plays]
