"""The bench of an RX top with framing."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from mtom.control.register_map import CARRIER, EVENTS, FRAME, LINK, STATUS
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import SNR
from mtom.framing.synchroniser import Found
from mtom.framing.tracker import READING_SAMPLES
from mtom.modem.modem import Modem
from mtom.modem.register_image import scalar_words
from mtom.numerics.arrays import Integers
from mtom.numerics.cordic import wrapped
from mtom_rtl.framing.backlog import BANKS
from mtom_rtl.modem.timing import finding_delay
from mtom_sim.benches.captures import (
    Air,
    clear_snr_db,
    fates_at,
    followed,
    lone_reception,
    quickest_pace,
    received,
)
from mtom_sim.benches.common import Exchange, act, profile_sequence
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.benches.link_registers import events, interrupt_checks
from mtom_sim.benches.receiver import patience
from mtom_sim.benches.registers import audit, refusals, settings_reads
from mtom_sim.benches.rewriting import no_traffic, rewriting
from mtom_sim.benches.synchroniser import foreign_frame, shortest_profile
from mtom_sim.simulation.scenario import Access, Act, Count, Outcome, Scenario

_STRUGGLING_DB = -1.7  # from a profile's own SNR: too little to converge, and too much to be taken for noise
_MOST_SNR_ERROR_DB, _MOST_CARRIER_ERROR = 2.0, 1e-3  # of one header
_POLLS, _CLOCKS_A_POLL = 20, 12  # of LINK, to each side of a lock


def _noise_behind_a_header(air: Air, profile: int, rng: np.random.Generator) -> Integers:
    samples = air.frame(profile)
    samples[HEADER_SYMBOLS:] = rng.permutation(samples[HEADER_SYMBOLS:])
    return samples


def _traffic(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    air, profiles = Air(modem, rng), profile_sequence(modem, rng, 3)
    pieces = [air.frame(each) for each in profiles]
    others = modem.framing.dummy_frame(), foreign_frame(modem, rng)
    pieces[2:2] = [air.carry(each, clear_snr_db(modem, profiles[0])) for each in others]
    whole, results = air.reception(*pieces, _noise_behind_a_header(air, profiles[0], rng))
    pace = quickest_pace(modem, results)
    airs = [Air(modem, rng) for _ in range(2)]
    pair, lone = (
        each.reception(*map(each.frame, profiles[:count]))[0]
        for each, count in zip(airs, (2, 1), strict=True)
    )
    beats = len(pair.outputs["m_axis"][0].tdata)
    plays = {
        "back_to_back": [act([whole], clocks_per_beat=pace), audit(modem, [whole])],
        "stalls": [
            act([pair], jitter=True, clog_clocks=2 * len(pair.inputs["s_axis"][0].tdata)),
            audit(modem, [pair]),
        ],
        "reset": [
            act([pair], cut_after=Count("s_axis", len(lone.inputs["s_axis"][0].tdata) - 1000)),
            act([pair], cut_after=Count("m_axis", int(rng.integers(beats // 8, beats))), jitter=True),
            act([lone]),
            audit(modem, [lone]),
        ],
        "latency": [act([lone])],
    }
    return [
        Scenario(name, [replace(each, pulses=NO_FAULTS) for each in acts], patience(modem))
        for name, acts in plays.items()
    ]


def _silence(modem: Modem, rng: np.random.Generator) -> Scenario:
    """Frames whose data is muted: all of it, and then just over and just under half."""
    air, profile = Air(modem, rng), shortest_profile(modem)
    symbols, framing = modem.profiles[profile].frame.symbols, modem.framing
    data = np.flatnonzero(~framing.pattern(framing.code_of(profile), framing.sent_length(symbols)).is_known)
    zeros = modem.transmitter.scrambler.scramble(np.zeros(modem.profiles[profile].payload_bits, np.uint8))
    words, pieces = framing.framed(modem.transmitter.transmit(zeros, profile), profile), []
    for muted in (symbols, symbols // 2 + 1, symbols // 2, 0):
        pieces.append(air.carry(words, clear_snr_db(modem, profile, 20)))
        pieces[-1][data[:muted]] = 0
    whole, results = air.reception(*pieces)
    traffic = act([whole], clocks_per_beat=quickest_pace(modem, results), pulses=NO_FAULTS)
    return Scenario("silence", [traffic, audit(modem, [whole])], patience(modem))


def _judge_backlog(
    modem: Modem, frames: list[Found], counts: dict[str, int], is_blocked: bool, outcome: Outcome
) -> str:
    """Every frame that came must be the model's, and the counters must tell of the rest."""
    results = followed(modem, frames, outcome.recorded["m_axis"])
    if isinstance(results, str):
        return results
    dropped, totals = len(frames) - len(results), Counter(counts)
    for each in results:
        totals.update(each.counts(modem))
    totals["OVERRUNS"] = dropped
    *read, pending = outcome.reads
    for counter, word in zip(modem.registers.counters, read, strict=True):
        if word != totals[counter.name]:
            return f"{counter.name} is {word} in the RTL and {totals[counter.name]} in the model"
    if bool(pending & events("overrun")) != bool(dropped):
        return f"EVENTS is {pending:#x} after {dropped} overruns"
    if is_blocked:
        return (
            ""
            if dropped and results[-1].found is frames[-1]
            else "a blocked output must drop some frames, and no later ones"
        )
    undisturbed = [received(modem, each) for each in frames]
    fates = fates_at(modem, undisturbed, 1)
    if dropped and len(fates) == len(frames):
        return f"{dropped} frames were dropped, which a hurry could have saved"
    least = sum(cut_after or undisturbed[number].decoded.iterations for number, cut_after in fates)
    spent = totals["ITERATIONS"]
    return f"the frames got {spent} iterations, and there was time for {least}" * (
        not dropped and spent < least
    )


