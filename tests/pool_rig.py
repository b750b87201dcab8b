"""The pools' timing rules, which a top's bench sees only roughly."""

import numpy as np

from clocking import clocked
from mtom.fec.decoder import BANKS
from mtom.modem.cores import decoder_cores
from mtom_rtl.fec.encoder_pool import starting_clocks
from mtom_rtl.modem.wide_sizes import tolerated_backlog
from mtom_sim.benches.common import act, random_bits
from mtom_sim.benches.encoder import encoding
from mtom_sim.simulation.scenario import Plan, Scenario
from mtom_sim.simulation.simulator import simulate


def start_faults(modem, sources, simulator):
    """A stream's first frame ends at one clock, whatever its code and whatever came before or follows."""
    encoders, rng = modem.transmitter.encoders, np.random.default_rng(0)
    frames = [encoding(each, random_bits(each.code.k, rng), 0, code) for code, each in enumerate(encoders)]
    streams = {
        f"code {code}, {count} frames, after {before}": [
            *([act((frames * before)[:before], jitter=True, clog_clocks=3000)] if before else []),
            act([frame] * count, reset=not before),
        ]
        for code, frame in enumerate(frames)
        for count, before in ((1, 0), (3, 0), (1, 3), (1, 12))
    }
    plan = Plan("encoder_pool", 0, [Scenario(name, acts, 4000) for name, acts in streams.items()])
    return [
        each.failure or f"{each.scenario}: {each.frame_ends['m_axis'][0]} clocks"
        for each in simulate(sources, "modem_encoder_pool", plan, simulator)
        if each.failure or not 0 <= each.frame_ends["m_axis"][0] - starting_clocks(encoders) < 8
    ]


def _pool_events(cores, backlog, rng):
    """Random clocks, each with the state before it: each core's frames to decode and held, and all."""
    decoding, held, arrived, dealt = [[] for _ in range(cores)], [0] * cores, 0, 0
    for clock in range(6000):
        state = [list(each) for each in decoding], list(held), arrived
        events = {"arrives": 0, "cannot_wait": int(clock % 500 < 400), "dealt": 0, "done": 0, "unloaded": 0}
        for core in range(cores):
            if held[core] > len(decoding[core]) and rng.random() < 0.4:
                events["unloaded"] |= 1 << core
                held[core] -= 1
            if decoding[core] and rng.random() < (0.02 if clock // 300 % cores == core else 0.3):
                events["done"] |= 1 << core
                decoding[core].pop(0)
        if dealt < arrived and state[1][core := rng.integers(cores)] < BANKS:
            events["dealt"] = 1 << int(core)
            decoding[core].append(dealt)
            held[core], dealt = held[core] + 1, dealt + 1
        oldest = min([dealt, *(each[0] for each in decoding if each)])
        if arrived - oldest < backlog + 4 and rng.random() < 0.2:
            events["arrives"], arrived = 1, arrived + 1
        yield events, state


def books_faults(modem, sources, folder):
    """The clocks in which the decoder pool's books differ from lists of the frames."""
    cores, backlog = decoder_cores(modem), tolerated_backlog(modem)
    events, states = zip(*_pool_events(cores, backlog, np.random.default_rng(0)), strict=True)
    inputs = {"arrives": 1, "cannot_wait": 1} | dict.fromkeys(("dealt", "done", "unloaded"), cores)
    outputs = dict.fromkeys(("is_free", "is_idle", "hurry"), cores)
    given = clocked(sources, folder, "modem_decoder_pool__books", inputs, outputs, events)
    faults, verdicts = [], set()
    for clock in range(3, len(events)):
        (decoding, held, _), (before, _, arrived) = states[clock], states[clock - 1]
        has_left = sum(each["unloaded"].bit_count() for each in events[: clock - 3])
        is_behind = events[clock - 2]["cannot_wait"] and states[clock - 2][2] - has_left > backlog
        for core in range(cores):
            wanted = {"is_free": held[core] < BANKS, "is_idle": not decoding[core]}
            if before[core]:
                verdicts.add((bool(is_behind), is_old := arrived - before[core][0] > backlog))
                wanted["hurry"] = is_behind and is_old
            if any(
                given[clock][name] is None or given[clock][name] >> core & 1 != bit
                for name, bit in wanted.items()
            ):
                faults.append(clock)
    assert len(verdicts) == 4
    return faults


def dispatcher_faults(modem, sources, folder):
    """The clocks in which a frame does not go to the next core in turn that is idle, or else free."""
    cores, rng = decoder_cores(modem), np.random.default_rng(0)
    inputs = dict.fromkeys(
        ("i_valid", "i_last", "may_deal", *(f"o_{each}_ready" for each in range(cores))), 1
    )
    inputs |= dict.fromkeys(("is_free", "is_idle"), cores)
    events = [{name: int(rng.integers(1 << bits)) for name, bits in inputs.items()} for _ in range(3000)]
    outputs = {"dealt": cores, "i_ready": 1, **{f"o_{each}_valid": 1 for each in range(cores)}}
    faults, chosen, latest, dealt = [], None, -1, 0
    for clock, given in enumerate(
        clocked(sources, folder, "modem_decoder_pool__dispatcher", inputs, outputs, events)
    ):
        now = events[clock]
        wanted = {f"o_{each}_valid": now["i_valid"] and each == chosen for each in range(cores)}
        faults += [clock] * (given != wanted | {"dealt": dealt, "i_ready": now.get(f"o_{chosen}_ready", 0)})
        willing, dealt = now["is_free"] & now["is_idle"] or now["is_free"], 0
        if chosen is None and now["i_valid"] and now["may_deal"] and willing:
            turns = ((latest + step) % cores for step in range(1, cores + 1))
            chosen = latest = next(each for each in turns if willing >> each & 1)
            dealt = 1 << chosen
        elif now["i_valid"] and now["i_last"] and now.get(f"o_{chosen}_ready"):
            chosen = None
    return faults
