"""The frame builder's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import NO_PROFILE
from mtom_sim.benches.common import Exchange, act, all_beats, exchange, profile_sequence, standard_scenarios
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import iq_packet
from mtom_sim.simulation.scenario import Count, Packet, Scenario


def dummy_packet(modem: Modem) -> Packet:
    return iq_packet(modem.framing.dummy_frame(), NO_PROFILE)


def _building(modem: Modem, slot: int, symbols: int, rng: np.random.Generator) -> Exchange:
    largest = modem.framing.point.largest
    words = rng.integers(-largest, largest + 1, (symbols, 2))
    return exchange(iq_packet(words, slot), iq_packet(modem.framing.framed(words, slot), slot))


def _short_frame(modem: Modem, slot: int, rng: np.random.Generator) -> Exchange:
    return _building(modem, slot, 100, rng)


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    period = modem.framing.pilots.period
    last_slot = (len(modem.profiles) if modem.registers.modcods else modem.registers.slots) - 1
    # A frame that ends just where pilots would come gets none there.
    lengths = (period + 200, 2 * period, 2 * period + 1, period - 1, 1)
    profiles = profile_sequence(modem, rng)
    frames = [
        _building(modem, each, lengths[number % len(lengths)], rng) for number, each in enumerate(profiles)
    ]
    frames.append(_building(modem, last_slot, 3 * period + 2, rng))
    standard = standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))

    # The first data is still in the input's register when a dummy frame starts.
    dummy = Exchange({"s_axis": []}, {"m_axis": [dummy_packet(modem)]})
    played = [dummy, *frames[:2], dummy, dummy]
    almost_all = Count("m_axis", all_beats("m_axis", played).beats - 100)
    filled = act(played, gapless=almost_all, cut_after=almost_all, levels={"fills": 1})
    stalled = act([dummy, dummy], jitter=True, cut_after=all_beats("m_axis", [dummy]), levels={"fills": 1})
    rewrites = rewriting(modem, _short_frame, rng) if modem.registers.modcods else []
    return [*standard, Scenario("dummy_frames", [filled, stalled, act(frames[:1])]), *rewrites]
