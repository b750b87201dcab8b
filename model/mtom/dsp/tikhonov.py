"""Phase tracking by Tikhonov messages, which yields each symbol's likelihoods and no phase.

A message is a complex number z, for the density ∝ exp(Re(z·e^(−jθ))). A symbol turns it into a mixture with a
term for each point, which is matched by one such density again.
"""

import cmath
import math

import numpy as np
from numba import njit

from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Reals, Singles
from mtom.numerics.jit import kernel

_NEGLIGIBLE = 16.0  # an exponent
_LEAST = 1e-12  # likelihood, against the symbol's largest


def tikhonov_likelihoods(
    received: Complexes, known: Complexes, points: Complexes, priors: Reals, n0: float, variance: float
) -> Singles:
    """Shape (payload symbols, points). Times `priors`, they are in proportion to the posteriors.

    `known` holds the pilots, and 0 for the payload. The phase is a Wiener process with `variance` a symbol.
    """
    if received.shape != known.shape or not np.isfinite(received).all() or not (n0 > 0 and variance >= 0):
        raise InputError("the tracker takes finite symbols, as many known ones, and positive variances")
    scale = 1 / math.sqrt(n0)
    return _track(scale * received, scale * known, scale * points, priors, variance)


@njit(inline="always")
def _bessel_0(size: float) -> float:
    """I0(x)·e^(−x), to 0.06% (Olivares et al., 2018)."""
    square = size * size
    tail = 0.5 + 0.5 * math.exp(-2 * size) if size < 10 else 0.5
    return tail / math.sqrt(math.sqrt(1 + square / 4)) * (1 + 0.24273 * square) / (1 + 0.43023 * square)


@kernel
def _mixture(belief: complex, symbol: complex, points: Complexes, priors: Reals, out: Reals) -> complex:
    """Each point's likelihood into `out`, and the message that matches their mixture."""
    sureness = abs(belief)
    turned = symbol * belief.conjugate() / sureness if sureness else symbol
    # A point is skipped if no likely phase brings it near. It is near in comparison with the nearest.
    least = np.inf
    for label in range(len(points)):
        miss = turned - points[label]
        out[label] = miss.real * miss.real + miss.imag * miss.imag
        least = min(least, out[label])
    bound = least + _NEGLIGIBLE * (1 + 2 * (abs(symbol) + 4) ** 2 / (sureness + 1e-9))
    mass, mean, offset = 0.0, 0j, abs(symbol) ** 2 + sureness
    for label in range(len(points)):
        if out[label] > bound:
            out[label] = 0.0
            continue
        point = points[label]
        joint = belief + 2 * symbol * point.conjugate()
        size = math.sqrt(joint.real * joint.real + joint.imag * joint.imag)
        exponent = size - offset - point.real * point.real - point.imag * point.imag
        out[label] = math.exp(max(exponent, -600.0)) * _bessel_0(size)
        mass += priors[label] * out[label]
        mean += priors[label] * out[label] / (0.5 + math.sqrt(size * size + 2.25)) * joint  # I1/I0, by Amos
    length = min(abs(mean) / mass, 1 - 1e-12)
    spread = 1 - length * length
    return cmath.rect(length * (1 + math.sqrt(1 + 8 * spread)) / (2 * spread), cmath.phase(mean))


@kernel
def _track(
    received: Complexes, known: Complexes, points: Complexes, priors: Reals, variance: float
) -> Singles:
    count, scratch = len(received), np.empty(len(points))
    beliefs = np.zeros(count, np.complex128)  # from both sides, without the symbol itself
    for first, last, step in ((0, count, 1), (count - 1, -1, -1)):
        belief = 0j
        for time in range(first, last, step):
            beliefs[time] += belief
            if known[time] != 0:
                belief += 2 * received[time] * known[time].conjugate()
            else:
                belief = _mixture(belief, received[time], points, priors, scratch)
            belief /= 1 + variance * abs(belief)
    payload = np.flatnonzero(known == 0)
    likelihoods = np.empty((len(payload), len(points)), np.float32)
    for row in range(len(payload)):
        _mixture(beliefs[payload[row]], received[payload[row]], points, priors, scratch)
        scale = 1 / scratch.max()
        for label in range(len(points)):
            likelihoods[row, label] = max(scale * scratch[label], _LEAST)
    return likelihoods
