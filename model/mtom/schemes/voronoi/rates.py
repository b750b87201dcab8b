"""The MI and GMI of constellations that are too large to list, by importance sampling over shells.

A shell is the points of Zⁿ − a at one squared distance from the rounded sample (the paper's Eqs. 12 and 13).
The paper draws uniformly from each. Here a shell's whole likelihood is summed exactly, and points are drawn
in proportion to theirs, only to learn which share lies inside the constellation and has each bit.
"""

import math
from dataclasses import dataclass

import numpy as np

from mtom.errors import InputError, require_range, require_seed
from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.jit import kernel
from mtom.schemes.voronoi.constellation import Voronoi
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom.schemes.voronoi.listing import listed_doubts

_SETTLED = 0.005  # Eq. 17
_MOST_VARIANCE = 4.0  # in a dimension, where neighbours are 1 apart
_MOST_LISTED_BITS = 17
_FEWEST_DRAWS = 4  # from a shell
# The sent point is among the draws, so too few others inside would flatter it. They are then raised.
_LEAST_INSIDE, _RAISES, _MOST_STARVED = 0.1, (1, 4, 16, 64), 0.05


@dataclass(frozen=True)
class SampledRates:
    """Bits for each pair of dimensions, with standard errors. `shells` is the most that a symbol needed."""

    mi: float
    gmi: float
    mi_error: float
    gmi_error: float
    shells: int


def sampled_rates(
    constellation: Voronoi | HybridQam,
    sent: Reals,
    received: Reals,
    *,
    symbols: int = 1000,
    draws: int = 1000,
    seed: int = 0,
) -> SampledRates:
    """For Gaussian noise of the power that all rows show. The first `symbols` get `draws` points each.

    Hybrid QAM needs no draws, and no shells.
    """
    if sent.shape != received.shape or sent.ndim != 2 or len(sent) < 16 or not np.isfinite(received).all():
        raise InputError(
            f"it takes 16 or more sent and finite received rows, not {sent.shape} and {received.shape}"
        )
    if not np.allclose(constellation.encode(constellation.decode(sent[:symbols])), sent[:symbols], atol=1e-6):
        raise InputError("the sent rows must be the constellation's points, at its own scale")
    require_range("the symbols", symbols, 16, 10**9)
    require_range("the draws", draws, 16, 10**6)
    require_seed(seed)
    energies, rng = ((received - sent) ** 2).sum(axis=1), np.random.default_rng(seed)
    variance = max(float(energies.mean()) / constellation.dimensions, 1e-6)
    if isinstance(constellation, Voronoi) and variance > _MOST_VARIANCE:
        raise InputError(
            f"the noise is {math.sqrt(variance):.3g} times the points' spacing, and shells serve up to "
            f"{math.sqrt(_MOST_VARIANCE):g}; raise the SNR"
        )
    if isinstance(constellation, HybridQam):
        doubts = constellation.doubts(sent[:symbols], received[:symbols], variance)
        shells = np.zeros(len(doubts))
    else:
        found = _by_shells(constellation, sent[:symbols], received[:symbols], variance, draws, rng)
        doubts, shells = found[:, :2], found[:, 2]
    # Much of the spread comes from each symbol's noise energy, whose mean over all rows is known better.
    known = np.column_stack([np.ones(len(shells)), energies[:symbols] - energies.mean()])
    rates = 2 * (constellation.bits - doubts) / constellation.dimensions
    fitted = np.linalg.lstsq(known, rates)[0]
    spreads = (rates - known @ fitted).var(axis=0, ddof=2) / len(shells) + fitted[
        1
    ] ** 2 * energies.var() / len(sent)
    (mi, gmi), (mi_error, gmi_error) = fitted[0].tolist(), np.sqrt(spreads).tolist()
    return SampledRates(mi, gmi, mi_error, gmi_error, int(shells.max()))


