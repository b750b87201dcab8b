"""Protograph EXIT analysis of the layered decoder, with one node for each group of 360 bits.

Messages are taken as Gaussian LLRs, and known by their variance, which adds at a bit. At a check the dual
variance adds: that of the LLR whose information is what the message lacks. The channel is not taken as
Gaussian, since a shaped constellation's weak positions are nearer to erasures.

The tables are rounded, and the kernels only add and multiply, so every machine computes the same numbers.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import njit

from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.jit import kernel

# Tables have 8 entries for each doubling of the variance, so that a double's leading bits are the index.
_OCTAVES, _LOWEST_OCTAVE, _STEPS_LOG2 = 41, -32, 3
_SPARE_BITS = 52 - _STEPS_LOG2
_FIRST_INDEX = (1023 + _LOWEST_OCTAVE) << _STEPS_LOG2
VARIANCES = ((_FIRST_INDEX + np.arange((_OCTAVES << _STEPS_LOG2) + 1)) << _SPARE_BITS).view(np.float64)
_LOWEST, _HIGHEST = VARIANCES[0], VARIANCES[-2]
_BIN, _BINS = 0.25, 120


@cache
def _equivocations() -> Reals:
    """Shape (bins, variances): the bits that stay unknown after an LLR of that size and a Gaussian one."""
    sizes = _BIN * np.arange(_BINS)[:, None, None]
    deviations = np.sqrt(VARIANCES)[:, None]
    # The second grid is that of a sure message, whose rare wrong values are the ones that count.
    grid = np.linspace(-1, 1, 161)
    gaussian = np.where(deviations < 4, deviations**2 / 2 + 8 * deviations * grid, 48 * grid)
    weights = np.exp(-0.5 * (gaussian / deviations - deviations / 2) ** 2) / (np.sqrt(2 * np.pi) * deviations)
    weights *= (gaussian[:, -1:] - gaussian[:, :1]) / (len(grid) - 1)
    wrong = 1 / (1 + np.exp(sizes))
    unknown = (1 - wrong) * np.logaddexp(0, -sizes - gaussian) + wrong * np.logaddexp(0, sizes - gaussian)
    equivocations: Reals = (unknown * weights).sum(axis=-1) / np.log(2)
    return equivocations


def llr_histogram(llrs: Reals) -> Reals:
    """The shares of the sizes of exact LLRs, which say all there is about their channel."""
    places = np.minimum(np.abs(llrs) / _BIN, _BINS - 1.001)
    below = places.astype(np.int64)
    counts = np.bincount(below, 1 + below - places, _BINS) + np.bincount(below + 1, places - below, _BINS)
    return counts / len(llrs)


def transfer_tables(histograms: Reals) -> Reals:
    """For each channel, the dual variance of a bit's message, by the variance from its other checks."""
    known = 1 - _equivocations()[0]
    rising = np.flatnonzero((known > 0) & (known < 1 - 1e-12))
    unknown = np.maximum(histograms @ _equivocations(), 1e-300)

    def logit(share: Reals) -> Reals:
        return np.log(share) - np.log1p(-np.minimum(share, 1 - 1e-15))

    octaves = np.interp(logit(unknown), logit(known[rising]), np.log2(VARIANCES[rising]))
    mantissas, exponents = np.frexp(np.exp2(octaves))
    tables: Reals = np.ldexp(np.round(mantissas * 1024) / 1024, exponents)
    return tables


@cache
def dual_table() -> Reals:
    """The dual of each variance: the transfer of a bit that the channel erased."""
    table: Reals = transfer_tables(np.eye(1, _BINS))[0]
    return table


@njit(inline="always")
def _interpolated(tables: Reals, row: Any, variance: float) -> float:
    bits = np.float64(min(max(variance, _LOWEST), _HIGHEST)).view(np.int64)
    index = np.uint64((bits >> _SPARE_BITS) - _FIRST_INDEX)
    low, high = tables[row, index], tables[row, index + np.uint64(1)]
    value: float = low + (high - low) * ((bits & ((1 << _SPARE_BITS) - 1)) * 2.0**-_SPARE_BITS)
    return value


@kernel
def residues(
    starts: Integers, columns: Integers, tables: Reals, channels: Integers, dual: Reals, iterations: int
) -> Reals:
    """For each group, the dual variance of its posterior, which is about 5.5 times the bits left unknown.

    `channels[group]` is the group's row of `tables`.
    """
    messages, duals, totals = np.zeros(len(columns)), np.empty(len(columns)), np.zeros(len(channels))
    dual_row = dual.reshape(1, -1)
    for _ in range(iterations):
        for layer in range(len(starts) - 1):
            first, end, total = np.uint64(starts[layer]), np.uint64(starts[layer + 1]), 0.0
            for edge in range(first, end):
                group = np.uint64(columns[edge])
                duals[edge] = _interpolated(
                    tables, np.uint64(channels[group]), totals[group] - messages[edge]
                )
                total += duals[edge]
            for edge in range(first, end):
                message = _interpolated(dual_row, 0, total - duals[edge])
                totals[np.uint64(columns[edge])] += message - messages[edge]
                messages[edge] = message
    for index in range(len(channels)):
        totals[index] = _interpolated(tables, channels[index], totals[index])
    return totals
