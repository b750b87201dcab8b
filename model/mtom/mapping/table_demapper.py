"""The demapper that looks its LLRs up. `mtom_rtl.mapping.table_demapper` has the same stages."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Mirror
from mtom.errors import InputError
from mtom.mapping.demapper import AXES, TABLE, DemapperFormats, shared_mirror
from mtom.mapping.mapper import Mapper
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.fixed import Format
from mtom.numerics.noise import noise_power

MOST_CELL_BITS = 18


@dataclass(frozen=True, kw_only=True, eq=False)
class TableDemapper:
    """|I| and |Q| are cut down to the format `grid`, to name a cell. It holds its centre's exact LLRs.

    Each profile's table is for its own `priors` and SNR, so the noise scale is not used. Unless the sample
    is folded into one quadrant, the two signs are part of the cell's number. If the mapper has a table for
    each axis, so has this: a cell of I serves the even positions, and one of Q the odd ones.
    """

    mapper: Mapper
    formats: DemapperFormats
    grid: Format
    default_scales: tuple[int, ...]
    snrs_db: tuple[float, ...]
    priors: tuple[Reals | None, ...]
    fold: bool = True
    _tables: dict[int, Reals] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        grid, sample = self.grid, self.formats.sample
        if grid.signed or grid.bits < 2 or self.grid_shift < 0 or grid.bits + self.grid_shift >= sample.bits:
            raise InputError(
                f"the grid format must be unsigned, of 2 bits or more, and lie within the magnitude of the "
                f"sample format {sample}; not {grid}"
            )
        if self.cells > 1 << MOST_CELL_BITS:
            raise InputError(
                f"the grid format {grid} gives tables of {self.cells} cells, and the most is "
                f"{1 << MOST_CELL_BITS}; take one with fewer bits"
            )

    @property
    def rule(self) -> str:
        return AXES if self.mapper.per_axis else TABLE

    @cached_property
    def mirror(self) -> Mirror | None:
        return shared_mirror(self.mapper.tables) if self.fold else None

    @property
    def grid_shift(self) -> int:
        return self.formats.sample.fraction - self.grid.fraction

    @property
    def axis_bits(self) -> int:
        return self.grid.bits + (self.mirror is None)

    @property
    def cells(self) -> int:
        return 1 << (1 if self.mapper.per_axis else 2) * self.axis_bits

    def cells_of(self, samples: Integers) -> Integers:
        """For words of shape (symbols, 2), within their format: one each, or one with I as its low half."""
        along = np.minimum(np.abs(samples) >> self.grid_shift, self.grid.largest)
        if self.mirror is None:
            along |= (samples < 0) << self.grid.bits
        cells: Integers = along if self.mapper.per_axis else along[:, :1] | along[:, 1:] << self.axis_bits
        return cells

    def exact_table(self, table: int) -> Reals:
        """Shape (cells, positions), before rounding."""
        if table not in self._tables:
            step, profile = self.formats.sample.step, self.mapper.profile_of(table)
            centres = (np.arange(self.grid.largest + 1) + 0.5) * self.grid.step - step / 2
            centres = centres if self.mirror else np.concatenate([centres, -centres])
            plane = np.reshape(
                [centres] * 2 if self.mapper.per_axis else np.meshgrid(centres, centres), (2, -1)
            )
            points = self.mapper.tables[table] @ np.array([1, 1j]) * self.formats.point.step
            n0 = noise_power(self.snrs_db[profile]) + self.grid.step**2 / 6  # a cell's width acts as noise
            self._tables[table] = FastExactDemapper(points, self.priors[profile]).demap(plane, n0).T
        return self._tables[table]

    def llr_table(self, table: int) -> Integers:
        return self.formats.llr.quantise(self.exact_table(table))

    def exact_llrs(self, samples: Integers, table: int) -> Reals:
        """The LLRs of `demap`, before they are rounded."""
        cells, stored = self.cells_of(samples), self.exact_table(table)
        llrs: Reals = stored[cells[:, 0]]
        if self.mapper.per_axis:
            llrs[:, 1::2] = stored[cells[:, 1], 1::2]
        for axis, position in enumerate(self.mirror or ()):
            llrs[samples[:, axis] < 0, position] *= -1
        return llrs

    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        """LLR words of shape (symbols, bits), from I and Q words of shape (symbols, 2)."""
        samples, tables = self.formats.sample.saturate(samples), self.mapper.table_of(profile, shared_is_data)
        llrs = np.empty((len(samples), self.mapper.bits))
        for table in np.unique(tables).tolist():
            llrs[tables == table] = self.exact_llrs(samples[tables == table], table)
        return self.formats.llr.quantise(llrs)
