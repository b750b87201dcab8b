"""The demapper that looks its LLRs up. `mtom_rtl.mapping.table_demapper` has the same stages."""

from dataclasses import dataclass

import numpy as np

from mtom.mapping.demapper import AXES, TABLE
from mtom.mapping.grid_demapper import GridDemapper
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.fixed import Format
from mtom.numerics.noise import noise_power


@dataclass(frozen=True, kw_only=True, eq=False)
class TableDemapper(GridDemapper):
    """A cell holds its centre's exact LLRs, and the noise scale is not used.

    If the mapper has a table for each axis, so has this: a cell of I serves the even positions, and one of Q
    the odd ones.
    """

    @property
    def rule(self) -> str:
        return AXES if self.mapper.per_axis else TABLE

    @property
    def entry(self) -> Format:
        return self.formats.llr

    @property
    def reach(self) -> float:
        return (self.grid.largest + 1) * self.grid.step

    def cells_of(self, samples: Integers) -> Integers:
        along = np.minimum(np.abs(samples) >> self.grid_shift, self.grid.largest)
        if self.mirror is None:
            along |= (samples < 0) << self.grid.bits
        cells: Integers = along if self.mapper.per_axis else along[:, :1] | along[:, 1:] << self.axis_bits
        return cells

    def _exact_table(self, table: int) -> Reals:
        centres = (np.arange(self.grid.largest + 1) + 0.5) * self.grid.step - self.formats.sample.step / 2
        n0 = noise_power(self.snrs_db[self.mapper.profile_of(table)])
        n0 += self.grid.step**2 / 6  # a cell's width acts as noise
        return self._llrs_at(table, centres if self.mirror else np.concatenate([centres, -centres]), n0)

    def exact_llrs(self, samples: Integers, table: int) -> Reals:
        """The LLRs of `demap`, before they are rounded."""
        cells, stored = self.cells_of(samples), self.exact_table(table)
        llrs: Reals = stored[cells[:, 0]]
        if self.mapper.per_axis:
            llrs[:, 1::2] = stored[cells[:, 1], 1::2]
        return self._unfolded(llrs, samples)

    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        samples, tables = self.formats.sample.saturate(samples), self.mapper.table_of(profile, shared_is_data)
        llrs = np.empty((len(samples), self.mapper.bits))
        for table in np.unique(tables).tolist():
            llrs[tables == table] = self.exact_llrs(samples[tables == table], table)
        return self.formats.llr.quantise(llrs)
