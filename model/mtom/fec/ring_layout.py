"""How the decoder's kernel keeps the posteriors in memory.

A column is a ring. It is stored with its start repeated after its end, so that a vector can be read at any
rotation, and it is written back in the rotation in which it was read, as in the hardware. Lanes past the
ring's length repeat the first ones. A spare column follows the last.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mtom.fec.codes import Circulant, Layer
from mtom.numerics.arrays import Bits, Indices, Integers
from mtom.numerics.jit import kernel
from mtom.numerics.simd import aligned_zeros, load, store, width_of


class RingLayout(NamedTuple):
    """Layer l owns the circulants from `starts[l]` up to `starts[l + 1]`. Addresses are flat indices."""

    lanes: int
    starts: Integers
    reads: Indices  # of each vector when its layer begins, by layer, then vector, then circulant
    rereads: Indices  # (circulants, vectors): the same when the circulant's turn to write comes
    writes: Indices
    # A circulant that repeats a column of its layer, or lacks an edge, is written after the others.
    late_starts: Integers
    late_edges: Integers
    late_writes: Integers
    lacking: int  # the circulant that lacks its first edge, which is read from the spare column
    spare: int
    homes: (
        Integers  # for each column: its first bit, the step to its next, and its rotation between iterations
    )
    turns: Integers  # for each circulant: its column, and the rotation in which it leaves it

    @classmethod
    def of(cls, layers: Sequence[Layer], column_bits: Integers, width: int) -> Self:
        """For vectors of `width` elements."""
        columns, lanes = column_bits.shape
        offsets = np.arange(0, lanes, width)
        stride = (len(offsets) + 1) * width
        edges = [edge for layer in layers for edge in layer]
        rotations = {edge.column: edge.shift for edge in edges}

        def addresses(edge: Circulant) -> Integers:
            within: Integers = (offsets + rotations[edge.column] - edge.shift) % lanes
            return edge.column * int(stride) + within

        reads, rereads, is_late = [], [], []
        for layer in layers:
            first = [
                columns * stride + offsets if each.lacks_first_edge else addresses(each) for each in layer
            ]
            reads.append(np.ravel(first, order="F"))
            for place, edge in enumerate(layer):
                rereads.append(addresses(edge))
                is_late.append(
                    edge.lacks_first_edge or edge.column in [each.column for each in layer[:place]]
                )
                rotations[edge.column] = edge.shift
        first_bits, second_bits = column_bits[:, :2].T
        resting = [rotations[column] for column in range(columns)]
        starts, late = np.cumsum([0, *map(len, layers)]), np.flatnonzero(is_late)
        writes = np.array([edge.column * stride for edge in edges])
        return cls(
            lanes=lanes,
            starts=starts,
            reads=np.concatenate(reads).astype(np.uint32),
            rereads=np.array(rereads, np.uint32),
            writes=np.where(is_late, columns * stride, writes).astype(np.uint32),
            late_starts=np.searchsorted(late, starts),
            late_edges=late,
            late_writes=writes[late],
            turns=np.array([(edge.column, edge.shift) for edge in edges]),
            lacking=[edge.lacks_first_edge for edge in edges].index(True),
            spare=columns * stride,
            homes=np.column_stack([first_bits, second_bits - first_bits, resting]),
        )


@kernel
def fill_rings(words: NDArray[Any], homes: Integers, lanes: int, stride: int) -> NDArray[Any]:
    """The columns, and the spare, of a codeword's words in standard order."""
    columns, twice = aligned_zeros(words, (len(homes) + 1) * stride), np.empty(3 * stride, words.dtype)
    width = width_of(words)
    for column in range(len(homes)):
        first, step, rotation = homes[column]
        _copy(twice, 1, words[first:], step, lanes)
        for lane in range(lanes, lanes + stride, min(width, lanes)):
            store(twice, lane, load(twice, lane - lanes))
        for lane in range(0, stride, width):
            store(columns, column * stride + lane, load(twice, lanes - rotation + lane))
    return columns


@kernel
def decisions(columns: NDArray[Any], homes: Integers, lanes: int, stride: int) -> Bits:
    """The signs of the columns, as a codeword in standard order."""
    words = np.empty(len(homes) * lanes, columns.dtype)
    for column in range(len(homes)):
        first, step, rotation = homes[column]
        ring, head = columns[column * stride :], lanes - rotation
        _copy(words[first:], step, ring[rotation:], 1, head)
        _copy(words[first + step * head :], step, ring, 1, rotation)
    return (words < 0).view(np.uint8)


@njit(inline="always")
def _copy(target: NDArray[Any], target_step: int, source: NDArray[Any], source_step: int, count: int) -> None:
    if target_step == source_step == 1:  # apart, so that it is vectorised
        for index in range(count):
            target[index] = source[index]
    else:
        for index in range(count):
            target[np.uint64(index * target_step)] = source[np.uint64(index * source_step)]
