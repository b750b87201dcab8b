"""The `best` recipe: maximise the AIR itself, from several starts, and then try other labels."""

from dataclasses import replace

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates
from mtom.numerics.arrays import Complexes
from mtom.numerics.noise import HIGHEST_SNR_DB, LOWEST_SNR_DB
from mtom.shaping.descent import Candidate, ascend, one_thread
from mtom.shaping.goal import Goal
from mtom.shaping.starts import near_gray_crosses, starts
from mtom.shaping.swaps import relabelled

_FINALISTS = 3
# By the label length of the distinct points: warmings in dB, and label swaps. Larger ones get less.
_EFFORT = {5: ((2.0, 4.0), 20), 6: ((2.0, 4.0, -2.0), 20), 7: ((2.0, 4.0), 0)}


def shape_best(goal: Goal, *, mirrored: bool, swaps: int, seed: int) -> Constellation:
    # Points that differ only in dummy positions do best merged, so only the distinct ones are searched.
    bits = len(goal.shares)
    goal = replace(goal, shares=goal.shares[: max(2, np.count_nonzero(goal.shares))])
    rng = np.random.default_rng(seed)
    with one_thread():
        warmings_db, usual_swaps = _EFFORT.get(len(goal.shares), ((2.0,), 0))
        field = _first_heat(goal, warmings_db, rng)[: 2 * _FINALISTS]
        field = _ranked([ascend(candidate, steps=25) for candidate in field])
        field = _ranked([_settle(candidate, 35) for candidate in field[:_FINALISTS]])
        for trial in range(usual_swaps + swaps):
            field[trial % len(field)] = _try_other_labels(field[trial % len(field)], rng)
        best = _settle(_ranked(field)[0], 40, fine=True)
        if not mirrored:
            best = _ranked([best, _without_symmetry(field, swaps, rng)])[0]
    shaped = Constellation.of(best.points)
    return _by_reliability(shaped, best.goal.snr_db_of(shaped.points), 2 * best.mirrored).widened(bits)


def _first_heat(goal: Goal, warmings_db: tuple[float, ...], rng: np.random.Generator) -> list[Candidate]:
    """Every start after a short ascent, the best first."""
    bits, last_is_shared = len(goal.shares), goal.shares[-1] < 1
    layouts = [Candidate(layout, True, goal) for layout in starts(bits, last_is_shared=last_is_shared)]
    field = layouts + [_warmed(layout, warming_db, rng) for layout in layouts for warming_db in warmings_db]
    if bits > 2 and last_is_shared:
        # The best layouts of one bit less, with each point split in two.
        fewer = _on_awgn(replace(layouts[0], goal=replace(goal, shares=goal.shares[:-1])), 1.0)
        for parent in _first_heat(fewer, warmings_db, rng)[:2]:
            field.append(Candidate(_shaken(np.repeat(parent.free, 2), 0.01, rng), True, goal))
    field = _ranked([ascend(candidate, steps=30) for candidate in field])
    if bits == 5:  # the crosses are optima only where noise is low, so the SNR is found better first
        field = _ranked([ascend(candidate, steps=10) for candidate in field[: 2 * _FINALISTS]])
        field += [ascend(replace(field[0], free=layout), steps=30) for layout in near_gray_crosses()]
    return _ranked(field)


def _on_awgn(candidate: Candidate, less_db: float) -> Goal:
    snr_db = candidate.goal.snr_db_of(candidate.points) - less_db
    return Goal(candidate.goal.shares, float(np.clip(snr_db, LOWEST_SNR_DB, HIGHEST_SNR_DB)))


def _settle(candidate: Candidate, steps: int, *, fine: bool = False) -> Candidate:
    """Two rounds, between which the neighbours, and perhaps the SNR, are found anew."""
    return ascend(ascend(candidate, steps=steps, fine=fine), steps=steps, fine=fine)


def _shaken(points: Complexes, spread: float, rng: np.random.Generator) -> Complexes:
    """A symmetric layout is a stationary point, which gradients alone never leave."""
    shaken: Complexes = points + spread * rng.standard_normal(2 * len(points)).view(np.complex128)
    return shaken


def _warmed(candidate: Candidate, warming_db: float, rng: np.random.Generator) -> Candidate:
    """In more noise, points slip past each other, and so reach layouts that they otherwise could not."""
    noisier = _on_awgn(candidate, warming_db)
    warm = ascend(Candidate(_shaken(candidate.free, 0.003, rng), True, noisier), steps=30)
    return replace(candidate, free=warm.free)


def _ranked(field: list[Candidate]) -> list[Candidate]:
    return sorted(field, key=lambda candidate: -candidate.merit)


def _try_other_labels(candidate: Candidate, rng: np.random.Generator) -> Candidate:
    trial = ascend(replace(candidate, free=relabelled(candidate.free, rng)), steps=30)
    if trial.merit > candidate.merit - 0.005:  # near enough to be worth finishing
        trial = _settle(trial, 40)
    return _ranked([candidate, trial])[0]


def _without_symmetry(field: list[Candidate], swaps: int, rng: np.random.Generator) -> Candidate:
    freed = (Candidate(_shaken(each.points, 0.03, rng), False, each.goal) for each in field)
    best = _ranked([_settle(candidate, 60) for candidate in freed])[0]
    for _ in range(swaps):
        best = _try_other_labels(best, rng)
    return _settle(best, 60, fine=True)


def _by_reliability(constellation: Constellation, snr_db: float, signs: int) -> Constellation:
    """Order the positions after the signs from most to least reliable, which never lowers the AIR."""
    bit_mi = np.array(information_rates(constellation, snr_db).bit_mi)
    order = [*range(signs), *(signs + np.argsort(-bit_mi[signs:].round(9), kind="stable"))]
    return Constellation.of(
        constellation.points.reshape([2] * constellation.bits).transpose(order).reshape(-1)
    )
