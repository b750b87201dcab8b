"""What the benches reached: situations that they are there to bring about, and Verilator's counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from mtom.modem.modem import Modem
from mtom_rtl.control.framer import FRAME_ERRORS
from mtom_rtl.export import TOPS
from mtom_rtl.modem.blocks import FILTER_BLOCKS, SELFTEST, VORONOI_BLOCKS
from mtom_sim.simulation.beats import status_of, verdict_of
from mtom_sim.simulation.scenario import FRAME_EDGE_EVENTS, Access, Act, Outcome, Plan

# These take a code, and only pass the profile on.
_CODE_SHIFTS = {"bch_encoder": 8, "encoder": 8, "decoder": 16, "bch_decoder": 17}
_STATUSES = ("converged", "stopped at the limit")
_VERDICTS = ("not good", "good as it came", "corrected")
_ACCESSES = ("read", "write", "refused read", "refused write")


def functional_coverage(modem: Modem, plan: Plan, outcomes: Sequence[Outcome]) -> dict[str, int]:
    """How often each situation arose in the scenarios that passed. Every one is expected to."""
    block, registers = plan.block, modem.registers
    if block == SELFTEST:  # it has no streams
        passed = (each for each, outcome in zip(plan.scenarios, outcomes, strict=True) if not outcome.failure)
        made = Counter(_kind(access) for each in passed for act in each.acts for access in act.accesses)
        return {situation: made[situation] for situation in _ACCESSES}
    kind, count = (
        ("code", len(registers.codes)) if block in _CODE_SHIFTS else ("profile", len(modem.profiles))
    )
    wanted = [*FRAME_EDGE_EVENTS, "reset in mid-frame", "outputs blocked until the inputs stall"]
    count *= block != "front_end"  # it knows no frames
    wanted += [f"{kind} {index}" for index in range(count)] + [f"change of {kind}"] * (count > 1)
    wanted += _STATUSES * (block in ("decoder", "rx"))
    wanted += (
        _VERDICTS if block == "bch_decoder" else _VERDICTS[:2] * (block == "rx" and registers.has_outer_code)
    )
    finds_frames = block == "synchroniser" or (block == "rx" and modem.is_framed)
    if finds_frames or block == "front_end":  # its input has no edges
        wanted = [each for each in wanted if not each.startswith("input idle")]
    if block in TOPS:
        wanted += [*([] if finds_frames else FRAME_ERRORS), *_ACCESSES]
    without_tables = (
        *_CODE_SHIFTS,
        *VORONOI_BLOCKS,
        *FILTER_BLOCKS,
        *["frame_builder"] * (not registers.modcods),
    )
    if registers.rewritable and block not in without_tables:
        wanted += ["write beside traffic"] * (registers.slots > 1) + ["write"]
    hits: Counter[str] = Counter()
    for scenario, outcome in zip(plan.scenarios, outcomes, strict=True):
        if not outcome.failure:
            hits.update(outcome.events)
            hits.update(each for act in scenario.acts for each in _situations(block, kind, act, finds_frames))
    return {situation: hits[situation] for situation in wanted}


def _kind(access: Access) -> str:
    return _ACCESSES[2 * access.refused + access.is_write]


def _situations(block: str, kind: str, act: Act, finds_frames: bool) -> Iterator[str]:
    if act.cut_after:
        yield "reset in mid-frame"
        return
    frames = next(iter(act.inputs.values()))
    named = act.outputs["m_axis"] if finds_frames else frames
    choices = [frame.tuser[0] >> _CODE_SHIFTS.get(block, 0) & 0xFF for frame in named]
    yield from (f"{kind} {choice}" for choice in choices)
    yield from (f"change of {kind}" for one, other in pairwise(choices) if one != other)
    yield from (name for name, count in act.pulses.items() for _ in range(count))
    if act.clog_clocks:
        yield "outputs blocked until the inputs stall"
    if block in ("decoder", "rx"):
        yield from (_STATUSES[not status_of(frame)[1]] for frame in act.outputs["m_axis"])
    if block in ("bch_decoder", "rx"):
        verdicts = map(verdict_of, act.outputs["m_axis"])
        yield from (_VERDICTS[is_good + bool(corrected)] for is_good, corrected in verdicts)
    for access in act.accesses:
        yield _kind(access)
        if frames and access.is_write and not access.refused:
            yield "write beside traffic"


@dataclass(frozen=True)
class Share:
    reached: int
    points: int
    missed: list[str]

    def __str__(self) -> str:
        return f"{self.reached} of {self.points} ({self.reached / max(self.points, 1):.1%})"


def code_coverage(files: Iterable[Path]) -> dict[str, Share]:
    """By kind (line, branch, toggle), from Verilator's coverage files. A point counts once for all copies."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for line in (line for file in files for line in file.read_text(errors="replace").splitlines()):
        if line.startswith("C '"):
            keys, count = line[3:].rsplit("' ", 1)
            point = dict(pair.split("\x02", 1) for pair in keys.split("\x01") if pair)
            kind = point["page"].split("/")[0].removeprefix("v_")
            counts[kind][f"{Path(point['f']).name}:{point['l']} {point.get('o', '')}"] += int(count)
    return {
        kind: Share(
            sum(map(bool, points.values())), len(points), sorted(each for each in points if not points[each])
        )
        for kind, points in sorted(counts.items())
    }
