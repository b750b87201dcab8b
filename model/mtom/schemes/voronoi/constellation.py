"""A Voronoi constellation: the points of Zⁿ − a whose closest point of the shaping lattice is 0."""

from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Integral

import numpy as np

from mtom.constellation.points import label_bits
from mtom.errors import InputError
from mtom.numerics.arrays import Bits, Flags, Integers, Reals
from mtom.schemes.voronoi.constellation_kernel import box_points, labels_of_points
from mtom.schemes.voronoi.lattices import Lattice, load_lattice

MOST_SCALE = 1 << 12
MOST_LISTED_BITS = 20
_FEWEST_SAMPLES, _FEWEST_COORDINATES = 1 << 16, 1 << 20
_OFFSET_STARTS, _OFFSET_ROUNDS = 8, 20
# The paper's Table I: each lattice and scale.
TABLE_I = (
    ("D2", 4),
    ("D4", 16),
    ("E8", 8),
    *((name, scale) for name in ("BW16", "L32") for scale in (8, 16, 32)),
)


@dataclass(frozen=True, eq=False)
class Voronoi:
    """A label is the Gray codes of n integers u, which name the point u − a, less its closest lattice point.

    Neighbouring points are 1 apart. Labels are rows of bits, and points rows of n numbers.
    """

    lattice: Lattice
    scale: int
    offset: Reals

    def __post_init__(self) -> None:
        least = 2 if self.lattice.name == "E8" else 1  # so that the lattice lies within Zⁿ
        if (
            not isinstance(self.scale, int)
            or not least <= self.scale <= MOST_SCALE
            or self.scale.bit_count() != 1
        ):
            raise InputError(
                f"the scale of {self.lattice.name} must be a power of two from {least} to {MOST_SCALE}, "
                f"for labels of whole bits; not {self.scale}"
            )
        if self.offset.shape != (self.dimensions,) or not (np.abs(self.offset) <= 1).all():
            raise InputError(f"the offset must be {self.dimensions} numbers from -1 to 1, not {self.offset}")

    @property
    def name(self) -> str:
        return f"{self.lattice.name}-{self.bits}"

    @property
    def dimensions(self) -> int:
        return self.lattice.dimensions

    @cached_property
    def basis(self) -> Integers:
        """Of the shaping lattice. Its diagonal gives the ranges of u."""
        return self.lattice.doubled_basis * self.scale * self.lattice.unit // 2

    @cached_property
    def widths(self) -> Integers:
        """The bits of each of u."""
        return np.log2(self.basis.diagonal()).astype(np.int64)

    @property
    def bits(self) -> int:
        return int(self.widths.sum())

    @property
    def spectral_efficiency(self) -> float:
        """Bits for each pair of dimensions."""
        return 2 * self.bits / self.dimensions

    def encode(self, labels: Bits) -> Reals:
        shifted = self.box_points(labels) - self.offset
        return shifted - self.lattice.closest(shifted, self.scale)

    def box_points(self, labels: Bits) -> Integers:
        """The integers u."""
        if labels.ndim != 2 or labels.shape[1] != self.bits or labels.dtype.kind not in "biu":
            raise InputError(
                f"{self.name} takes rows of {self.bits} bits, not {labels.dtype} of shape {labels.shape}"
            )
        if labels.size and not 0 <= labels.min() <= labels.max() <= 1:
            raise InputError("a label's bits must be 0 or 1")
        return box_points(np.ascontiguousarray(labels, np.uint8), self.widths)

    def decode(self, received: Reals) -> Bits:
        """By rounding. Beyond the boundary that is not the nearest point, but it needs no search."""
        if received.ndim != 2 or received.shape[1] != self.dimensions or not (np.abs(received) < 1e15).all():
            raise InputError(
                f"{self.name} takes finite rows of {self.dimensions} numbers, not these {received.shape}"
            )
        return labels_of_points(
            np.rint(received + self.offset).astype(np.int64, order="C"), self.basis, self.widths
        )

    def holds(self, points: Reals) -> Flags:
        """For points of Zⁿ − a."""
        return np.asarray(~self.lattice.closest(points, self.scale).any(axis=1))

    def random_labels(self, count: int, rng: np.random.Generator) -> Bits:
        return rng.integers(0, 2, (count, self.bits), np.uint8)

    @cached_property
    def sample(self) -> Reals:
        """Every point, or random ones if there are too many."""
        if self.bits <= MOST_LISTED_BITS:
            return self.encode(label_bits(self.bits))
        count = max(_FEWEST_SAMPLES, _FEWEST_COORDINATES // self.dimensions)
        return self.encode(self.random_labels(count, np.random.default_rng(0)))

    @property
    def energy(self) -> float:
        """The mean, for each pair of dimensions."""
        return 2 * float(np.mean(self.sample**2))

    @property
    def shaping_gain_db(self) -> float:
        """Over a cube of the same volume."""
        return float(10 * np.log10(2**self.spectral_efficiency / 6 / self.energy))

    def gray_penalty(self) -> float:
        """The mean number of bits in which two neighbouring points' labels differ."""
        labels, differences, pairs = self.decode(self.sample), 0, 0
        for step in np.eye(self.dimensions):
            inside = self.holds(self.sample + step)
            differences += int(np.sum(self.decode(self.sample[inside] + step) != labels[inside]))
            pairs += int(inside.sum())
        return differences / pairs


@cache
def voronoi(lattice: str, scale: int) -> Voronoi:
    """The offset is optimised if the points can be listed, and else is random."""
    chosen, rng = load_lattice(lattice), np.random.default_rng(0)
    scale = int(scale) if isinstance(scale, Integral) else scale
    starts = [
        Voronoi(chosen, scale, rng.uniform(-0.5, 0.5, chosen.dimensions)) for _ in range(_OFFSET_STARTS)
    ]
    if starts[0].bits > MOST_LISTED_BITS:
        return starts[0]
    return min(map(_centred, starts), key=lambda each: round(each.energy, 9))


def _centred(start: Voronoi) -> Voronoi:
    """Conway and Sloane's iteration: move the points' mean to 0, and see which are inside now."""
    nudge = 1e-6 * start.offset  # an exact centre can leave points on the boundary
    for _ in range(_OFFSET_ROUNDS):
        mean = start.sample.mean(axis=0) + nudge
        if np.abs(mean).max() < 1e-9:
            break
        start = Voronoi(start.lattice, start.scale, (start.offset + mean + 0.5) % 1 - 0.5)
    return start


def voronoi_of_bits(lattice: str, bits: int) -> Voronoi:
    """By the label's length, as the paper names them."""
    chosen = load_lattice(lattice)
    lengths = {
        Voronoi(chosen, 1 << power, np.zeros(chosen.dimensions)).bits: 1 << power
        for power in range(chosen.name == "E8", MOST_SCALE.bit_length())
    }
    if bits not in lengths:
        shortest = ", ".join(map(str, list(lengths)[:7]))
        raise InputError(f"{chosen.name} has labels of {shortest}, … {max(lengths)} bits, not {bits}")
    return voronoi(chosen.name, lengths[bits])
