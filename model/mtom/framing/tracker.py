"""Finding each frame's start. `mtom_rtl.framing.tracker` takes the same decisions at the same samples."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError
from mtom.framing.correlator import LEAST_MATCH, matches
from mtom.framing.frames import Framing
from mtom.framing.header import DUMMY_CODES, DUMMY_SYMBOLS, HAS_PILOTS, HEADER_SYMBOLS, standard_symbols
from mtom.framing.header_reader import FREQUENCY, Reading, energy_of, read_header
from mtom.numerics.arrays import Integers
from mtom.numerics.cordic import wrapped

READING_SAMPLES = 984  # that pass while a header is read
SHORTEST_FRAME = 1000  # the next header must not come sooner
LONGEST_WAIT = (1 << 17) - 1  # for a header, after one whose frame has an unknown length
# Noise gives the first at one expected place in 250, and the second at one sample in 10^8.
ENOUGH_IF_EXPECTED, ENOUGH_IF_FOUND, STRONG = map(energy_of, (0.35, 0.52, 0.8))
WEIGHT_BITS = 10


class Averaging(NamedTuple):
    """Of the headers' frequencies. Weak ones need many, and strong ones should follow a drift."""

    most_headers: int
    headers_kept: int  # when the lock is found again
    widest_change: int  # beyond which it is then taken for another carrier


WEAK_AVERAGING = Averaging(127, 16, 1 << FREQUENCY.fraction - 8)
STRONG_AVERAGING = Averaging(32, 1, 1 << FREQUENCY.fraction - 10)


def check_frame_length(data_symbols: int) -> None:
    if HEADER_SYMBOLS + data_symbols < SHORTEST_FRAME:
        raise InputError(
            f"with [framing] a frame needs {SHORTEST_FRAME - HEADER_SYMBOLS} data symbols or more, for the "
            f"time that a header takes to read; this code and label length allow {data_symbols}"
        )


def weight_of(headers: int) -> int:
    return round((1 << WEIGHT_BITS) / max(headers, 1))


class Header(NamedTuple):
    """`length` is the frame's, or only the header's if the code is unknown."""

    start: int
    code: int
    length: int
    slot: int | None  # if the frame's data is to be passed on
    frequency: int  # the mean so far


class Tracker:
    """While it searches, the best match is read, unless a better one comes before the reading is done.

    From then on only the expected places are read. It is locked after a strong header, or a second weak one.
    """

    def __init__(self, framing: Framing, symbols: Sequence[int]) -> None:
        """`symbols` has the data symbols of each slot's frames."""
        self._framing, self._symbols = framing, symbols
        self._phases, self._first = np.zeros(0, np.int64), 0
        self._expected: int | None = None
        self._gives_up_at = 0
        self._frequency = self._headers = 0
        self._was_strong = False
        self.is_locked, self.unknown_frames, self.lock_losses = False, 0, 0
        self.decided = 0  # no further header starts before this sample

    def push(self, phases: Integers) -> Iterator[Header]:
        self._phases = np.concatenate([self._phases[self.decided - self._first :], phases])
        self._first = self.decided
        last = self._first + len(self._phases) - HEADER_SYMBOLS  # the latest start of a whole header
        while (start := self._next_start(last)) is not None:
            is_expected, self._expected = self._expected is not None, None
            header = self._phases[start - self._first :][:HEADER_SYMBOLS]
            reading = read_header(header, self._frequency if is_expected else None)
            self.decided = start + READING_SAMPLES + 1
            self._wait_until(start + READING_SAMPLES)
            if reading.energy >= (ENOUGH_IF_EXPECTED if is_expected else ENOUGH_IF_FOUND):
                yield self._accept(start, reading, is_expected=is_expected)
            elif is_expected:
                self._lose_lock()
        self._wait_until(self.decided)

    def _next_start(self, last: int) -> int | None:
        """That of the next reading that is done by now."""
        if self._expected is not None:
            self.decided = min(self._expected, last + 1)
            return self._expected if self._expected + READING_SAMPLES <= last else None
        while self.decided <= last:
            # In pieces, since a search seldom lasts long.
            fits = matches(self._phases[self.decided - self._first :][: 8 * READING_SAMPLES])
            candidates = np.flatnonzero(fits >= LEAST_MATCH)
            if not len(candidates):
                self.decided += len(fits)
                continue
            best = int(candidates[0])
            while (better := np.flatnonzero(fits[best:][:READING_SAMPLES] > fits[best])).size:
                best += int(better[0])
            self.decided += best
            if best + READING_SAMPLES < len(fits):
                return self.decided
            if best == 0:
                break
        return None

    def _wait_until(self, sample: int) -> None:
        if self._gives_up_at and self._gives_up_at < sample:
            self._lose_lock()

    def _lose_lock(self) -> None:
        self.lock_losses += self.is_locked
        self.is_locked, self._gives_up_at = False, 0

    def _accept(self, start: int, reading: Reading, *, is_expected: bool) -> Header:
        is_strong = reading.energy >= STRONG
        self._average(reading.frequency, is_strong=is_strong, goes_on=self.is_locked or is_expected)
        self.is_locked |= is_expected or is_strong
        kind = reading.code & ~HAS_PILOTS
        slot = self._framing.slot_of(kind)
        if kind in DUMMY_CODES:
            length = HEADER_SYMBOLS + DUMMY_SYMBOLS
        elif slot is not None and slot < len(self._symbols) and self._symbols[slot]:
            length = self._framing.length(reading.code, self._symbols[slot])
        elif self._framing.codes and kind in standard_symbols():
            self.unknown_frames += self.is_locked
            slot, length = None, self._framing.length(reading.code, standard_symbols()[kind])
        else:
            self.unknown_frames += self.is_locked
            self._gives_up_at = start + LONGEST_WAIT
            return Header(start, reading.code, HEADER_SYMBOLS, None, self._frequency)
        self._expected, self._gives_up_at = start + length, 0
        return Header(start, reading.code, length, slot if self.is_locked else None, self._frequency)

    def _average(self, frequency: int, *, is_strong: bool, goes_on: bool) -> None:
        is_torn, self._was_strong = goes_on and self._was_strong and not is_strong, is_strong
        if is_torn:  # by a gap or a slip, so its frequency may be anything
            return
        rule = STRONG_AVERAGING if is_strong else WEAK_AVERAGING
        change = wrapped(frequency - self._frequency, FREQUENCY.bits)
        if not goes_on:
            is_near = -rule.widest_change <= change < rule.widest_change
            self._headers = min(self._headers, rule.headers_kept) * is_near
        self._headers = min(self._headers + 1, rule.most_headers)
        step = change * weight_of(self._headers) >> WEIGHT_BITS
        self._frequency = wrapped(self._frequency + step, FREQUENCY.bits)
