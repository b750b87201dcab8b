"""What the demappers share that keep LLRs on a grid over the plane."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Mirror
from mtom.errors import InputError
from mtom.mapping.demapper import DemapperFormats, shared_mirror
from mtom.mapping.mapper import Mapper
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.fixed import Format

MOST_CELL_BITS = 18
Llrs = TypeVar("Llrs", Reals, Integers)


@dataclass(frozen=True, kw_only=True, eq=False)
class GridDemapper(ABC):
    """|I| and |Q| in the format `grid` name a cell of a table, with I as the low half.

    Unless the sample is folded into one quadrant, the two signs are part of the cell's number. Each profile's
    tables are for its own `priors` and SNR.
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
    @abstractmethod
    def rule(self) -> str: ...

    @property
    @abstractmethod
    def entry(self) -> Format:
        """Of the stored words."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """Beyond this |I| or |Q|, the LLRs stay as they are."""

    @abstractmethod
    def cells_of(self, samples: Integers) -> Integers:
        """A row of those that each sample reads. The words must be within their format."""

    @abstractmethod
    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        """LLR words of shape (symbols, bits), from I and Q words of shape (symbols, 2)."""

    @abstractmethod
    def _exact_table(self, table: int) -> Reals: ...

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

    def exact_table(self, table: int) -> Reals:
        """Shape (cells, positions), before rounding."""
        if table not in self._tables:
            self._tables[table] = self._exact_table(table)
        return self._tables[table]

    def llr_table(self, table: int) -> Integers:
        return self.entry.quantise(self.exact_table(table))

    def _llrs_at(self, table: int, levels: Reals, n0: float) -> Reals:
        """At each level, or at each pair of them with I counting first."""
        plane = np.reshape([levels] * 2 if self.mapper.per_axis else np.meshgrid(levels, levels), (2, -1))
        points = self.mapper.tables[table] @ np.array([1, 1j]) * self.formats.point.step
        return FastExactDemapper(points, self.priors[self.mapper.profile_of(table)]).demap(plane, n0).T

    def _unfolded(self, llrs: Llrs, samples: Integers) -> Llrs:
        for axis, position in enumerate(self.mirror or ()):
            llrs[samples[:, axis] < 0, position] *= -1
        return llrs
