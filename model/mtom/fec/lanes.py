"""Splitting the 360-bit circulants for a decoder with fewer lanes."""

import numpy as np

from mtom.errors import InputError
from mtom.fec.codes import GROUP, SLICE_ORDER, SLICED_BITS, SLICES, Circulant, Code, Layer
from mtom.numerics.arrays import Integers

LANE_COUNTS = (45, 90, 180, 360)


def check_lanes(lanes: int) -> None:
    if lanes not in LANE_COUNTS:
        raise InputError(f"lanes must be 45, 90, 180 or 360, not {lanes}")


def _offsets(lanes: int) -> tuple[int, ...]:
    """For each of a group's columns, in lane order, the index of its first bit."""
    return SLICE_ORDER[:: SLICES * lanes // GROUP]


def split_layers(code: Code, lanes: int) -> tuple[Layer, ...]:
    """The matrix in circulants of `lanes` bits. A column holds every (360 / lanes)-th bit of a group."""
    check_lanes(lanes)
    parts, offsets = GROUP // lanes, _offsets(lanes)

    def split(edge: Circulant, part: int) -> Circulant:
        offset = (part - edge.shift) % parts
        return Circulant(
            edge.column * parts + offsets.index(offset),
            (edge.shift + offset) // parts % lanes,
            edge.lacks_first_edge and part == 0,
        )

    return tuple(tuple(split(edge, part) for edge in layer) for layer in code.layers for part in range(parts))


def column_bits(code: Code, lanes: int) -> Integers:
    """Shape (columns, lanes): the standard index of the bit in each lane of each column."""
    within_group = np.add.outer(_offsets(lanes), np.arange(0, GROUP, GROUP // lanes))
    return code.grouped_order[:, within_group].reshape(-1, lanes)


def arrival_lanes(lanes: int) -> tuple[int, ...]:
    """The lane of each of a column's bits, as they arrive in lane order."""
    return tuple(bit // (GROUP // lanes) for bit in SLICED_BITS[:lanes])
