"""The shaping lattices. Each is a union of cosets c/2 + Dn, over the words c of a binary code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.constellation.points import label_bits
from mtom.errors import InputError, require_choice
from mtom.numerics.arrays import Bits, Integers, Reals
from mtom.schemes.voronoi.lattice_kernel import closest_points


def _reed_muller(order: int) -> Bits:
    """The generator of RM(1, order)."""
    return np.vstack([np.ones(1 << order, np.uint8), label_bits(order).T])


@dataclass(frozen=True, eq=False)
class Lattice:
    """The usual form is `unit` times that union. `generator` is the code's."""

    name: str
    generator: Bits
    unit: int = 1

    @property
    def dimensions(self) -> int:
        return int(self.generator.shape[1])

    @cached_property
    def codewords(self) -> Bits:
        words: Bits = label_bits(len(self.generator)) @ self.generator % 2
        return words

    @cached_property
    def doubled_basis(self) -> Integers:
        """Twice a basis of the union, in rows, and lower triangular."""
        basis = 2 * np.eye(self.dimensions, dtype=np.int64)
        basis[:, 0] += 2
        for word in self.codewords[:0:-1]:
            basis[np.flatnonzero(word)[-1]] = word
        return basis

    def closest(self, points: Reals, scale: float = 1) -> Reals:
        """For each row, the nearest point of `scale` times the lattice. It is exact."""
        if points.ndim != 2 or points.shape[1] != self.dimensions or not (np.abs(points) < 1e15).all():
            raise InputError(
                f"{self.name} takes finite rows of {self.dimensions} numbers, not these {points.shape}"
            )
        step = scale * self.unit
        return step * closest_points(np.ascontiguousarray(points / step, np.float64), self.codewords)


LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice("D2", np.zeros((0, 2), np.uint8)),
        Lattice("D4", np.zeros((0, 4), np.uint8)),
        Lattice("E8", np.ones((1, 8), np.uint8)),
        Lattice("BW16", _reed_muller(4), 2),  # Barnes and Wall's Λ16
        Lattice("L32", _reed_muller(5), 2),
    )
}


def load_lattice(name: str) -> Lattice:
    name = "BW16" if name.upper() in ("Λ16", "LAMBDA16") else name.upper()
    require_choice("lattice", name, LATTICES)
    return LATTICES[name]
