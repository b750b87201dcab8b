"""What the bench of a wide RX top adds: frames that share beats, its throughput, and its backlog."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mtom.control.register_map import CUT_FRAMES
from mtom.mapping.frame import MOST_PROFILES
from mtom.modem.cores import Effort, decoder_cores, loading_clocks, needed_cores, unloading_clocks
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.modem import Modem
from mtom_rtl.modem.wide_sizes import frames_in_receiver, safe_backlog, tolerated_backlog
from mtom_rtl.modem.wide_timing import passages
from mtom_sim.benches import receiver
from mtom_sim.benches.common import Exchange, act, all_beats, exchange, symbols_in
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.benches.registers import audit
from mtom_sim.benches.rewriting import no_traffic
from mtom_sim.simulation.beats import findings_of, status_of
from mtom_sim.simulation.scenario import Access, Act, Outcome, Packet, Scenario
from mtom_sim.simulation.wide_beats import CANNOT_WAIT, sample_packets

_MARGINS_DB = {"throughput_low": 0.0, "throughput_high": 2.0}
_EASY_LOAD = 0.8
_MOST_LATENESS = 0.1  # of a short run's clocks, against the estimate


def joined(modem: Modem, frames: Sequence[Exchange], joins: Sequence[bool], flags: int = 0) -> list[Exchange]:
    """The same frames, of which these join the next. Only a frame's first beat has its user bits."""
    given = [frame.inputs["s_axis"][0] for frame in frames]
    words, users = [symbols_in(modem, each) for each in given], [each.tuser[0] | flags for each in given]
    return [
        exchange(
            replace(beats, tuser=[beats.tuser[0], *(each ^ 2 * CANNOT_WAIT - 1 for each in beats.tuser[1:])]),
            frame.outputs["m_axis"][0],
            **frame.counts,
        )
        for frame, beats in zip(frames, sample_packets(words, users, joins, modem.width.symbols), strict=True)
    ]


def in_one_line(modem: Modem, frames: Sequence[Exchange], flags: int = 0) -> list[Exchange]:
    return joined(modem, frames, [*[True] * (len(frames) - 1), False], flags)


def efforts_of(messages: Sequence[Packet]) -> list[Effort]:
    return [Effort(each.tuser[0] & 0xFF, *status_of(each)) for each in messages]


def _judge_pace(modem: Modem, messages: Sequence[Packet], outcome: Outcome) -> str:
    *_, estimate = passages(modem, efforts_of(messages))
    iteration = max(each.schedule.program.cycles_per_iteration for each in modem.receiver.decoders)
    for port, clocks in (("s_axis", estimate.entered), ("m_axis", estimate.left)):
        if abs((measured := outcome.frame_ends[port][-1]) - clocks) > _MOST_LATENESS * clocks + iteration:
            return f"{port} took {measured} clocks, and the datasheet's estimate is {clocks:.0f}"
    return ""


def _long_run(modem: Modem) -> int:
    """More frames than the queues can hide a slow step for."""
    return 3 * frames_in_receiver(modem) // 2


def _unhurried(modem: Modem, rng: np.random.Generator) -> Scenario:
    """A source that cannot wait, at a pace that the decoders keep up with. No frame may be cut."""
    frames = [receiver.random_frame(modem, 0, rng, 2) for _ in range(3 * tolerated_backlog(modem))]
    line = in_one_line(modem, frames, CANNOT_WAIT)
    efforts = efforts_of(act(line).outputs["m_axis"])
    beats = modem.profiles[0].frame.symbols / modem.width.symbols
    load = max(needed_cores(modem, [each]) for each in efforts) / decoder_cores(modem)
    moving = loading_clocks(modem, decoder := modem.receiver.decoder_of(0)) + unloading_clocks(decoder)
    pace = max(1, load / _EASY_LOAD, moving / beats / 2, loading_clocks(modem, decoder) / beats / _EASY_LOAD)
    return Scenario(
        "unhurried",
        [act(line, clocks_per_beat=pace, pulses=NO_FAULTS), audit(modem, line)],
        receiver.patience(modem),
    )


def _throughput(modem: Modem, name: str, rng: np.random.Generator) -> Scenario:
    count = _long_run(modem)
    frames = in_one_line(
        modem, [receiver.random_frame(modem, 0, rng, _MARGINS_DB[name]) for _ in range(count)]
    )
    traffic = act(frames, pulses=NO_FAULTS)
    return Scenario(
        name, [traffic], receiver.patience(modem), partial(_judge_pace, modem, traffic.outputs["m_axis"])
    )


