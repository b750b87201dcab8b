"""The exact demapper as a Numba kernel. Tests hold it equal to the plain one."""

import math

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial

from mtom.constellation.points import find_mirror, quadrant_labels, without_idle_positions
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom.numerics.jit import kernel
from mtom.numerics.simd import (
    Vector,
    aligned_zeros,
    filled,
    load,
    maximum,
    padded,
    power_of_two,
    store,
    width_of,
)

_LOWEST_POWER = -995.0  # of two: above the subnormal doubles, so a sum is never 0 and an LLR never NaN
_ROUNDER = 1.5 * 2**52 + 1023  # a sum with this holds a whole number, and an exponent's bias, in its low bits
# 2**x for |x| ≤ 1/2, lowest order first, with a relative error below 1e-10.
_POWER_TERMS = tuple(Chebyshev.interpolate(np.exp2, 7, domain=(-0.5, 0.5)).convert(kind=Polynomial).coef)


class FastExactDemapper:
    def __init__(self, points: Complexes, priors: Reals | None = None) -> None:
        distinct = without_idle_positions(points) if priors is None else points
        self._bits = len(points).bit_length() - 1
        self._active_bits, mirror = len(distinct).bit_length() - 1, find_mirror(distinct, priors)
        self._sign_rows = np.array(mirror or (), np.int64)
        self._rows = np.setdiff1d(np.arange(self._active_bits), self._sign_rows)
        chosen = distinct[labels := quadrant_labels(self._active_bits, mirror)]
        self._surprises = 0.0 if priors is None else -np.log2(priors[labels])
        self._constants = np.column_stack([2 * chosen.real, 2 * chosen.imag, np.abs(chosen) ** 2])

    def demap(self, samples: Reals, n0: float) -> Reals:
        """LLRs of shape (positions, symbols), from I and Q of shape (2, symbols)."""
        plane = padded(samples, np.float64)
        llrs = np.zeros((self._bits, plane.shape[1]))
        active = llrs[: self._active_bits]
        constants = self._constants * (math.log2(math.e) / n0)
        constants[:, 2] += self._surprises
        _likelihood_ratios(plane, constants, self._rows, self._sign_rows, active)
        np.log(active, out=active)
        return llrs[:, : samples.shape[1]]


@njit(inline="always")
def _exp2(power: Vector) -> Vector:
    power = maximum(power, _LOWEST_POWER)
    biased = power + _ROUNDER
    rest = power - (biased - _ROUNDER)
    square, terms = rest * rest, _POWER_TERMS
    low = (rest * terms[3] + terms[2]) * square + (rest * terms[1] + terms[0])
    high = (rest * terms[7] + terms[6]) * square + (rest * terms[5] + terms[4])
    return (high * (square * square) + low) * power_of_two(biased)  # Estrin's scheme has short chains


@kernel
def _likelihood_ratios(
    samples: Reals, constants: Reals, rows: Integers, sign_rows: Integers, ratios: Reals
) -> None:
    count, width = samples.shape[1], width_of(samples)
    sums = aligned_zeros(samples, len(constants) * width)
    nothing = filled(samples, 0)
    folded = np.abs(samples) if len(sign_rows) else samples
    for start in range(0, count, width):
        i, q = load(folded, start), load(folded, count + start)
        best = filled(samples, -np.inf)
        for point in range(len(constants)):
            metric = i * constants[point, 0] + (q * constants[point, 1] - constants[point, 2])
            store(sums, point * width, metric)
            best = maximum(best, metric)
        near_i = near_q = far_i = far_q = nothing
        for point in range(len(constants)):
            metric = load(sums, point * width) - best
            total = _exp2(metric)
            if len(sign_rows):
                across_i, across_q = i * (2 * constants[point, 0]), q * (2 * constants[point, 1])
                image_i, image_q = _exp2(metric - across_i), _exp2(metric - across_q)
                opposite = _exp2(metric - across_i - across_q)
                near_i, far_i = near_i + (total + image_q), far_i + (image_i + opposite)
                near_q, far_q = near_q + (total + image_i), far_q + (image_q + opposite)
                total = (total + image_q) + (image_i + opposite)
            store(sums, point * width, total)
        half = len(constants) * width
        for row in rows:
            half //= 2
            zero = one = nothing
            for place in range(0, half, width):
                with_zero, with_one = load(sums, place), load(sums, half + place)
                zero, one = zero + with_zero, one + with_one
                store(sums, place, with_zero + with_one)
            store(ratios, row * count + start, zero / one)
        if len(sign_rows):
            store(ratios, sign_rows[0] * count + start, near_i / far_i)
            store(ratios, sign_rows[1] * count + start, near_q / far_q)
    for axis in range(len(sign_rows)):
        along, signs = samples[axis], ratios[sign_rows[axis]]
        for symbol in range(count):
            signs[symbol] = 1 / signs[symbol] if along[symbol] < 0 else signs[symbol]
