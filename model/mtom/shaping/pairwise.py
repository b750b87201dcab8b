"""The `pairwise` recipe: the generalised pairwise optimiser, as Ding et al. use it."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.numerics.arrays import Complexes, Reals
from mtom.numerics.noise import noise_power
from mtom.shaping.goal import Goal

MOST_BITS = 8
_PASSES, _TRIALS_PER_POINT = 4, 60
# A half turn exchanges the two labels. The small turns serve the pairs that are far apart.
_ANGLES = np.r_[np.arange(12) * np.pi / 6, np.outer((1, -1), 0.25 ** np.arange(1, 6, 0.5)).ravel()]


def shape_pairwise(goal: Goal, *, seed: int) -> Constellation:
    """From Gray QAM, lower the union bound on the bit error rate, which is their Eq. 2.

    Two points keep the mean and the power if they turn about their midpoint, so a pair has one angle to try.
    """
    bits, rng = len(goal.shares), np.random.default_rng(seed)
    points, rows = qam(bits).points.copy(), label_bits(bits)
    hamming = (rows[:, None] != rows) @ goal.shares
    for _ in range(_PASSES):
        n0 = noise_power(goal.snr_db_of(points))
        for _ in range(_TRIALS_PER_POINT * len(points)):
            one, other = rng.choice(len(points), 2, replace=False)
            _turn_pair(points, one, other, hamming, n0)
        if goal.rate is not None:
            data_bits = float(goal.shares.sum())
            level_db = threshold_snr_db(Constellation.of(points), goal.rate / data_bits, bits - data_bits)
            goal = replace(goal, level_db=level_db)
    return Constellation.of(points)


def _turn_pair(points: Complexes, one: int, other: int, hamming: Reals, n0: float) -> None:
    middle, arms = (points[one] + points[other]) / 2, (points[one] - points[other]) / 2 * np.exp(1j * _ANGLES)
    trials = np.array([middle + arms, middle - arms])
    weights = hamming[[one, other]]
    weights[:, [one, other]] = 0  # their own distance stays
    errors = ndtr(-np.abs(trials[:, :, None] - points) / np.sqrt(2 * n0))
    points[[one, other]] = trials[:, np.einsum("pam,pm->a", errors, weights).argmin()]