def _lost_frame(modem: Modem, frames: Sequence[Exchange]) -> list[Act]:
    """The frame behind one that is dropped began in that one's last beat, and must be right."""
    line = in_one_line(modem, frames)
    if len(modem.profiles) == MOST_PROFILES:
        return []
    (lost,) = line[1].inputs["s_axis"]
    line[1] = Exchange(
        {"s_axis": [replace(lost, tuser=[each | 0xFF for each in lost.tuser])]}, {"m_axis": []}
    )
    return [act(line, jitter=True, pulses=NO_FAULTS | {"unknown_profile": 1}), audit(modem, line, faults=1)]


def keeps_pace(modem: Modem, profile: int) -> bool:
    """Whether the port would never stall if every frame ended after two iterations."""
    *_, last = passages(modem, [Effort(profile, 2, False)] * (count := 4 * frames_in_receiver(modem)))
    symbols = modem.profiles[profile].frame.symbols
    is_sized = safe_backlog(modem) == tolerated_backlog(modem) and modem.width.keeps_up(symbols)
    return is_sized and last.entered < count * symbols / modem.width.symbols + 1


def _judge_cuts(modem: Modem, frames: Sequence[Exchange], outcome: Outcome) -> str:
    given = outcome.recorded["m_axis"]
    if len(given) != len(frames):
        return f"the RTL gave {len(given)} frames of {len(frames)}"
    for number, (frame, beats) in enumerate(zip(frames, given, strict=True)):
        (samples,) = frame.inputs["s_axis"]
        (iterations, converged) = status_of(beats)
        is_cut = findings_of(beats)[0]
        profile = samples.tuser[0] & 0xFF
        followed = receiver.reception(
            modem, symbols_in(modem, samples), profile, samples.tuser[0] >> 8, iterations if is_cut else None
        )
        if followed.outputs["m_axis"] != [beats]:
            return f"m_axis frame {number} differs from the model's, with the cut that it reports"
        # It cannot have been hurried before so many more had come.
        due = outcome.frame_ends["s_axis"][number + tolerated_backlog(modem) :]
        leaving = outcome.frame_ends["m_axis"][number] - unloading_clocks(modem.receiver.decoder_of(profile))
        if is_cut and (
            converged or iterations == modem.receiver.limits[profile] or not due or leaving < due[0]
        ):
            return f"m_axis frame {number} is marked as cut short, and no backlog can have cut it"
    cuts = sum(findings_of(each)[0] for each in given)
    return "" if outcome.reads == [cuts] else f"CUT_FRAMES reads {outcome.reads}, and {cuts} frames were cut"


def backlog(modem: Modem, frames: Sequence[Exchange], *, is_gapless: bool) -> Scenario:
    """From a source that cannot wait. What it gives depends on timing, so the model follows its cuts."""
    line = in_one_line(modem, frames, CANNOT_WAIT)
    gapless = all_beats("s_axis", line) if is_gapless else None
    acts = [
        act(line, pulses=NO_FAULTS, gapless=gapless, is_open_ended=True),
        no_traffic(frames[0], [Access(False, CUT_FRAMES.offset, is_open=True)]),
    ]
    judge = partial(_judge_cuts, modem, frames)
    return Scenario("backlog", acts, receiver.patience(modem), judge)


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    plain = receiver.scenarios(modem, rng)
    modem, patience = on_kernels(modem), receiver.patience(modem)
    count, profiles = frames_in_receiver(modem), len(modem.profiles)
    frames = [
        receiver.random_frame(modem, int(rng.integers(profiles)), rng, rng.choice([-0.5, 3, 8]))
        for _ in range(count)
    ]
    mixed = joined(modem, frames, [*(rng.random(count - 1) < 0.7).tolist(), False])
    filling = 2 * patience + sum(len(each.inputs["s_axis"][0].tdata) for each in mixed)
    failing = [receiver.random_frame(modem, 0, rng, -1.5) for _ in range(_long_run(modem))]
    own = [
        Scenario(
            "full",
            [act(mixed, jitter=True, clog_clocks=filling, pulses=NO_FAULTS), audit(modem, mixed)],
            patience,
        ),
        *(Scenario("lost_frame", acts, patience) for acts in [_lost_frame(modem, frames[:4])] if acts),
        *(_throughput(modem, name, rng) for name in _MARGINS_DB),
        _unhurried(modem, rng),
        backlog(modem, failing, is_gapless=keeps_pace(modem, 0)),
    ]
    return sorted(
        plain + own, key=lambda each: each.name in ("rewrite", "every_share")
    )  # their profiles stay
