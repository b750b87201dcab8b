"""A set of points, indexed by label."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mtom.arrays import Bits, Complexes, Integers
from mtom.errors import InputError

MOST_POINTS = 1 << 14


def label_bits(bits: int) -> Bits:
    """Shape (2**bits, bits): every label's bits, position 1 (the most significant) first."""
    return (np.arange(1 << bits)[:, None] >> np.arange(bits - 1, -1, -1) & 1).astype(np.uint8)


def labels_of(bit_rows: NDArray[Any]) -> Integers:
    """The inverse of `label_bits`, for any number of rows."""
    labels: Integers = bit_rows.astype(np.int64) @ (1 << np.arange(bit_rows.shape[1] - 1, -1, -1))
    return labels


def check_size(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"{count} points are more than the limit of {MOST_POINTS}")
    if count < 2 or count & (count - 1):
        raise InputError(f"a constellation needs a power of two of points, 2 or more, not {count}")


def without_idle_positions(points: Complexes, fewest_bits: int = 1) -> Complexes:
    """The points with their labels cut short by the trailing positions that change nothing."""
    while len(points) > 1 << fewest_bits and (points[0::2] == points[1::2]).all():
        points = points[0::2]
    return points


class Mirror(NamedTuple):
    """The label positions, counted from 0, that are the signs of I and of Q."""

    i: int
    q: int


def find_mirror(points: Complexes) -> Mirror | None:
    """The sign positions, if points and labels are exactly mirror-symmetric with 0 for positive."""
    bits = len(points).bit_length() - 1
    labels = np.arange(len(points))

    def signs_of(along: NDArray[Any], across: NDArray[Any]) -> list[int]:
        masks = 1 << np.arange(bits - 1, -1, -1)
        return [
            position
            for position, mask in enumerate(masks)
            if (along[labels ^ mask] == -along).all()
            and (across[labels ^ mask] == across).all()
            and (along[labels & mask == 0] >= 0).all()
        ]

    pairs = (
        Mirror(i, q) for i in signs_of(points.real, points.imag) for q in signs_of(points.imag, points.real)
    )
    return next((pair for pair in pairs if pair.i != pair.q), None)


def quadrant_labels(bits: int, mirror: Mirror | None) -> Integers:
    """The labels that stand for all others: one quadrant if there is a mirror, or else every label."""
    return np.flatnonzero(~label_bits(bits)[:, list(mirror or ())].any(axis=1))


@dataclass(frozen=True, eq=False)
class Constellation:
    """`points[label]`, with unit mean power. Several labels may share a point. Build it with `of`."""

    points: Complexes

    @classmethod
    def of(cls, points: ArrayLike) -> Self:
        """Check points that are in label order, and scale them to unit mean power."""
        values = np.array(points, np.complex128)
        if values.ndim != 1:
            raise InputError(f"points must be one row of complex numbers, not shape {values.shape}")
        check_size(len(values))
        if not np.isfinite(values).all():
            label = int(np.isfinite(values).argmin())
            raise InputError(f"the point of label {label} is {values[label]}")
        if (values == values[0]).all():
            raise InputError("all points coincide")
        with np.errstate(over="ignore"):
            normalised = abs(np.mean(np.abs(values) ** 2) - 1) < 1e-14
        if not normalised:  # a stored table then reads back to the last bit
            values /= np.abs(values.view(np.float64)).max()
            values /= np.sqrt(np.mean(np.abs(values) ** 2))
        values.setflags(write=False)
        return cls(values)

    @property
    def bits(self) -> int:
        return len(self.points).bit_length() - 1

    @property
    def papr(self) -> float:
        """Peak power over mean power, as a ratio."""
        return float(np.max(np.abs(self.points) ** 2))

    def moment(self, order: int) -> float:
        return float(np.mean(np.abs(self.points) ** order))

    def widened(self, bits: int) -> Self:
        """The same points with a longer label, whose added positions change nothing."""
        return type(self)(np.repeat(self.points, 1 << (bits - self.bits)))
