"""The `best` recipe: maximise the AIR itself, from several starts, and then try other labels."""

from dataclasses import replace

import numpy as np

from mtom.arrays import Complexes
from mtom.channel.awgn import LOWEST_SNR_DB
from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates
from mtom.shaping.descent import Candidate, ascend, one_thread
from mtom.shaping.goal import Goal
from mtom.shaping.starts import starts
from mtom.shaping.swaps import relabelled

_ROUGH_NODES, _FINE_NODES = 8, 12
_FINALISTS = 3
_WARMING_DB = 2.0


def shape_best(goal: Goal, *, mirrored: bool, swaps: int, seed: int) -> Constellation:
    # Points that differ only in dummy positions do best merged, so only the distinct ones are searched.
    bits = len(goal.shares)
    goal = replace(goal, shares=goal.shares[: max(2, np.count_nonzero(goal.shares))])
    rng = np.random.default_rng(seed)
    with one_thread():
        layouts = starts(len(goal.shares), last_is_shared=goal.shares[-1] < 1)
        field = [Candidate(layout, True, goal) for layout in layouts]
        field += [_warmed(candidate, rng) for candidate in field]
        field = _ranked([_settle(candidate, 25) for candidate in field])
        field = _ranked([_settle(candidate, 40) for candidate in field[:_FINALISTS]])
        for trial in range(swaps):
            field[trial % len(field)] = _try_other_labels(field[trial % len(field)], rng)
        best = _settle(_ranked(field)[0], 40, _FINE_NODES)
        if not mirrored:
            best = _ranked([best, _without_symmetry(field, swaps, rng)])[0]
    shaped = Constellation.of(best.points)
    return _by_reliability(shaped, best.goal.snr_db_of(shaped.points), 2 * best.mirrored).widened(bits)


def _settle(candidate: Candidate, steps: int, nodes: int = _ROUGH_NODES) -> Candidate:
    """Two rounds, between which the neighbours, and perhaps the SNR, are found anew."""
    return ascend(ascend(candidate, steps=steps, nodes=nodes), steps=steps, nodes=nodes)


def _shaken(points: Complexes, spread: float, rng: np.random.Generator) -> Complexes:
    """A symmetric layout is a stationary point, which gradients alone never leave."""
    shaken: Complexes = points + spread * rng.standard_normal(2 * len(points)).view(np.complex128)
    return shaken


def _warmed(candidate: Candidate, rng: np.random.Generator) -> Candidate:
    """In more noise, points slip past each other, and so reach layouts that they otherwise could not."""
    noisier = Goal(
        candidate.goal.shares, max(candidate.goal.snr_db_of(candidate.points) - _WARMING_DB, LOWEST_SNR_DB)
    )
    warm = ascend(Candidate(_shaken(candidate.free, 0.003, rng), True, noisier), steps=30, nodes=_ROUGH_NODES)
    return replace(candidate, free=warm.free)


def _ranked(field: list[Candidate]) -> list[Candidate]:
    return sorted(field, key=lambda candidate: -candidate.merit)


def _try_other_labels(candidate: Candidate, rng: np.random.Generator) -> Candidate:
    trial = ascend(replace(candidate, free=relabelled(candidate.free, rng)), steps=30, nodes=_ROUGH_NODES)
    if trial.merit > candidate.merit - 0.005:  # near enough to be worth finishing
        trial = _settle(trial, 40)
    return _ranked([candidate, trial])[0]


def _without_symmetry(field: list[Candidate], swaps: int, rng: np.random.Generator) -> Candidate:
    freed = (Candidate(_shaken(each.points, 0.03, rng), False, each.goal) for each in field)
    best = _ranked([_settle(candidate, 60) for candidate in freed])[0]
    for _ in range(swaps):
        best = _try_other_labels(best, rng)
    return _settle(best, 60, _FINE_NODES)


def _by_reliability(constellation: Constellation, snr_db: float, signs: int) -> Constellation:
    """Order the positions after the signs from most to least reliable, which never lowers the AIR."""
    bit_mi = np.array(information_rates(constellation, snr_db).bit_mi)
    order = [*range(signs), *(signs + np.argsort(-bit_mi[signs:].round(9), kind="stable"))]
    return Constellation.of(
        constellation.points.reshape([2] * constellation.bits).transpose(order).reshape(-1)
    )