def _by_shells(
    constellation: Voronoi,
    sent: Reals,
    received: Reals,
    variance: float,
    draws: int,
    rng: np.random.Generator,
) -> Reals:
    found, starved = [], 0
    for x, y in zip(sent, received, strict=True):
        for times in _RAISES:
            *row, inside = symbol_doubts(constellation, x, y, variance, times * draws, rng)
            if inside >= _LEAST_INSIDE * draws:
                break
        else:
            if constellation.bits <= _MOST_LISTED_BITS:
                row[:2] = listed_doubts(
                    constellation.sample, constellation.decode(x[None]), y[None], variance
                )[0]
            else:
                starved += 1
        if starved > _MOST_STARVED * len(sent):
            raise InputError("the noise takes too many samples far outside the constellation; raise the SNR")
        found.append(row)
    return np.array(found)


def symbol_doubts(
    constellation: Voronoi,
    sent: Reals,
    received: Reals,
    variance: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[float, float, int, float]:
    """−log2 of the sent point's posterior, its sum over the bits, the shells used, and the draws inside."""
    centre = np.rint(received + constellation.offset) - constellation.offset
    own = np.rint(sent - centre).astype(np.int64)
    reach, own_shell, size = (
        max(math.ceil(5 * math.sqrt(variance)) + 1, np.abs(own).max()),
        int(own @ own),
        len(own),
    )
    rest = received - centre
    exponents = ((np.arange(-reach, reach + 1) - rest[:, None]) ** 2 - rest[:, None] ** 2) / (2 * variance)
    weights = np.exp(-np.minimum(exponents, 600 / size))
    tails = _tails(weights, max(own_shell, math.ceil((variance + 0.3) * (size + 8 * math.sqrt(size) + 30))))
    masses = tails[0]
    counts = np.where(masses > 0, np.ceil(draws * masses / masses.sum()).astype(np.int64) + _FEWEST_DRAWS, 0)

    label, sums = constellation.decode(sent[None]), np.zeros(constellation.bits + 1)
    first, last = 0, max(own_shell, int(np.searchsorted(np.cumsum(masses), (1 - _SETTLED) * masses.sum())))
    while first <= last:
        shells = np.repeat(np.arange(first, last + 1), counts[first : last + 1])
        steps = _draw(weights, tails, shells, rng.random((len(shells), size)))
        if first <= own_shell:  # the sent point is a fair draw from its shell, and keeps every sum above 0
            steps[np.searchsorted(shells, own_shell)] = own
        points = centre + steps
        inside = constellation.holds(points)
        shares = (masses[shells] / counts[shells])[inside]
        sums += np.r_[shares.sum(), shares @ (constellation.decode(points[inside]) == label)]
        # Eq. 17, for the sums that Eq. 15 takes, and with all further shells counted as if wholly inside.
        beyond = np.cumsum(masses[::-1])[::-1]
        first, last = last + 1, int(np.count_nonzero(beyond >= _SETTLED * sums.min())) - 1
    own_weight = np.log2(weights[np.arange(size), own + reach]).sum()
    return (
        float(np.log2(sums[0]) - own_weight),
        float(np.log2(sums[0] / sums[1:]).sum()),
        first,
        draws * sums[0] / masses.sum(),
    )


@kernel
def _tails(weights: Reals, most: int) -> Reals:
    """[i, r]: the likelihood of all steps in the dimensions from i on whose squares sum to r."""
    reach, tails = weights.shape[1] // 2, np.zeros((len(weights) + 1, most + 1))
    tails[-1, 0] = 1
    for axis in range(len(weights) - 1, -1, -1):
        for step in range(-reach, reach + 1):
            for radius in range(step * step, most + 1):
                tails[axis, radius] += weights[axis, step + reach] * tails[axis + 1, radius - step * step]
    return tails


@kernel
def _draw(weights: Reals, tails: Reals, shells: Integers, uniforms: Reals) -> Integers:
    reach, steps = weights.shape[1] // 2, np.zeros(uniforms.shape, np.int64)
    for row in range(len(shells)):
        radius = shells[row]
        for axis in range(len(weights)):
            left, chosen = uniforms[row, axis] * tails[axis, radius], 0
            for place in range(2 * reach + 1):
                step = (place + 1) // 2 * (1 if place & 1 else -1)  # 0, 1, −1, 2, …
                if step * step > radius or left < 0:
                    break
                share = weights[axis, step + reach] * tails[axis + 1, radius - step * step]
                left, chosen = left - share, step if share > 0 else chosen
            steps[row, axis] = chosen
            radius -= chosen * chosen
    return steps
