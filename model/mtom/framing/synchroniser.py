"""From a converter's samples to frames for the demapper. `mtom_rtl.framing.synchroniser` has the same parts.

Everything is timed by samples and not by clocks, so the results do not depend on the pace.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtom.channel.drifting import Drift
from mtom.errors import InputError
from mtom.framing.carrier import STEERING_SAMPLES, Carrier, Window
from mtom.framing.decisions import HEADER
from mtom.framing.frames import Framing, Pattern
from mtom.framing.header import HEADER_SYMBOLS, has_pilots
from mtom.framing.levels import LEVELLED, RATIO, SNR, Levels, data_gains
from mtom.framing.tracker import READING_SAMPLES, Header, Tracker
from mtom.numerics.arrays import Complexes, Flags, Integers
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS, phasors, polar
from mtom.numerics.fixed import Format

INPUT = Format(INPUT_BITS, 11)  # a level of 1 is in the middle of the range
TURNING = 11, 2047  # the index bits and the amplitude of the phasors that restore I and Q
SEQUENCE_BITS = 16
_FURTHER_LEAD = 96  # samples that the RTL's leveller waits too, less those that a division takes
MOST_CARRIER_OFFSET, MOST_LEVEL_DB = 0.01, 12  # in cycles a symbol, and from a level of 1


def input_words(samples: Complexes) -> Integers:
    """What a converter gives, of shape (samples, 2)."""
    return INPUT.quantise(np.column_stack([samples.real, samples.imag]))


def checked_samples(samples: Integers) -> Integers:
    samples = np.asarray(samples)
    if samples.ndim != 2 or samples.shape[1] != 2 or samples.dtype.kind != "i":
        raise InputError(f"samples are integers of shape (count, 2), not {samples.dtype} {samples.shape}")
    if samples.size and not -INPUT.largest - 1 <= samples.min() <= samples.max() <= INPUT.largest:
        raise InputError(f"samples must fit {INPUT.bits} bits, and one is {np.abs(samples).max()} from 0")
    return samples.astype(np.int64)


def drift_remarks(drift: Drift) -> Iterator[str]:
    if abs(drift.carrier_offset) > MOST_CARRIER_OFFSET:
        yield f"a carrier offset of {drift.carrier_offset:g} is beyond the receiver's ±{MOST_CARRIER_OFFSET}"
    if abs(drift.level_db) > MOST_LEVEL_DB:
        yield f"a level of {drift.level_db:g} dB is beyond the receiver's ±{MOST_LEVEL_DB}"


class Aids(NamedTuple):
    """What the synchroniser may assume of a slot's data. These are the fields of the register TRACKING."""

    radius: int = 0
    phase_bits: int = 0


class Found(NamedTuple):
    """A frame's data symbols, each with the noise scale and the SNR as they then stood."""

    start: int  # the sample at which its header starts
    end: int  # and that at which the next should
    slot: int
    sequence: int
    samples: Integers
    scales: Integers
    snrs: Integers

    @property
    def is_silent(self) -> bool:
        """Whether most of it is just 0, as from a muted converter. That can pass for a codeword of zeros."""
        return bool(2 * np.count_nonzero(self.samples.any(axis=1)) < len(self.samples))

    @property
    def snr_db(self) -> float:
        return float(self.snrs[-1] * SNR.step)


@dataclass(frozen=True, kw_only=True)
class Synchroniser:
    """`symbols` has each slot's data symbols, or 0 if it is closed. The formats are the demapper's."""

    framing: Framing
    smoothing: int
    symbols: tuple[int, ...]
    sample: Format
    scale: Format
    aids: tuple[Aids, ...] = ()  # by slot, in a core that can take MODCODs

    @property
    def window(self) -> Window:
        return Window(self.framing.pilots, self.smoothing, bool(self.aids))

    @property
    def data_lead(self) -> int:
        """A sample waits for the window, and so many behind it count for its gain."""
        return self.smoothing + _FURTHER_LEAD

    def aids_of(self, header: Header) -> Aids:
        aids = self.aids[header.slot] if self.aids and header.slot is not None else Aids()
        return aids._replace(phase_bits=0) if has_pilots(header.code) else aids

    @property
    def amplitude(self) -> int:
        """That of a known symbol on the scale of the mapper's points, in LEVELLED."""
        return round(math.sqrt(2) * self.framing.pilot_word * self.framing.point.step / LEVELLED.step)

    @property
    def flush_samples(self) -> int:
        """So many after a frame's end bring all of it out, of the model and of the hardware."""
        return HEADER_SYMBOLS + READING_SAMPLES + self.smoothing + 2 * STEERING_SAMPLES

    def start(self) -> "Synchronising":
        """As after a reset."""
        return Synchronising(self)

    def synchronise(self, samples: Integers) -> list[Found]:
        """The frames that lie whole in a capture of I and Q words. Silence follows it."""
        running = self.start()
        frames = running.push(samples) + running.push(np.zeros((self.flush_samples, 2), np.int64))
        return [each for each in frames if each.end <= len(samples)]


