"""The mapper LUT."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from mtom.constellation.points import Constellation, axis_labels
from mtom.errors import InputError
from mtom.numerics.arrays import Flags, Integers
from mtom.numerics.fixed import Format

PORT_BITS = 16  # I and Q each travel in a word this long


def check_iq_format(name: str, form: Format) -> None:
    if not (form.signed and 3 <= form.bits <= PORT_BITS and form.fraction < form.bits):
        raise InputError(
            f"the {name} format must be signed, of 3 to {PORT_BITS} bits, with fewer fraction bits; "
            f"not {form}"
        )


def quantise_points(constellation: Constellation, point: Format) -> Integers:
    """A LUT of shape (labels, 2), for I and Q."""
    plane = np.column_stack([constellation.points.real, constellation.points.imag])
    peak = float(np.abs(plane).max())
    if peak > (point.largest + 1) * point.step:
        wider = Format(1 + math.ceil(math.log2(peak)) + point.fraction, point.fraction)
        raise InputError(
            f"the point format {point} cannot hold the constellation's peak of {peak:.3f}; "
            f'build the core with point = "{wider}" under [formats]'
        )
    lut = point.quantise_table(plane)
    if (lut == lut[0]).all():
        raise InputError(f"the point format {point} is so coarse that all points coincide")
    return lut


@dataclass(frozen=True, kw_only=True, eq=False)
class Mapper:
    """`luts[profile]` holds one LUT, or two for time sharing.

    The second of two serves the symbols whose shared position is a dummy bit. With `per_axis`, a label's even
    positions decide I and its odd ones Q, so the hardware holds two short tables for each LUT.
    """

    point: Format
    luts: tuple[tuple[Integers, ...], ...]
    per_axis: bool = False

    def __post_init__(self) -> None:
        check_iq_format("point", self.point)
        peak = int(np.abs(self.tables).max())
        if peak > self.point.largest:
            raise InputError(f"the point format {self.point} cannot hold the LUT word {peak}")
        if self.per_axis and (
            self.bits % 2
            or (np.take_along_axis(self.stored, axis_labels(self.bits).T[None], 1) != self.tables).any()
        ):
            raise InputError(
                "a table for each axis needs labels of even length, whose positions alternate between I and "
                "Q, as those of square QAM do"
            )

    @cached_property
    def stored(self) -> Integers:
        """Shape (tables, entries, 2): what the hardware holds. Per axis, entry j has both levels for j."""
        if not self.per_axis:
            return self.tables
        return self.tables[:, np.equal(*axis_labels(self.bits))]

    @cached_property
    def tables(self) -> Integers:
        """Shape (tables, labels, 2): all profiles' LUTs, end to end."""
        return np.stack([lut for luts in self.luts for lut in luts])

    @cached_property
    def table_choices(self) -> tuple[tuple[int, int], ...]:
        """For each profile, the table where the shared position is a dummy bit, and where it is data."""
        ends = accumulate(map(len, self.luts))
        return tuple((end - 1, end - len(luts)) for luts, end in zip(self.luts, ends, strict=True))

    @property
    def bits(self) -> int:
        return len(self.tables[0]).bit_length() - 1

    def profile_of(self, table: int) -> int:
        return next(profile for profile, choices in enumerate(self.table_choices) if table in choices)

    def table_of(self, profile: int, shared_is_data: Flags) -> Integers:
        return np.where(shared_is_data, *reversed(self.table_choices[profile]))

    def map(self, labels: Integers, profile: int, shared_is_data: Flags) -> Integers:
        """I and Q words, of shape (symbols, 2)."""
        return self.tables[self.table_of(profile, shared_is_data), labels]
