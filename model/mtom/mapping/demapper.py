"""The demapper's LLR datapath. `mtom_rtl.mapping.demapper` has the same stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.constellation.points import Mirror, find_mirror, quadrant_labels, without_idle_positions
from mtom.errors import InputError, require_choice
from mtom.mapping.frame import MOST_BITS
from mtom.mapping.mapper import PORT_BITS, Mapper, check_iq_format
from mtom.mapping.tournament import Tournament
from mtom.numerics.arrays import Flags, Integers
from mtom.numerics.fixed import Format, shift_rounded
from mtom.numerics.noise import noise_power

MAX_STAR, MAX_LOG = METRIC_RULES = ("max-star", "max-log")
TABLE, AXES, INTERPOLATED = TABLE_RULES = ("table", "axes", "interpolated")
DEMAPPER_RULES = (*METRIC_RULES, *TABLE_RULES)
# ln(1 + e^−x) is taken as (2.25 − x) / 4, or 0. That wins back nine tenths of what max-log loses.
_KNEE_LLR, SLOPE_SHIFT = 2.25, 2
_LARGEST_KNEE = 0.5  # as a metric, which an SNR below 3.5 dB would pass
_CHUNK = 1 << 21  # metrics at a time
_AXES = np.array([1, 1j])


def narrowest_metric(point: Format, sample: Format, fraction: int) -> Format:
    """The shortest format with this fraction in which no LUT and no sample can overflow a metric."""
    peak_point, peak_sample = point.largest * point.step, sample.largest * sample.step
    gains = MOST_BITS * _LARGEST_KNEE / 2**SLOPE_SHIFT
    bound = int((2 * peak_point * peak_sample + peak_point**2 + gains) * 2**fraction) + 2
    return Format(bound.bit_length() + 1, fraction)


def shared_mirror(tables: Integers) -> Mirror | None:
    """The sign positions, if all tables share them. The hardware then needs only one quadrant."""
    mirrors = {find_mirror(table @ _AXES) for table in tables}
    return mirrors.pop() if len(mirrors) == 1 else None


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
    def energy_shift(self) -> int:
        """Turns the sum of a point's squares into |x|²/2 with the fraction of a product, to the left."""
        return self.sample.fraction - self.point.fraction - 1

    @property
    def llr_shift(self) -> int:
        """Less one, for the factor 2 of the LLR."""
        return self.metric.fraction + self.scale.fraction - self.llr.fraction - 1

    def scale_word(self, snr_db: float) -> int:
        """The noise scale, 1/N0, at an SNR. It is never 0, which on the ports means the default."""
        return max(1, min(round(1 / noise_power(snr_db) / self.scale.step), self.scale.largest))

    def chosen_scale(self, scale: Integers | int, default: int) -> Integers:
        return np.where(np.equal(scale, 0), default, self.scale.saturate(scale))


