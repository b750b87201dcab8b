"""The bit-accurate demapper as a Numba kernel. Tests hold it equal to the plain one."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.mapping.demapper import SLOPE_SHIFT, Demapper
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.interpolated_demapper import InterpolatedDemapper
from mtom.mapping.table_demapper import TableDemapper
from mtom.mapping.tournament import Tournament
from mtom.numerics.arrays import Indices, Integers, Reals
from mtom.numerics.jit import kernel
from mtom.numerics.simd import (
    VECTOR_BYTES,
    aligned_zeros,
    filled,
    load,
    magnitude_of,
    maximum,
    padded,
    store,
    where,
    width_of,
)

_BATCH = 256  # symbols whose blends stay in the first cache


class FastDemapper:
    """One table of `demapper`. Samples have shape (2, symbols), and results (positions, symbols)."""

    def __init__(self, demapper: Demapper, table: int) -> None:
        self._demapper, formats, tournament = demapper, demapper.formats, demapper.tournament
        fits = formats.metric.bits + formats.metric_shift < 32
        self._constants = demapper.constants[table].astype(np.int32 if fits else np.int64)
        width = VECTOR_BYTES // self._constants.itemsize
        self._matches = width * _by_round(tournament)
        self._rivals = width * np.array(tournament.rivals)
        self._sign_rows = np.array(demapper.mirror or (), np.int64)
        self._knee = cache(lambda scale: int(demapper.knee(scale)))

    def unrounded(self, samples: NDArray[Any], scale: int) -> Reals:
        """The LLRs before they become words. The samples must be within their format."""
        formats = self._demapper.formats
        factor = 2 * formats.metric.step * formats.scale.step * scale
        llrs: Reals = factor * self._padded_differences(samples, scale)[:, : samples.shape[1]]
        return llrs

    def _padded_differences(self, samples: NDArray[Any], scale: int) -> NDArray[Any]:
        """The best metric with the bit 0 less the best with it 1."""
        plane, shift = padded(samples, self._constants.dtype), self._demapper.formats.metric_shift
        differences = np.zeros((self._demapper.mapper.bits, plane.shape[1]), plane.dtype)
        _play(
            plane,
            self._constants,
            self._matches,
            self._rivals,
            self._sign_rows,
            shift,
            self._knee(scale),
            differences,
        )
        return differences

    def demap(self, samples: NDArray[Any], scale: int) -> NDArray[np.int16]:
        """LLR words, for a word of the noise scale."""
        formats = self._demapper.formats
        llrs = np.zeros((self._demapper.mapper.bits, samples.shape[1]), np.int16)
        differences = self._padded_differences(samples, scale)[: len(self._rivals)]
        _scale(differences, scale, formats.llr_shift, formats.llr.largest, llrs)
        return llrs


class FastTableDemapper:
    """The same for a table demapper, whose plain form is quick enough."""

    def __init__(self, demapper: TableDemapper, table: int) -> None:
        self._demapper, self._table = demapper, table

    def unrounded(self, samples: NDArray[Any], scale: int) -> Reals:
        return self._demapper.exact_llrs(samples.T, self._table).T

    def demap(self, samples: NDArray[Any], scale: int) -> NDArray[np.int16]:
        return self._demapper.formats.llr.quantise(self.unrounded(samples, scale)).astype(np.int16)


class FastInterpolatedDemapper:
    """The same for a demapper that interpolates. A vector holds all label positions of a node."""

    def __init__(self, demapper: InterpolatedDemapper, table: int) -> None:
        self._demapper, self._table, profile = demapper, table, demapper.mapper.profile_of(table)
        # The last nodes' neighbours have no weight, but are read.
        beyond = (0, (1 << demapper.axis_bits) + 1), (0, VECTOR_BYTES // 4 - demapper.mapper.bits)
        self._nodes = np.ascontiguousarray(np.pad(demapper.llr_table(table), beyond), np.int32)
        self._sign_rows = np.array(demapper.mirror or (), np.int64)
        self._gain = cache(lambda scale: int(demapper.gain(profile, scale)))

    def unrounded(self, samples: NDArray[Any], scale: int) -> Reals:
        return self._demapper.exact_llrs(samples.T, self._table, scale).T

    def demap(self, samples: NDArray[Any], scale: int) -> NDArray[np.int16]:
        demapper = self._demapper
        blends = np.empty((demapper.mapper.bits, samples.shape[1]), np.int32)
        bits = demapper.dropped_bits, demapper.weight_bits, demapper.grid.bits
        _blend(samples, self._nodes, self._sign_rows, *bits, blends)
        llrs = np.empty(blends.shape, np.int16)
        _scale(blends, self._gain(scale), demapper.llr_shift, demapper.formats.llr.largest, llrs)
        return llrs


def fast_demapper(
    demapper: Demapper | GridDemapper, table: int
) -> FastDemapper | FastTableDemapper | FastInterpolatedDemapper:
    if isinstance(demapper, InterpolatedDemapper):
        return FastInterpolatedDemapper(demapper, table)
    if isinstance(demapper, TableDemapper):
        return FastTableDemapper(demapper, table)
    assert isinstance(demapper, Demapper)
    return FastDemapper(demapper, table)


def demap_in_runs(
    demapper: FastDemapper | FastTableDemapper | FastInterpolatedDemapper,
    words: NDArray[Any],
    scales: NDArray[Any],
) -> NDArray[np.int16]:
    """With a scale for each symbol. A kernel takes one, which changes only a few times in a frame."""
    edges = [0, *(np.flatnonzero(np.diff(scales)) + 1).tolist(), len(scales)]
    return np.hstack(
        [
            demapper.demap(np.ascontiguousarray(words[:, start:end], np.int32), int(scales[start]))
            for start, end in pairwise(edges)
        ]
    )


def _by_round(tournament: Tournament) -> Indices:
    """Each match's two sides and winner, in an order in which none waits for the one before."""
    rounds, matches = tournament.round_of, enumerate(tournament.matches, start=tournament.entrants)
    rows = [(one, other, winner) for winner, (one, other, _) in matches]
    return np.array(sorted(rows, key=lambda row: rounds[row[2]]), np.uint32).reshape(-1, 3)


