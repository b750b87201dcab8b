"""A set of points, indexed by label."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr

from mtom.errors import InputError
from mtom.numerics.arrays import Bits, Complexes, Integers, Reals

MOST_POINTS = 1 << 14
_REPEATED_POINTS = 1 << 13


def label_bits(bits: int) -> Bits:
    """Shape (2**bits, bits): every label's bits, position 1 (the most significant) first."""
    return (np.arange(1 << bits)[:, None] >> np.arange(bits - 1, -1, -1) & 1).astype(np.uint8)


def labels_of(bit_rows: NDArray[Any]) -> Integers:
    """The inverse of `label_bits`, for any number of rows."""
    labels: Integers = bit_rows.astype(np.int64) @ (1 << np.arange(bit_rows.shape[1] - 1, -1, -1))
    return labels


def axis_labels(bits: int) -> Integers:
    """Shape (2, labels): each label's even positions as a number, which are I's in QAM, and its odd ones."""
    rows = label_bits(bits)
    return np.array([labels_of(rows[:, 0::2]), labels_of(rows[:, 1::2])])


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


def find_mirror(points: Complexes, priors: Reals | None = None) -> Mirror | None:
    """The sign positions, if points, labels and priors are exactly mirror-symmetric with 0 for positive."""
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
            and (priors is None or (priors[labels ^ mask] == priors).all())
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
    """`points[label]`, with unit mean power. Several labels may share a point. Build it with `of`.

    The labels are equally likely, unless there are `priors`.
    """

    points: Complexes
    priors: Reals | None = None

    @classmethod
    def of(cls, points: ArrayLike, priors: Reals | None = None) -> Self:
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
        if priors is not None:
            if priors.shape != values.shape or not (np.isfinite(priors) & (priors > 0)).all():
                raise InputError(f"priors must be {len(values)} positive numbers, one for each label")
            priors = priors / priors.sum()
        with np.errstate(over="ignore"):
            normalised = abs(np.average(np.abs(values) ** 2, weights=priors) - 1) < 1e-14
        if not normalised:  # a stored table then reads back to the last bit
            values /= np.abs(values.view(np.float64)).max()
            values /= np.sqrt(np.average(np.abs(values) ** 2, weights=priors))
        values.setflags(write=False)
        return cls(values, priors)

    @property
    def bits(self) -> int:
        return len(self.points).bit_length() - 1

    @property
    def probabilities(self) -> Reals:
        return np.full(len(self.points), 1 / len(self.points)) if self.priors is None else self.priors

    @property
    def entropy(self) -> float:
        """Of the labels, in bits."""
        return float(-self.probabilities @ np.log2(self.probabilities))

    @property
    def bit_entropies(self) -> Reals:
        ones = self.probabilities @ label_bits(self.bits)
        entropies: Reals = (entr(ones) + entr(1 - ones)) / np.log(2)
        return entropies

    def random_labels(self, shape: tuple[int, ...], rng: np.random.Generator) -> Integers:
        return rng.choice(len(self.points), shape, p=self.priors)

    @property
    def equally_likely_points(self) -> Complexes:
        """With priors, some thousands among which each point has about its share."""
        if self.priors is None:
            return self.points
        return np.repeat(self.points, np.ceil(_REPEATED_POINTS * self.priors).astype(np.int64))

    @property
    def papr(self) -> float:
        """Peak power over mean power, as a ratio."""
        return float(np.max(np.abs(self.points) ** 2))

    def moment(self, order: int) -> float:
        return float(np.average(np.abs(self.points) ** order, weights=self.priors))

    def widened(self, bits: int) -> Self:
        """The same points with a longer label, whose added positions change nothing."""
        copies = 1 << (bits - self.bits)
        priors = None if self.priors is None else np.repeat(self.priors, copies) / copies
        return type(self)(np.repeat(self.points, copies), priors)
