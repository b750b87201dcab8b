"""The gain and the noise, from the known symbols. In the RTL they are the leveller and the noise meter.

Both are renewed after the header and after every 36 pilots. The gain comes from the present frame alone, so
it follows a step at once. The noise needs more symbols, so it is averaged over frames until it jumps.

Some transmitters give APSK another level than its header. Its gain therefore comes from the mean radius of
the data, which the RTL's data meter finds. The known symbols then have any size, so only Q tells the noise.
"""

import math

import numpy as np
from scipy.special import hyp1f1

from mtom.constellation.points import Constellation
from mtom.framing.header import HEADER_SYMBOLS
from mtom.numerics.arrays import Flags, Integers
from mtom.numerics.fixed import Format
from mtom.numerics.noise import noise_power

PILOTS_AN_UPDATE = 36
GAIN, LEVELLED, ERROR = Format(17, 12, signed=False), Format(16, 12), Format(12, 9)
RADIUS = Format(13, LEVELLED.fraction, signed=False)
RENEWAL_SAMPLES = 64  # of a gain that comes from the data
RATIO = Format(22, 8, signed=False)  # 1/N0
SNR = Format(12, 4)  # in dB
COUNT_BITS = 10  # when the noise has been summed over 2^10 symbols, the sum is halved
RATIO_SHIFT = 2 * ERROR.fraction + RATIO.fraction
# The samples after an update from which on its results hold. The gain is there for the header itself.
GAIN_LAG, RATIO_LAG, SNR_LAG = 1 - HEADER_SYMBOLS, 48, 80

DB_FRACTION, MANTISSA_BITS = 8, 6
OCTAVE_DB = round(10 * math.log10(2) * (1 << DB_FRACTION))
TOP_DB = (RATIO.bits - 1 - RATIO.fraction) * OCTAVE_DB + (1 << DB_FRACTION - SNR.fraction - 1)
MANTISSAS_DB = tuple(
    round(10 * math.log10(1 + (each + 0.5) / (1 << MANTISSA_BITS)) * (1 << DB_FRACTION))
    for each in range(1 << MANTISSA_BITS)
)


def mean_radius(constellation: Constellation, snr_db: float) -> int:
    """With the noise, as a word of RADIUS. It is the mean of a Rice distribution."""
    noise = noise_power(snr_db)
    radii = math.sqrt(math.pi * noise) / 2 * hyp1f1(-0.5, 1, -np.square(np.abs(constellation.points)) / noise)
    return int(RADIUS.quantise(radii.mean()))


def data_gains(radii: Integers, is_known: Flags, radius: int, lead: int) -> Integers:
    """For each sample of a frame, from the radii of its data before the sample `lead` further on."""
    ends = np.arange(lead, len(radii), RENEWAL_SAMPLES)
    counts, totals = (np.cumsum(each * ~is_known)[ends - 1].tolist() for each in (1, radii))
    gains = [
        _quotient(count * radius << GAIN.fraction, total, GAIN)
        for count, total in zip(counts, totals, strict=True)
    ]
    return _held(0, gains, ends - lead, len(radii))


def snr_word(ratio: int) -> int:
    ratio |= 1
    shifts = RATIO.bits - ratio.bit_length()
    mantissa = ratio << shifts >> RATIO.bits - 1 - MANTISSA_BITS & (1 << MANTISSA_BITS) - 1
    return TOP_DB - shifts * OCTAVE_DB + MANTISSAS_DB[mantissa] >> DB_FRACTION - SNR.fraction


def _quotient(dividend: int, divisor: int, form: Format) -> int:
    return min(dividend // divisor, form.largest) if divisor > 0 else form.largest


def _held(before: int, values: list[int], starts: Integers, count: int) -> Integers:
    """For each of `count` samples, the latest value that has started."""
    return np.array([before, *values])[np.searchsorted(starts, np.arange(count), "right")]


class Levels:
    """Takes one frame after another, with the known symbols turned onto the I axis."""

    def __init__(self, amplitude: int) -> None:
        """That of a known symbol, in LEVELLED."""
        self._amplitude = amplitude
        self._energy = self._count = self.ratio = 0
        self.compared = 0, 0  # the latest header's own ratio, and the average that it was set against

    def level(
        self, samples: Integers, is_known: Flags, given: Integers | None = None
    ) -> tuple[Integers, Integers, Integers]:
        """For each sample: its I and Q in LEVELLED, and the words of RATIO and SNR. Gains may be `given`."""
        known = np.flatnonzero(is_known)
        counts = np.arange(HEADER_SYMBOLS, len(known) + 1, PILOTS_AN_UPDATE)
        updates = known[counts - 1]
        gains = [
            _quotient(count * self._amplitude << GAIN.fraction, total, GAIN)
            for count, total in zip(
                counts.tolist(), np.cumsum(samples[known, 0])[counts - 1].tolist(), strict=True
            )
        ]
        gain = _held(0, gains, updates + GAIN_LAG, len(samples)) if given is None else given
        levelled = LEVELLED.saturate(samples * gain[:, None] >> GAIN.fraction)

        offsets: Integers = levelled[known] - np.array([self._amplitude, 0], np.int64)
        offsets = offsets if given is None else offsets[:, [1, 1]]
        errors = ERROR.saturate(offsets >> LEVELLED.fraction - ERROR.fraction)
        energies = np.diff(np.cumsum(np.square(errors).sum(axis=1))[counts - 1], prepend=0).tolist()
        before = self.ratio
        ratios = [self._renew(energy, is_header=not number) for number, energy in enumerate(energies)]
        return (
            levelled,
            _held(before, ratios, updates + RATIO_LAG, len(samples)),
            _held(snr_word(before), list(map(snr_word, ratios)), updates + SNR_LAG, len(samples)),
        )

    def _renew(self, energy: int, *, is_header: bool) -> int:
        count = HEADER_SYMBOLS if is_header else PILOTS_AN_UPDATE
        own = _quotient(count << RATIO_SHIFT, energy, RATIO)
        self.compared = (own, self.ratio) if is_header else self.compared
        if is_header and (own >> 1 > self.ratio or self.ratio >> 1 > own):
            self._energy = self._count = 0
        self._energy, self._count = self._energy + energy, self._count + count
        self.ratio = _quotient(self._count << RATIO_SHIFT, self._energy, RATIO)
        if self._count >> COUNT_BITS:
            self._energy, self._count = self._energy >> 1, self._count >> 1
        return self.ratio
