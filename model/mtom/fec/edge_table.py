"""Layers as flat arrays, for the Numba kernels."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mtom.fec.codes import Layer
from mtom.numerics.arrays import Flags, Integers


class EdgeTable(NamedTuple):
    """Layer l owns the circulants from `starts[l]` up to `starts[l + 1]`."""

    starts: Integers
    columns: Integers
    shifts: Integers
    lacks_first_edge: Flags

    @classmethod
    def of(cls, layers: Sequence[Layer]) -> Self:
        columns, shifts, lacks_first_edge = zip(*(edge for layer in layers for edge in layer), strict=True)
        starts = np.cumsum([0, *map(len, layers)])
        return cls(starts, np.array(columns), np.array(shifts), np.array(lacks_first_edge))
