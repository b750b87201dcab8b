"""The baseline: two sizes of Gray QAM, at one spacing, mixed to a Voronoi constellation's rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mtom.constellation.points import label_bits, labels_of
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.errors import require_range
from mtom.numerics.arrays import Bits, Reals
from mtom.schemes.voronoi.listing import listed_doubts


@dataclass(frozen=True)
class HybridQam:
    """`bits` on `dimensions` real dimensions. Labels and points are rows, as a `Voronoi` has them."""

    dimensions: int
    bits: int

    def __post_init__(self) -> None:
        require_range(
            "the bits of hybrid QAM for each pair of dimensions", 2 * self.bits / self.dimensions, 2, 12
        )

    @cached_property
    def widths(self) -> list[int]:
        """Of each pair of dimensions. The rarer size is spread over time, and over the two polarisations."""
        pairs = self.dimensions // 2
        usual = round(self.bits / pairs)
        widths, rare = [usual] * pairs, self.bits - usual * pairs
        for number in range(abs(rare)):
            widths[number * (pairs // 2) // abs(rare) * 2 + number % 2] += 1 if rare > 0 else -1
        return widths

    @cached_property
    def _planes(self) -> dict[int, Reals]:
        planes = {width: qam(width).points.view(np.float64).reshape(-1, 2) for width in set(self.widths)}
        return {width: plane / (2 * np.abs(plane).min()) for width, plane in planes.items()}

    @cached_property
    def _energies(self) -> dict[int, float]:
        return {width: 2 * float(np.mean(plane**2)) for width, plane in self._planes.items()}

    @property
    def energy(self) -> float:
        return float(np.mean([self._energies[width] for width in self.widths]))

    def random_labels(self, count: int, rng: np.random.Generator) -> Bits:
        return rng.integers(0, 2, (count, self.bits), np.uint8)

    def encode(self, labels: Bits) -> Reals:
        parts = np.split(labels, np.cumsum(self.widths)[:-1], axis=1)
        return np.hstack([self._planes[part.shape[1]][labels_of(part)] for part in parts])

    def decode(self, received: Reals) -> Bits:
        trees = {width: KDTree(plane) for width, plane in self._planes.items()}
        pairs = zip(self.widths, np.split(received, len(self.widths), axis=1), strict=True)
        return np.hstack([label_bits(width)[trees[width].query(pair)[1]] for width, pair in pairs])

    def doubts(self, sent: Reals, received: Reals, variance: float) -> Reals:
        """As `listed_doubts` has them, summed over the pairs of dimensions."""
        labels = np.split(self.decode(sent), np.cumsum(self.widths)[:-1], axis=1)
        pairs = zip(labels, np.split(received, len(labels), axis=1), strict=True)
        doubts: Reals = np.sum(
            [listed_doubts(self._planes[bits.shape[1]], bits, pair, variance) for bits, pair in pairs], axis=0
        )
        return doubts

    def rates(self, snr_db: float) -> tuple[float, float]:
        """The MI and the GMI on AWGN, for each pair of dimensions."""
        by_width = {
            width: information_rates(qam(width), snr_db + 10 * np.log10(energy / self.energy))
            for width, energy in self._energies.items()
        }
        mi, gmi = np.mean([(by_width[width].mi, by_width[width].gmi) for width in self.widths], axis=0)
        return float(mi), float(gmi)
