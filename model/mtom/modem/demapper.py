"""The max-log demapper's LLR datapath. `mtom_rtl.demapper` has the same stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.arrays import Flags, Integers
from mtom.channel.awgn import noise_power
from mtom.constellation.points import Mirror, find_mirror
from mtom.errors import InputError
from mtom.fixed import Format, shift_rounded
from mtom.modem.mapper import PORT_BITS, Mapper, check_iq_format

_CHUNK = 1 << 18  # metrics at a time


def narrowest_metric(point: Format, sample: Format, fraction: int) -> Format:
    """The shortest format with this fraction in which no LUT and no sample can overflow a metric."""
    peak_point, peak_sample = point.largest * point.step, sample.largest * sample.step
    bound = int((2 * peak_point * peak_sample + peak_point**2) * 2**fraction) + 2
    return Format(bound.bit_length() + 1, fraction)


@dataclass(frozen=True, kw_only=True)
class DemapperFormats:
    point: Format
    sample: Format
    metric: Format
    scale: Format
    llr: Format

    def __post_init__(self) -> None:
        check_iq_format("point", self.point)
        check_iq_format("sample", self.sample)
        if self.scale.signed or not 2 <= self.scale.bits <= PORT_BITS or self.scale.fraction > PORT_BITS:
            raise InputError(f"the scale format must be unsigned, of 2 to {PORT_BITS} bits, not {self.scale}")
        if self.metric_shift < 0:
            raise InputError(
                f"the metric format {self.metric} has more fraction bits than the {self.product_fraction} "
                "of a sample times a point"
            )
        narrowest = narrowest_metric(self.point, self.sample, self.metric.fraction)
        if not self.metric.signed or not narrowest.bits <= self.metric.bits <= 40:
            raise InputError(
                f"the metric format must be from {narrowest} up to 40 bits long, not {self.metric}"
            )
        if self.llr_shift < 0:
            raise InputError(
                f"the metric and scale formats, {self.metric} and {self.scale}, "
                f"are too coarse for LLRs in {self.llr}"
            )

    @property
    def product_fraction(self) -> int:
        return self.point.fraction + self.sample.fraction

    @property
    def metric_shift(self) -> int:
        return self.product_fraction - self.metric.fraction

    @property
    def llr_shift(self) -> int:
        """Less one, for the factor 2 of the LLR."""
        return self.metric.fraction + self.scale.fraction - self.llr.fraction - 1

    def scale_word(self, snr_db: float) -> int:
        """The noise scale, 1/N0, at an SNR. It is never 0, which on the ports means the default."""
        return max(1, min(round(1 / noise_power(snr_db) / self.scale.step), self.scale.largest))


@dataclass(frozen=True, kw_only=True, eq=False)
class Demapper:
    """LLR = 2/N0 · (the best metric with the bit 0 − the best with it 1), where a point x has the
    metric Re(y·x*) − |x|²/2. `default_scales` holds each profile's 1/N0, for frames that bring none.
    """

    mapper: Mapper
    formats: DemapperFormats
    default_scales: tuple[int, ...]

    @cached_property
    def half_energies(self) -> Integers:
        """Shape (tables, labels): |x|²/2, with the fraction of a product."""
        point = self.formats.point
        form = Format(
            2 * point.bits + self.formats.sample.fraction, self.formats.product_fraction, signed=False
        )
        return form.quantise_table(np.square(self.mapper.tables * point.step).sum(axis=-1) / 2)

    @cached_property
    def mirror(self) -> Mirror | None:
        """The sign positions, if all tables share them. The hardware then needs only one quadrant."""
        mirrors = {find_mirror(table @ np.array([1, 1j])) for table in self.mapper.tables}
        return mirrors.pop() if len(mirrors) == 1 else None

    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        """LLR words of shape (symbols, bits), from I and Q words of shape (symbols, 2).

        `scale` is a word of the scale format, for the frame or for each symbol. 0 is the profile's default.
        """
        samples = self.formats.sample.saturate(samples)
        scales = np.where(
            np.equal(scale, 0), self.default_scales[profile], self.formats.scale.saturate(scale)
        )
        tables = self.mapper.table_of(profile, shared_is_data)
        differences = np.empty((len(samples), self.mapper.bits), np.int64)
        size = _CHUNK >> self.mapper.bits
        for table in np.unique(tables):
            served = np.flatnonzero(tables == table)
            for start in range(0, len(served), size):
                chunk = served[start : start + size]
                differences[chunk] = self._differences(samples[chunk], table)
        scaled = differences * scales[..., None]
        return self.formats.llr.saturate(shift_rounded(scaled, self.formats.llr_shift))

    def _differences(self, samples: Integers, table: int) -> Integers:
        points = self.mapper.tables[table]
        products = np.outer(points[:, 0], samples[:, 0]) + np.outer(points[:, 1], samples[:, 1])
        # Truncation lowers both sides of a difference alike.
        metrics = (products - self.half_energies[table, :, None]) >> self.formats.metric_shift
        differences = []
        while len(metrics) > 1:
            zeros, ones = np.split(metrics, 2)  # by the leading position of what is left of the label
            differences.append(zeros.max(axis=0) - ones.max(axis=0))
            metrics = np.maximum(zeros, ones)
        return np.column_stack(differences)