def _backlog(modem: Modem, rng: np.random.Generator, name: str, *, is_blocked: bool) -> Scenario:
    """Frames that need all their iterations at full speed, or easy ones that meet a blocked output."""
    air, profile = Air(modem, rng), shortest_profile(modem)
    snr_db = None if is_blocked else modem.profiles[profile].snr_db + _STRUGGLING_DB
    count = 2 * BANKS + (6 if modem.receiver.outer_codes else 3)
    pieces = [air.frame(profile), *(air.frame(profile, snr_db) for _ in range(count))]
    blocked_clocks = sum(map(len, pieces)) + modem.synchroniser.flush_samples
    if is_blocked:  # and one more, once the core has had time to empty
        idle = -(-(count * patience(modem) // 2) // len(dummy := modem.framing.dummy_frame()))
        pieces += [air.carry(np.tile(dummy, (idle, 1)), clear_snr_db(modem, profile)), air.frame(profile)]
    samples, frames, counts = air.hear(*pieces)
    traffic = Act(
        {"s_axis": [samples]},
        {"m_axis": []},
        clog_clocks=blocked_clocks * is_blocked,
        pulses=NO_FAULTS,
        is_open_ended=True,
    )
    reads = [Access(False, each.offset, is_open=True) for each in (*modem.registers.counters, EVENTS)]
    acts = [traffic, no_traffic(Exchange(traffic.inputs, traffic.outputs), reads)]
    return Scenario(name, acts, patience(modem), partial(_judge_backlog, modem, frames, counts, is_blocked))


def _judge_link(snr_db: float, offset: float, outcome: Outcome) -> str:
    """Against the channel's own figures."""
    *links, carrier, later = outcome.reads
    if (links[0] & 0xFFFF, links[-1] & 0xFFFF) != (0, 1):
        return f"LINK is {links[0]:#x} before a header has come through, and {links[-1]:#x} after it"
    for link in (*(each for each in links if each & 1), later):
        if abs(wrapped(link >> 16, 16) * SNR.step - snr_db) > _MOST_SNR_ERROR_DB:
            return f"LINK is {link:#x} after a lock at {snr_db:.1f} dB"
    if abs((shown := wrapped(carrier, 32) * FREQUENCY.step) - offset) > _MOST_CARRIER_ERROR:
        return f"CARRIER shows {shown:.5f} cycles a symbol, and the channel has {offset:.5f}"
    return f"LINK is {later:#x} after the signal has gone" * (later & 1)


def _registers(modem: Modem, rng: np.random.Generator) -> Scenario:
    registers, address, good = modem.registers, modem.registers.address, scalar_words(modem, 0)
    air, snr_db = Air(modem, rng), min(clear_snr_db(modem, 0), 25)
    entry = finding_delay(modem) + 3 * HEADER_SYMBOLS
    # A lock is shown only once its header has come through, so dummy frames keep it until then.
    tail = np.tile(modem.framing.dummy_frame(), (2, 1))
    frame = air.reception(air.frame(0, snr_db), air.carry(tail, snr_db))[0]
    in_use = [
        Access(False, LINK.offset, is_open=True, pause_clocks=entry - _POLLS * _CLOCKS_A_POLL),
        *[Access(False, LINK.offset, is_open=True)] * (2 * _POLLS),
        Access(False, CARRIER.offset, is_open=True),
        Access(False, address(STATUS), 1),
        *(Access(True, address(each), word, refused=True) for each, word in good.items()),
    ]
    is_good = not frame.counts["BAD_FRAMES"]
    acts = [
        no_traffic(
            frame, [*refusals(modem), *settings_reads(modem, is_receiver=True)], reset=True, jitter=True
        ),
        act([frame], clog_clocks=2 * entry, accesses=in_use, reset=False, pulses=NO_FAULTS | {"irq": 0}),
        no_traffic(frame, [Access(False, LINK.offset, is_open=True)]),
        audit(modem, [frame], accesses=refusals(modem) + in_use),
        *interrupt_checks(
            frame, events("frame", "lock", "lock_loss", *["bad_frame"] * (not is_good)), is_receiver=True
        ),
        no_traffic(frame, [Access(True, each.offset) for each in registers.counters]),
        audit(modem, [replace(frame, counts={})]),
    ]
    if registers.rewritable:
        closed = Air(modem, rng)
        closed.listening = replace(modem.synchroniser, symbols=(0,)).start()
        unknown = closed.reception(closed.frame(0))[0]
        losses = ["lock_loss"] * unknown.counts["LOCK_LOSSES"]  # a MODCOD has a known end all the same
        acts += [
            act([unknown], accesses=[Access(True, address(FRAME), 0)], pulses=NO_FAULTS),
            audit(modem, [unknown]),
            no_traffic(frame, [Access(False, EVENTS.offset, events("lock", "unknown_frame", *losses))]),
            no_traffic(frame, [Access(True, address(FRAME), good[FRAME])]),
        ]
    return Scenario(
        "registers", acts, patience(modem), partial(_judge_link, snr_db, air.channel.drift.carrier_offset)
    )


def _closing(modem: Modem, rng: np.random.Generator) -> Scenario:
    """A slot is closed while its frame is still in the synchroniser. It stays busy, and the frame arrives."""
    address, good, air = modem.registers.address, scalar_words(modem, 0)[FRAME], Air(modem, rng)
    frame, _ = air.reception(air.frame(0))
    accesses = [
        Access(False, address(STATUS), 0),
        Access(True, address(FRAME), 0, pause_clocks=READING_SAMPLES + 3 * HEADER_SYMBOLS),
        Access(False, address(STATUS), 1),
        Access(True, address(FRAME), good, refused=True),
    ]
    acts = [
        act([frame], accesses=accesses, pulses=NO_FAULTS),
        audit(modem, [frame], accesses=accesses),
        no_traffic(frame, [Access(False, address(FRAME), 0), Access(True, address(FRAME), good)]),
    ]
    return Scenario("closing", acts, patience(modem))


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    found: dict[int, Integers] = {}

    def lone_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
        frame, samples = lone_reception(modem, profile, rng)
        found[id(frame)] = samples
        return frame

    return [
        *_traffic(modem, rng),
        _silence(modem, rng),
        _backlog(modem, rng, "backlog", is_blocked=False),
        _backlog(modem, rng, "overrun", is_blocked=True),
        _registers(modem, rng),
        *([_closing(modem, rng)] if modem.registers.rewritable else []),
        *rewriting(
            modem, lone_frame, rng, patience(modem), lambda frame: found[id(frame)], NO_FAULTS, resets=True
        ),
    ]
