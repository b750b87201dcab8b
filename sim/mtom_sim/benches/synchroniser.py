"""The synchroniser's bench."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from mtom.channel.drifting import Drift
from mtom.control.register_bus import SETTLE_CLOCKS
from mtom.control.register_map import FRAME, FRAMES
from mtom.framing.frames import turned
from mtom.framing.header import HAS_PILOTS, HEADER_SYMBOLS, SLOT_CODES, header_turns, standard_symbols
from mtom.framing.synchroniser import INPUT
from mtom.framing.tracker import SHORTEST_FRAME
from mtom.modem.modem import Modem
from mtom.modem.register_image import register_image, scalar_words
from mtom.numerics.arrays import Integers
from mtom_sim.benches.captures import Air, clear_snr_db, sent_frame
from mtom_sim.benches.common import profile_sequence
from mtom_sim.benches.rewriting import with_random_profile
from mtom_sim.simulation.beats import found_packet
from mtom_sim.simulation.scenario import Access, Act, Count, Scenario

_PATIENCE, _MOST_TRIES, _SKIPPED_KINDS = 2000, 500, 12
_WEAK_SNRS_DB = (0.0, -2.0, -2.0, 3.0, -1.0, -4.0, -6.0, -1.0, 0.0, 4.0)
_air = partial(Air, skips_front_end=True)


def hearing(air: Air, *pieces: Integers, **options: Any) -> Act:
    samples, frames, counts = air.hear(*pieces)
    pulses = {"unknown_frame": counts["UNKNOWN_FRAMES"], "lock_lost": counts["LOCK_LOSSES"]}
    return Act({"s_axis": [samples]}, {"m_axis": list(map(found_packet, frames))}, pulses=pulses, **options)


def foreign_frame(modem: Modem, rng: np.random.Generator) -> Integers:
    """A short one, whose header names no slot of the core, and no length that it knows."""
    known = [*modem.header_codes, *(standard_symbols() if modem.registers.modcods else ())]
    code = rng.choice([each for each in SLOT_CODES if each not in known] or SLOT_CODES)
    return _random_frame(modem, int(code) | int(rng.integers(2)) * HAS_PILOTS, SHORTEST_FRAME + 50, rng)


def _random_frame(modem: Modem, code: int, length: int, rng: np.random.Generator) -> Integers:
    turns = np.concatenate([header_turns(code), rng.integers(4, size=length - HEADER_SYMBOLS)])
    return turned(np.full((len(turns), 2), modem.framing.pilot_word), turns)


def shortest_profile(modem: Modem) -> int:
    return int(np.argmin([each.frame.symbols for each in modem.profiles]))


def _faults(modem: Modem, rng: np.random.Generator) -> Act:
    """Slips either way, a gap, steps of the gain and the carrier, and inputs that no channel would give."""
    air, profile = _air(modem, rng), shortest_profile(modem)
    middle, snr_db = modem.profiles[profile].frame.symbols // 2, clear_snr_db(modem, profile)
    pieces = [
        air.frame(profile),
        np.delete(air.frame(profile), middle, 0),
        air.frame(profile)[:HEADER_SYMBOLS],
    ]
    pieces += [air.carry(np.zeros((SHORTEST_FRAME, 2), np.int64), snr_db), air.frame(profile)]
    pieces.append(np.concatenate([(stepping := air.frame(profile))[:middle], stepping[middle:] >> 3]))
    other_kind = replace(modem.framing, sends_pilots=not modem.framing.sends_pilots)
    data = modem.transmitter.transmit(modem.random_message(profile, rng), profile)
    pieces.append(air.carry(other_kind.framed(data, profile), snr_db) >> 3)
    torn = air.frame(profile) >> 3
    torn[HEADER_SYMBOLS * 2 // 3 : HEADER_SYMBOLS] = 0
    pieces.append(torn)
    extremes = rng.choice([-INPUT.largest - 1, -1, 0, INPUT.largest], (300, 2))
    overdriven = np.clip(air.frame(profile) << 6, -INPUT.largest - 1, INPUT.largest)
    overdriven[middle : middle + len(extremes)] = extremes
    pieces += [overdriven, extremes, np.full((SHORTEST_FRAME, 2), 999)]
    air.channel.drift = replace(air.channel.drift, carrier_offset=-air.channel.drift.carrier_offset)
    return hearing(air, *pieces, air.frame(profile, snr_db + 15), air.frame(profile, 60) >> 6)


def _other_senders(modem: Modem, rng: np.random.Generator) -> Act:
    """Each profile with and without pilots, at another level than its header, and MODCODs to skip."""
    air, pieces = _air(modem, rng), list[Integers]()
    others = [each for each in standard_symbols().items() if each[0] not in modem.header_codes]
    others = sorted(others, key=lambda each: each[1])[:_SKIPPED_KINDS]
    for profile, has_pilots in product(range(len(modem.profiles)), (False, True)):
        framing = replace(modem.framing, sends_pilots=has_pilots)
        data = modem.transmitter.transmit(modem.random_message(profile, rng), profile)
        frames = [framing.framed(np.rint(data * rng.uniform(0.6, 1)).astype(np.int64), profile)]
        if others and profile < 2:
            code, symbols = others[rng.integers(len(others))]
            frames.append(_random_frame(modem, code | has_pilots, framing.length(has_pilots, symbols), rng))
        pieces.append(air.carry(np.concatenate(frames), clear_snr_db(modem, profile, 0) - 6 * bool(pieces)))
    return hearing(air, *pieces)


def _weak_signal(modem: Modem, rng: np.random.Generator) -> Act:
    air, profile = _air(modem, rng), shortest_profile(modem)
    pieces = [air.carry(np.zeros((2 * SHORTEST_FRAME, 2), np.int64), 0)]
    for snr_db in _WEAK_SNRS_DB:
        words = sent_frame(modem, profile, rng) if rng.random() < 0.8 else foreign_frame(modem, rng)
        pieces.append(air.carry(words, snr_db))
    return hearing(air, *pieces)


def _noise_step(modem: Modem, rng: np.random.Generator, before_db: float, after_db: float) -> Act:
    """A header whose noise is just not far enough from the average to start it anew."""
    air, silence = _air(modem, rng), np.zeros((modem.synchroniser.flush_samples, 2), np.int64)
    air.channel.drift = Drift()  # so that each try follows the lead-in without a jump
    lead = air.carry(np.tile(modem.framing.dummy_frame(), (2, 1)), before_db)
    (settled := modem.synchroniser.start()).push(lead)
    for _ in range(_MOST_TRIES):
        header, listening = air.carry(foreign_frame(modem, rng), after_db), deepcopy(settled)
        listening.push(np.concatenate([header, silence]))
        if max(listening.levels.compared) >> 1 == min(listening.levels.compared):
            break
    return hearing(air, lead, header, silence, air.frame(shortest_profile(modem), after_db))


def _rewriting(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    """The last slot opens with a new length beside traffic, and then the first closes."""
    registers, slot = modem.registers, modem.registers.slots - 1
    if not registers.rewritable:
        return []
    changed, settles = (
        with_random_profile(modem, slot, rng),
        Access(True, FRAMES.offset, pause_clocks=SETTLE_CLOCKS),
    )
    addresses = [registers.address(each, slot) for each in registers.tracking]
    opens = [Access(True, *each) for each in register_image(changed, slot) if each.address in addresses]
    opens += [Access(True, registers.address(FRAME, slot), scalar_words(changed, slot)[FRAME]), settles]
    before, after, closed = _air(modem, rng), _air(changed, rng), _air(changed, rng)
    closed.listening = replace(changed.synchroniser, symbols=(0, *changed.synchroniser.symbols[1:])).start()
    traffic = before.frame(0) if slot else np.zeros((1, 2), np.int64)
    acts = [
        hearing(before, traffic, accesses=opens),
        hearing(after, after.frame(slot), after.frame(slot)),
        hearing(
            closed, closed.frame(0), closed.frame(slot), accesses=[Access(True, registers.address(FRAME), 0)]
        ),
    ]
    return [Scenario("rewrite", acts, _PATIENCE)]


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    air, profiles = _air(modem, rng), profile_sequence(modem, rng, 3)
    pieces = [
        air.frame(each, clear_snr_db(modem, each, 5 * (number % 2))) for number, each in enumerate(profiles)
    ]
    others = modem.framing.dummy_frame(), foreign_frame(modem, rng)
    pieces[2:2] = [air.carry(each, clear_snr_db(modem, profiles[0])) for each in others]
    traffic = hearing(air, *pieces)
    samples = len(traffic.inputs["s_axis"][0].tdata)
    airs = [_air(modem, rng) for _ in range(2)]
    brief, again = (hearing(each, each.frame(profiles[0]), each.frame(profiles[1])) for each in airs)
    beats = len(brief.outputs["m_axis"][0].tdata)
    resets = [
        replace(brief, cut_after=Count("s_axis", int(rng.integers(HEADER_SYMBOLS, SHORTEST_FRAME)))),
        replace(brief, cut_after=Count("m_axis", int(rng.integers(beats // 8, beats))), jitter=True),
        again,
    ]
    plays = {
        "back_to_back": [replace(traffic, gapless=Count("s_axis", samples))],
        "stalls": [replace(brief, jitter=True, clog_clocks=2 * modem.synchroniser.flush_samples)],
        "reset": resets,
        "faults": [_faults(modem, rng)],
        "weak_signal": [_weak_signal(modem, rng)],
        "noise_steps": [_noise_step(modem, rng, -1.0, 2.0), _noise_step(modem, rng, 2.0, -1.0)],
    }
    if modem.registers.modcods:
        plays["other_senders"] = [_other_senders(modem, rng)]
    return [Scenario(name, acts, _PATIENCE) for name, acts in plays.items()] + _rewriting(modem, rng)