@dataclass(frozen=True, kw_only=True, eq=False)
class Demapper:
    """LLR = 2/N0 · (the best metric with the bit 0 − the best with it 1), where a point x has the
    metric Re(y·x*) − |x|²/2. `default_scales` holds each profile's 1/N0, for frames that bring none.

    With the max-star rule, the better of two close metrics gains a little, as in the logarithm of a sum.
    Unless the tables are `rewritable`, the circuit holds only what these ones need.
    """

    mapper: Mapper
    formats: DemapperFormats
    default_scales: tuple[int, ...]
    rule: str = MAX_STAR
    fold: bool = True
    rewritable: bool = True

    def __post_init__(self) -> None:
        require_choice("demapper rule", self.rule, METRIC_RULES)

    @cached_property
    def tables(self) -> Integers:
        """The mapper's. Fixed ones lose the last label positions that move no point, whose LLRs are 0."""
        if self.rewritable:
            return self.mapper.tables
        count = max(len(without_idle_positions(table @ _AXES, fewest_bits=2)) for table in self.mapper.tables)
        return self.mapper.tables[:, :: self.mapper.tables.shape[1] // count]

    @property
    def active_bits(self) -> int:
        return len(self.tables[0]).bit_length() - 1

    @cached_property
    def mirror(self) -> Mirror | None:
        return shared_mirror(self.tables) if self.fold else None

    @cached_property
    def constants(self) -> Integers:
        """Shape (tables, points, 3): I, Q and |x|²/2 of the points that have a metric."""
        points = self.tables[:, quadrant_labels(self.active_bits, self.mirror)]
        squares, shift = np.square(points).sum(axis=-1), self.formats.energy_shift
        return np.dstack([points, squares << max(shift, 0) >> max(-shift, 0)])

    @cached_property
    def tournament(self) -> Tournament:
        return Tournament.of(self.active_bits, self.mirror)

    @cached_property
    def knees(self) -> dict[int, int]:
        """The distance within which two metrics are close, by the lowest scale word of each range.

        It is proportional to N0, and the three leading bits of the scale give that well enough.
        """
        scale, metric = self.formats.scale, self.formats.metric
        lows = sorted({lead << shift >> 2 for lead in range(4, 8) for shift in range(scale.bits)})
        middles = (np.add(lows, [*lows[1:], scale.largest + 1]) - 1) / 2 * scale.step
        form = Format(max(metric.fraction - 1, 1), metric.fraction, signed=False)  # below _LARGEST_KNEE
        knees = form.quantise_table(_KNEE_LLR / 2 / middles) * (self.rule == MAX_STAR and metric.fraction > 2)
        return dict(zip(lows, knees.tolist(), strict=True))

    def knee(self, scales: Integers | int) -> Integers:
        lows, knees = np.array(list(self.knees.items())).T
        found: Integers = knees[np.searchsorted(lows, scales, side="right") - 1]
        return found

    def demap(
        self, samples: Integers, profile: int, shared_is_data: Flags, scale: Integers | int = 0
    ) -> Integers:
        """LLR words of shape (symbols, bits), from I and Q words of shape (symbols, 2).

        `scale` is a word of the scale format, for the frame or for each symbol. 0 is the profile's default.
        """
        samples = self.formats.sample.saturate(samples)
        scales = self.formats.chosen_scale(scale, self.default_scales[profile])
        tables = self.mapper.table_of(profile, shared_is_data)
        knees = np.broadcast_to(self.knee(scales), len(samples))
        differences = np.zeros((len(samples), self.mapper.bits), np.int64)
        size = _CHUNK // self.tournament.entrants
        for table in np.unique(tables):
            served = np.flatnonzero(tables == table)
            for start in range(0, len(served), size):
                chunk = served[start : start + size]
                differences[chunk, : self.active_bits] = self._differences(
                    samples[chunk], table, knees[chunk]
                )
        scaled = differences * scales[..., None]
        return self.formats.llr.saturate(shift_rounded(scaled, self.formats.llr_shift))

    def _differences(self, samples: Integers, table: int, knees: Integers) -> Integers:
        i, q = (np.abs(samples) if self.mirror else samples).T
        point_i, point_q, half_energies = self.constants[table].T[..., None]
        metrics = []
        for sign_i, sign_q in self.tournament.images.values():
            # Truncation lowers both sides of a difference alike.
            exact = sign_i * i * point_i + sign_q * q * point_q - half_energies
            metrics += list(exact >> self.formats.metric_shift)
        for one, other, _ in self.tournament.matches:
            closeness = np.maximum(knees - np.abs(metrics[one] - metrics[other]), 0)
            metrics.append(np.maximum(metrics[one], metrics[other]) + (closeness >> SLOPE_SHIFT))
        differences = np.column_stack([metrics[zero] - metrics[one] for zero, one in self.tournament.rivals])
        for axis, position in enumerate(self.mirror or ()):
            differences[samples[:, axis] < 0, position] *= -1
        return differences