@kernel
def _play(
    samples: NDArray[Any],
    constants: NDArray[Any],
    matches: Indices,
    rivals: Integers,
    sign_rows: Integers,
    shift: int,
    knee: int,
    differences: NDArray[Any],
) -> None:
    """The tournament, on a vector of symbols at a time."""
    count, width, is_folded = samples.shape[1], width_of(samples), len(sign_rows) > 0
    image = len(constants) * width
    metrics = aligned_zeros(samples, (3 * image if is_folded else image) + len(matches) * width)
    for start in range(0, count, width):
        i, q = load(samples, start), load(samples, count + start)
        if is_folded:
            i, q = magnitude_of(i), magnitude_of(q)
        for point in range(len(constants)):
            along_i, along_q = i * constants[point, 0], q * constants[point, 1]
            half_energy = filled(samples, constants[point, 2])
            store(metrics, point * width, along_i + (along_q - half_energy) >> shift)
            if is_folded:
                store(metrics, image + point * width, (along_q - half_energy) - along_i >> shift)
                store(metrics, 2 * image + point * width, (along_i - half_energy) - along_q >> shift)
        for match in range(len(matches)):
            one, other = load(metrics, matches[match, 0]), load(metrics, matches[match, 1])
            closeness = maximum(knee - magnitude_of(one - other), 0)
            store(metrics, matches[match, 2], maximum(one, other) + (closeness >> SLOPE_SHIFT))
        for row in range(len(rivals)):
            store(
                differences,
                row * count + start,
                load(metrics, rivals[row, 0]) - load(metrics, rivals[row, 1]),
            )
        for axis in range(len(sign_rows)):
            at = sign_rows[axis] * count + start
            folded = load(differences, at)
            store(differences, at, where(load(samples, axis * count + start) < 0, 0 - folded, folded))


@kernel
def _blend(
    samples: NDArray[Any],
    nodes: NDArray[np.int32],
    sign_rows: Integers,
    dropped_bits: int,
    weight_bits: int,
    grid_bits: int,
    blends: NDArray[np.int32],
) -> None:
    count, width, is_folded = samples.shape[1], width_of(nodes), len(sign_rows) > 0
    whole, last = 1 << weight_bits, (1 << grid_bits) - 1 << weight_bits
    quadrant, row = 0 if is_folded else 1 << grid_bits, 1 << grid_bits + (not is_folded)
    batch = aligned_zeros(nodes, _BATCH * width)
    for start in range(0, count, _BATCH):
        i, q = samples[0, start : start + _BATCH], samples[1, start : start + _BATCH]
        for symbol in range(len(i)):
            along_i = min(abs(i[symbol]) >> dropped_bits, last)
            along_q = min(abs(q[symbol]) >> dropped_bits, last)
            node_i, to_i = (along_i >> weight_bits) + (i[symbol] < 0) * quadrant, along_i & whole - 1
            node_q, to_q = (along_q >> weight_bits) + (q[symbol] < 0) * quadrant, along_q & whole - 1
            below, above = (node_q * row + node_i) * width, ((node_q + 1) * row + node_i) * width
            near = load(nodes, below) * (whole - to_i) + load(nodes, below + width) * to_i
            far = load(nodes, above) * (whole - to_i) + load(nodes, above + width) * to_i
            store(batch, symbol * width, near * (whole - to_q) + far * to_q)
        for position in range(len(blends)):
            words = blends[position, start : start + _BATCH]
            for symbol in range(len(words)):
                words[symbol] = batch[np.uint64(symbol * width + position)]
    for axis in range(len(sign_rows)):
        along, words = samples[axis], blends[sign_rows[axis]]
        for symbol in range(count):
            words[symbol] = -words[symbol] if along[symbol] < 0 else words[symbol]


@kernel
def _scale(differences: NDArray[Any], scale: int, shift: int, largest: int, llrs: NDArray[np.int16]) -> None:
    half = (1 << shift) >> 1
    for position in range(len(differences)):
        row, words = differences[position], llrs[position]
        for symbol in range(len(words)):
            magnitude = min((abs(row[symbol]) * scale + half) >> shift, largest)
            words[symbol] = -magnitude if row[symbol] < 0 else magnitude
