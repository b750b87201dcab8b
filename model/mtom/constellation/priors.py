"""Maxwell-Boltzmann probabilities."""

import math
from functools import partial

import numpy as np
import scipy  # which loads its slow `stats` only on use
from scipy.optimize import brentq

from mtom.constellation.points import Constellation
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Reals

_LARGEST_EXPONENT = 60.0  # so that no point's probability is 0
_LEAST_SPARE_BITS = 0.1


def _boltzmann(energies: Reals, exponent: float) -> Reals:
    weights = np.exp(-np.minimum(exponent * energies, _LARGEST_EXPONENT))
    priors: Reals = weights / weights.sum()
    return priors


def boltzmann_of_power(points: Complexes, power: float) -> Reals | None:
    """Those under which `points` have this mean power, if there are any."""
    energies = np.abs(points) ** 2
    above = energies - energies.min()

    def excess(exponent: float) -> float:
        return float(_boltzmann(above, exponent) @ energies - power)

    if above.max() < 1e-6 or not excess(low := -10 / above.max()) > 0 > excess(high := 1e8):
        return None
    return _boltzmann(above, brentq(excess, low, high, xtol=1e-12, maxiter=500))


def maxwell_boltzmann(constellation: Constellation, entropy_bits: float) -> Constellation:
    """The same points with probabilities ∝ exp(−ν·|x|²), and at unit power under those."""
    energies = np.abs(constellation.points) ** 2
    energies -= energies.min()
    priors_at = partial(_boltzmann, energies)
    if entropy_bits == constellation.bits:
        return Constellation.of(constellation.points, priors_at(0))
    lowest = math.log2(np.count_nonzero(energies < 1e-6)) + _LEAST_SPARE_BITS
    if not lowest <= entropy_bits <= constellation.bits:
        choice = f"between {lowest:.4g} and " * (lowest < constellation.bits)
        raise InputError(
            f"the entropy of these points must be {choice}{constellation.bits} bits, not {entropy_bits}"
        )
    exponent = brentq(
        lambda each: scipy.stats.entropy(priors_at(each), base=2) - entropy_bits,
        -1e-9,
        1e8,
        xtol=1e-13,
        maxiter=500,
    )
    return Constellation.of(constellation.points, priors_at(exponent))