class Synchronising:
    """Takes samples in pieces of any length, and gives each frame once it is whole."""

    def __init__(self, synchroniser: Synchroniser) -> None:
        self._settings = synchroniser
        self.tracker = Tracker(synchroniser.framing, synchroniser.symbols)
        self.carrier = Carrier(synchroniser.window)
        self.levels = Levels(synchroniser.amplitude)
        self._headers: deque[Header] = deque()
        # Each holds what its next stage has not yet taken.
        self._radii = self._phases = self._corrected = np.zeros(0, np.int64)
        self._patterned = self._levelled = self._sequence = 0

    @property
    def is_inside_frame(self) -> bool:
        """Whether a frame has begun that is not yet given."""
        return bool(self._headers)

    def push(self, samples: Integers) -> list[Found]:
        """I and Q words of INPUT, of shape (samples, 2)."""
        radii, phases = polar(*checked_samples(samples).T)
        self._radii, self._phases = (
            np.concatenate([self._radii, radii]),
            np.concatenate([self._phases, phases]),
        )
        headers = list(self.tracker.push(phases))
        self._headers += headers
        corrected = self.carrier.push(*self._without_patterns(), headers)
        self._corrected = np.concatenate([self._corrected, corrected])
        found: list[Found] = []
        while self._headers:
            header = self._headers[0]
            self._skip_to(header.start)
            if self._levelled < header.start or len(self._corrected) < header.length:
                return found
            found += self._level(self._headers.popleft())
        self._skip_to(self.tracker.decided)
        return found

    def _pattern(self, header: Header) -> Pattern:
        return self._settings.framing.pattern(header.code, header.length)

    def _without_patterns(self) -> tuple[Integers, Flags, Integers]:
        """The phases that no later header can claim, which of them count for the carrier, and their kinds."""
        first, end = self._patterned, max(self._patterned, self.tracker.decided)
        phases, self._phases = np.split(self._phases, [end - first])
        phases, counts, self._patterned = phases.copy(), np.zeros(len(phases), bool), end
        kinds = np.zeros(len(phases), np.int64)
        for header in self._headers:
            low, high = max(first, header.start), min(end, header.start + header.length)
            if low < high:
                is_known, turns = (
                    each[low - header.start : high - header.start] for each in self._pattern(header)
                )
                places = np.arange(low, high) - header.start
                is_left_out = (places < HEADER_SYMBOLS) & (places % self._settings.window.header_stride > 0)
                phases[low - first : high - first] -= 2 * turns + is_known << PHASE_BITS - 3
                counts[low - first : high - first] = is_known & ~is_left_out
                if bits := self._settings.aids_of(header).phase_bits:
                    kinds[low - first : high - first] = np.where(is_known, HEADER, bits)
        return phases, counts, kinds

    def _skip_to(self, sample: int) -> None:
        count = min(sample - self._levelled, len(self._corrected))
        self._radii, self._corrected = self._radii[count:], self._corrected[count:]
        self._levelled += count

    def _level(self, header: Header) -> list[Found]:
        settings, is_known = self._settings, self._pattern(header).is_known
        directions = phasors(*TURNING)[self._corrected[: header.length] >> PHASE_BITS - TURNING[0]]
        radii, radius = self._radii[: header.length], settings.aids_of(header).radius
        samples = radii[:, None] * directions >> TURNING[1].bit_length()
        gains = data_gains(radii, is_known, radius, settings.data_lead) if radius else None
        self._skip_to(header.start + header.length)
        levelled, ratios, snrs = (each[~is_known] for each in self.levels.level(samples, is_known, gains))
        if header.slot is None:
            return []
        sequence, self._sequence = self._sequence, (self._sequence + 1) % (1 << SEQUENCE_BITS)
        words = INPUT.saturate((levelled << settings.sample.fraction + 1 >> LEVELLED.fraction) + 1 >> 1)
        scales = settings.scale.saturate(ratios << settings.scale.fraction >> RATIO.fraction)
        return [Found(header.start, header.start + header.length, header.slot, sequence, words, scales, snrs)]
