"""The bit-accurate E8 encoder and hard decoder. `mtom_rtl.mapping.e8_codec` has the same stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.constellation.points import label_bits
from mtom.errors import InputError
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.fixed import Format
from mtom.schemes.voronoi.constellation import Voronoi
from mtom.schemes.voronoi.lattices import LATTICES

SCALES = tuple(1 << power for power in range(2, 9))
FRACTION = 5
# No two have the same size and their sum is odd, so no point lies on the boundary.
OFFSET_WORDS = (-15, -11, -7, -3, 1, 5, 9, 14)


@dataclass(frozen=True)
class E8Codec:
    """The constellation Z⁸ / scale·E8 in fixed point, where it is exact. Points are rows of eight words."""

    scale: int

    def __post_init__(self) -> None:
        if self.scale not in SCALES:
            raise InputError(
                f"the scale must be a power of two from {SCALES[0]} to {SCALES[-1]}, not {self.scale}"
            )

    @cached_property
    def reference(self) -> Voronoi:
        return Voronoi(LATTICES["E8"], self.scale, np.array(OFFSET_WORDS) * self.point.step)

    @property
    def step_bits(self) -> int:
        """The scale is 2**step_bits words."""
        return self.scale.bit_length() - 1 + FRACTION

    @property
    def point(self) -> Format:
        return Format(self.step_bits + 1, FRACTION)

    @property
    def widths(self) -> list[int]:
        widths: list[int] = self.reference.widths.tolist()
        return widths

    @property
    def bits(self) -> int:
        return sum(self.widths)

    def encode(self, labels: Bits) -> Integers:
        step, half = 1 << self.step_bits, 1 << self.step_bits - 1
        shifted = (self.reference.box_points(labels) << FRACTION) - OFFSET_WORDS
        # What rounding to each of the two cosets' grids leaves, and whether the rounded sum is odd.
        whole, other = (shifted + half) % step - half, shifted % step - half
        odd_whole, odd_other = (((shifted + each) >> self.step_bits).sum(axis=1) & 1 for each in (half, 0))
        sizes = np.abs(whole)
        # The two squared distances differ by `step` times this, so nothing need be squared.
        lead = (
            2 * step
            - sizes.sum(axis=1)
            + odd_other * 2 * sizes.min(axis=1)
            - odd_whole * (step - 2 * sizes.max(axis=1))
        )
        takes_other = lead < 0
        points = np.where(takes_other[:, None], other, whole)
        worst = np.where(takes_other, sizes.argmin(axis=1), sizes.argmax(axis=1))
        turns = np.where(takes_other, odd_other, odd_whole)[:, None] * (np.arange(8) == worst[:, None])
        words: Integers = points + turns * np.where(points < 0, step, -step)
        return words

    def decode(self, words: Integers) -> Bits:
        """Any words serve, since all the arithmetic is modulo the lattice."""
        if words.ndim != 2 or words.shape[1] != 8 or words.dtype.kind != "i":
            raise InputError(
                f"the decoder takes rows of 8 signed words, not {words.dtype} of shape {words.shape}"
            )
        rounded = words + OFFSET_WORDS + (1 << FRACTION - 1) >> FRACTION
        rounded -= rounded[:, -1:] >> self.widths[-1] << self.widths[-1]
        rounded[:, 0] -= (rounded[:, 1:-1] >> self.widths[1]).sum(axis=1) << self.widths[1]
        ranks = rounded & (1 << np.array(self.widths)) - 1
        return np.hstack(
            [label_bits(width)[rank ^ rank >> 1] for width, rank in zip(self.widths, ranks.T, strict=True)]
        )
