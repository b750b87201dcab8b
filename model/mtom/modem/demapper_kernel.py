"""Both demappers as Numba kernels, for error-rate runs. Tests hold them equal to the plain ones.

They work on a vector of symbols at a time. Samples have shape (2, symbols), and results (positions, symbols).
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mtom.arrays import Complexes, Integers, Reals
from mtom.constellation.points import find_mirror, quadrant_labels, without_idle_positions
from mtom.modem.demapper import Demapper
from mtom.simd import (
    VECTOR_BYTES,
    Vector,
    aligned_zeros,
    filled,
    load,
    maximum,
    power_of_two,
    store,
    width_of,
)

_LOWEST_POWER = -995.0  # of two: above the subnormal doubles, so a sum is never 0 and an LLR never NaN
_ROUNDER = 1.5 * 2**52 + 1023  # a sum with this holds a whole number, and an exponent's bias, in its low bits
_POWER_TERMS = tuple(math.log(2) ** order / math.factorial(order) for order in range(10, -1, -1))


class _Quadrant(NamedTuple):
    """The points that stand for all others, and the result's row for each of their positions."""

    labels: Integers
    rows: Integers
    sign_rows: Integers  # of I and of Q; empty without mirror symmetry

    @classmethod
    def of(cls, points: Complexes) -> Self:
        distinct = without_idle_positions(points)
        bits, mirror = len(distinct).bit_length() - 1, find_mirror(distinct)
        sign_rows = np.array(mirror or (), np.int64)
        labels = quadrant_labels(bits, mirror) * (len(points) // len(distinct))
        return cls(labels, np.setdiff1d(np.arange(bits), sign_rows), sign_rows)

    def blanks(self, samples: NDArray[Any], bits: int, dtype: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The samples and room for the results, both filled up to whole vectors."""
        count = samples.shape[1]
        padded = np.zeros((2, count + -count % VECTOR_BYTES), dtype)
        padded[:, :count] = samples
        return padded, np.zeros((bits, padded.shape[1]), dtype)


class FastDemapper:
    """The max-log datapath of `demapper`, for one of its tables."""

    def __init__(self, demapper: Demapper, table: int) -> None:
        self._formats, self._bits = demapper.formats, demapper.mapper.bits
        lut = demapper.mapper.tables[table]
        self._quadrant = _Quadrant.of(lut @ np.array([1, 1j]))
        fits = self._formats.metric.bits + self._formats.metric_shift < 32
        constants = np.column_stack([lut, demapper.half_energies[table]])[self._quadrant.labels]
        self._constants = constants.astype(np.int32 if fits else np.int64)

    def differences(self, samples: NDArray[Any]) -> NDArray[Any]:
        """The best metric with the bit 0 less the best with it 1. The samples must be within their format."""
        padded, differences = self._quadrant.blanks(samples, self._bits, self._constants.dtype)
        _max_log(padded, self._constants, *self._quadrant[1:], self._formats.metric_shift, differences)
        return differences[:, : samples.shape[1]]

    def demap(self, samples: NDArray[Any], scale: int) -> NDArray[np.int16]:
        """LLR words, for a word of the noise scale."""
        formats = self._formats
        return _scaled(self.differences(samples), scale, formats.llr_shift, formats.llr.largest)


class FastExactDemapper:
    """The exact LLRs of `points` on AWGN."""

    def __init__(self, points: Complexes) -> None:
        self._quadrant, self._bits = _Quadrant.of(points), len(points).bit_length() - 1
        chosen = points[self._quadrant.labels]
        self._constants = np.column_stack([2 * chosen.real, 2 * chosen.imag, np.abs(chosen) ** 2])

    def demap(self, samples: Reals, n0: float) -> Reals:
        padded, ratios = self._quadrant.blanks(samples, self._bits, np.float64)
        _likelihood_ratios(padded, self._constants * (math.log2(math.e) / n0), *self._quadrant[1:], ratios)
        used = ratios[: len(self._quadrant.rows) + len(self._quadrant.sign_rows)]
        np.log(used, out=used)
        return ratios[:, : samples.shape[1]]


@njit(cache=True, nogil=True)
def _max_log(
    samples: NDArray[Any],
    constants: NDArray[Any],
    rows: Integers,
    sign_rows: Integers,
    shift: int,
    differences: NDArray[Any],
) -> None:
    count, width = samples.shape[1], width_of(samples)
    metrics = aligned_zeros(samples, len(constants) * width)
    lowest = filled(samples, np.iinfo(samples.dtype).min)
    folded = np.abs(samples) if len(sign_rows) else samples
    for start in range(0, count, width):
        i, q = load(folded, start), load(folded, count + start)
        far_i = far_q = lowest
        for point in range(len(constants)):
            along_i, along_q = i * constants[point, 0], q * constants[point, 1]
            half_energy = filled(samples, constants[point, 2])
            store(metrics, point * width, along_i + (along_q - half_energy))
            far_i = maximum(far_i, (along_q - half_energy) - along_i)
            far_q = maximum(far_q, (along_i - half_energy) - along_q)
        half = len(constants) * width
        for row in rows:
            half //= 2
            zero = one = lowest
            for place in range(0, half, width):
                with_zero, with_one = load(metrics, place), load(metrics, half + place)
                zero, one = maximum(zero, with_zero), maximum(one, with_one)
                store(metrics, place, maximum(with_zero, with_one))
            # Truncation keeps the order of the metrics, so it can wait for the winners.
            store(differences, row * count + start, (zero >> shift) - (one >> shift))
        if len(sign_rows):
            nearest = load(metrics, 0) >> shift
            store(differences, sign_rows[0] * count + start, nearest - (far_i >> shift))
            store(differences, sign_rows[1] * count + start, nearest - (far_q >> shift))
    for axis in range(len(sign_rows)):
        along, signs = samples[axis], differences[sign_rows[axis]]
        for symbol in range(count):
            signs[symbol] = -signs[symbol] if along[symbol] < 0 else signs[symbol]


@njit(cache=True, nogil=True)
def _scaled(differences: NDArray[Any], scale: int, shift: int, largest: int) -> NDArray[np.int16]:
    llrs = np.empty(differences.shape, np.int16)
    half = (1 << shift) >> 1
    for position in range(len(llrs)):
        row, words = np.ascontiguousarray(differences[position]), llrs[position]
        for symbol in range(len(words)):
            magnitude = min((abs(row[symbol]) * scale + half) >> shift, largest)
            words[symbol] = -magnitude if row[symbol] < 0 else magnitude
    return llrs


@njit(inline="always")
def _exp2(power: Vector) -> Vector:
    power = maximum(power, _LOWEST_POWER)
    biased = power + _ROUNDER
    rest = power - (biased - _ROUNDER)
    total = rest * _POWER_TERMS[0] + _POWER_TERMS[1]
    for order in range(2, len(_POWER_TERMS)):
        total = total * rest + _POWER_TERMS[order]
    return total * power_of_two(biased)


@njit(cache=True, nogil=True, error_model="numpy")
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
