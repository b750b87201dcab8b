"""Refining a rounded constellation on the LUT's integer grid."""

import math

import numpy as np

from mtom.constellation.points import find_mirror, without_idle_positions
from mtom.constellation.quadrature import NeighbourQuadrature
from mtom.numerics.arrays import Complexes, Integers
from mtom.numerics.fixed import Format
from mtom.numerics.noise import noise_power
from mtom.shaping.goal import Goal

_WORK = 1 << 24  # pairs of points that the trials may visit in all, which takes a few seconds
_STEPS = (1, -1, 1j, -1j)


def refine_lut(lut: Integers, point: Format, goal: Goal) -> Integers:
    """Move points by one word at a time for as long as the AIR rises, at unit power.

    Merged points stay merged, and mirror images stay so, so that the demapper is no larger.
    """
    words = without_idle_positions(lut @ np.array([1, 1j]), fewest_bits=2)
    mirrored = find_mirror(words) == (0, 1)
    free = words[: len(words) // 4].copy() if mirrored else words.copy()
    if len(free) * len(words) > _WORK // 64:  # too few trials to matter, on a grid that is fine anyway
        return lut
    lowest = 0 if mirrored else point.smallest

    def all_words() -> Complexes:
        return np.concatenate([free, free.conj(), -free.conj(), -free]) if mirrored else free

    def unit_points() -> Complexes:
        return all_words() / math.sqrt(np.mean(np.abs(free) ** 2))

    n0 = noise_power(goal.snr_db_of(unit_points()))
    quadrature = NeighbourQuadrature(unit_points(), np.arange(len(free)), n0, nodes=10, reach=7)
    shares = goal.shares[: len(words).bit_length() - 1]

    def air() -> float:
        points = unit_points() * 10 ** (goal.snr_db_of(unit_points()) / 20)
        return float(shares @ quadrature.information(points.real, points.imag)[0])

    best, moves, fruitless = air(), len(free) * len(_STEPS), 0
    for trial in range(min(_WORK // (len(free) * len(words)), 50 * moves)):
        index, direction = divmod(trial % moves, len(_STEPS))
        kept, moved = free[index], free[index] + _STEPS[direction]
        free[index] = moved
        fits = min(moved.real, moved.imag) >= lowest and max(moved.real, moved.imag) <= point.largest
        if fits and free.any() and (tried := air()) > best + 1e-9:
            best, fruitless = tried, 0
        else:
            free[index], fruitless = kept, fruitless + 1
        if fruitless == moves:
            break
    refined = np.repeat(all_words(), len(lut) // len(words))
    return np.column_stack([refined.real, refined.imag]).astype(np.int64)
