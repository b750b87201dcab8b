"""The demapper that interpolates its LLRs. `mtom_rtl.mapping.interpolated_demapper` has the same stages."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import laplace

from mtom.mapping.demapper import INTERPOLATED
from mtom.mapping.grid_demapper import GridDemapper, Llrs
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.fixed import Format, shift_rounded
from mtom.numerics.noise import noise_power

GAIN = Format(12, 7, signed=False)  # a sample's noise scale over its table's
_MOST_WEIGHT_BITS = 4


def highest_rate(fraction: int) -> float:
    """In bits a symbol, for a grid with this many fraction bits. Above it, LLRs bend between two nodes."""
    return 2 * fraction - 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class InterpolatedDemapper(GridDemapper):
    """A table with a node at each multiple of the grid's step. A sample blends the four around it.

    The blend is then multiplied by a gain, so that it follows the sample's noise scale.
    """

    @property
    def rule(self) -> str:
        return INTERPOLATED

    @property
    def entry(self) -> Format:
        """A whole bit more than an LLR, for a gain of a half, and a fraction bit, as it is rounded again."""
        return Format(self.formats.llr.bits + 2, self.formats.llr.fraction + 1)

    @property
    def reach(self) -> float:
        return self.grid.largest * self.grid.step

    @property
    def weight_bits(self) -> int:
        """They say how far a sample lies between two nodes."""
        return min(self.grid_shift, _MOST_WEIGHT_BITS)

    @property
    def dropped_bits(self) -> int:
        return self.grid_shift - self.weight_bits

    @property
    def llr_shift(self) -> int:
        return self.entry.fraction + 2 * self.weight_bits + GAIN.fraction - self.formats.llr.fraction

    @property
    def noise_bits(self) -> int:
        return self.formats.scale.bits + GAIN.fraction + 1

    def noise_word(self, profile: int) -> int:
        """The reciprocal of the profile's default scale, precise enough for a gain of just 1 there."""
        return round((1 << self.noise_bits - 1) / self.default_scales[profile])

    def gain(self, profile: int, scale: Integers | int) -> Integers:
        """For words of the noise scale, where 0 is the profile's default."""
        scales = self.formats.chosen_scale(scale, self.default_scales[profile])
        return GAIN.saturate(shift_rounded(scales * self.noise_word(profile), self.formats.scale.bits))

    def _exact_table(self, table: int) -> Reals:
        """Straight lines cut a curve's corners. A twelfth of the second differences makes up for that."""
        nodes, profile = self.grid.largest + 1, self.mapper.profile_of(table)
        centre = ((1 << self.dropped_bits) - 1) / 2 * self.formats.sample.step
        bordered = np.arange(-1, nodes + 1) * self.grid.step + centre
        signs = np.array([1.0] if self.mirror else [1.0, -1.0])
        exact = self._llrs_at(table, np.outer(signs, bordered).ravel(), noise_power(self.snrs_db[profile]))
        by_quadrant = exact.reshape(len(signs), nodes + 2, len(signs), nodes + 2, -1)
        fitted: Reals = by_quadrant - laplace(by_quadrant, axes=(1, 3)) / 12
        return fitted[:, 1:-1, :, 1:-1].reshape(self.cells, -1)

    def _corners(self, samples: Integers) -> tuple[Integers, Integers]:
        """The cells of the four nodes around each sample, and their weights, each of shape (symbols, 4)."""
        whole = 1 << self.weight_bits
        along = np.minimum(np.abs(samples) >> self.dropped_bits, self.grid.largest * whole)
        below, beyond = np.divmod(along, whole)
        nodes = np.array([below, np.minimum(below + 1, self.grid.largest)])
        if self.mirror is None:
            nodes |= (samples < 0) << self.grid.bits
        weights = np.array([whole - beyond, beyond])
        sides = list(product((0, 1), repeat=2))
        return (
            np.column_stack([nodes[i, :, 0] | nodes[q, :, 1] << self.axis_bits for i, q in sides]),
            np.column_stack([weights[i, :, 0] * weights[q, :, 1] for i, q in sides]),
        )

    def cells_of(self, samples: Integers) -> Integers:
        return self._corners(samples)[0]

    def _blends(self, samples: Integers, nodes: Llrs) -> Llrs:
        """Shape (symbols, positions), with nothing rounded off."""
        cells, weights = self._corners(samples)
        blends: Llrs = np.einsum("scp,sc->sp", nodes[cells], weights)
        return self._unfolded(blends, samples)

    def exact_llrs(self, samples: Integers, table: int, scale: int) -> Reals:
        """The LLRs of `demap`, if neither they nor the table's entries were rounded."""
        gain = self.gain(self.mapper.profile_of(table), scale) * GAIN.step
        llrs: Reals = self._blends(samples, self.exact_table(table)) * gain / (1 << 2 * self.weight_bits)
        return llrs

    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        samples, tables = self.formats.sample.saturate(samples), self.mapper.table_of(profile, shared_is_data)
        blends = np.empty((len(samples), self.mapper.bits), np.int64)
        for table in np.unique(tables).tolist():
            blends[tables == table] = self._blends(samples[tables == table], self.llr_table(table))
        scaled = blends * self.gain(profile, scale)[..., None]
        return self.formats.llr.saturate(shift_rounded(scaled, self.llr_shift))
