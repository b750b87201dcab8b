"""The synchroniser on a whole capture: scaling it, finding its frames, and saying what else was in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np

from mtom.framing.header import DUMMY_CODES, HAS_PILOTS, HEADER_SYMBOLS
from mtom.framing.synchroniser import INPUT, Found, Synchroniser, input_words
from mtom.framing.tracker import Header, Tracker
from mtom.numerics.arrays import Complexes, Integers
from mtom.numerics.cordic import PHASE_BITS

_PIECE = 1 << 16  # samples
_WIDEST_SPREAD_DB = 18.0  # of the frames under one gain; the synchroniser takes 24


def _pieces(count: int) -> Iterator[slice]:
    return (slice(start, start + _PIECE) for start in range(0, count, _PIECE))


def _headers_in(synchroniser: Synchroniser, samples: Complexes) -> list[Header]:
    """The tracker takes phases alone, so it needs no gain."""
    tracker, headers = Tracker(synchroniser.framing, synchroniser.symbols), list[Header]()
    for piece in _pieces(len(samples)):
        turns = np.angle(samples[piece]) / (2 * np.pi)
        headers += tracker.push(np.rint(turns * (1 << PHASE_BITS)).astype(np.int64) % (1 << PHASE_BITS))
    return [*headers, *tracker.push(np.zeros(synchroniser.flush_samples, np.int64))]


def header_levels(headers: Sequence[Header], samples: Complexes) -> list[float]:
    return [float(np.median(np.abs(samples[each.start :][:HEADER_SYMBOLS]))) for each in headers]


def capture_levels(synchroniser: Synchroniser, samples: Complexes) -> dict[int, float]:
    """The level to divide by, from each of some samples on. The first is 0, and the others start frames.

    Only headers count, so neither silence nor a burst of something else does. One level serves for as long
    as the synchroniser can follow the frames by itself.
    """
    spans: dict[int, tuple[float, float]] = {}
    start, headers = 0, _headers_in(synchroniser, samples)
    for header, level in zip(headers, header_levels(headers, samples), strict=True):
        if not level:
            continue
        low, high = spans.get(start, (level, level))
        low, high = min(low, level), max(high, level)
        if high / low > 10 ** (_WIDEST_SPREAD_DB / 20):
            start, low, high = header.start, level, level
        spans[start] = low, high
    levels = {start: low**0.5 * high**0.5 for start, (low, high) in spans.items()}
    return levels or {0: float(np.abs(samples).max()) or 1.0}


def capture_words(samples: Complexes, levels: dict[int, float]) -> Integers:
    """They are kept as narrow as a converter gives them, since a capture may be long."""
    words: Integers = np.empty((len(samples), 2), f"i{INPUT.bits // 8}")
    starts, divisors = np.array(list(levels)), np.array(list(levels.values()))
    for piece in _pieces(len(samples)):
        places = piece.start + np.arange(len(samples[piece]))
        level = divisors[np.searchsorted(starts, places, "right") - 1]
        # A complex division would overflow at the faintest levels.
        words[piece] = input_words(samples[piece].real / level + 1j * (samples[piece].imag / level))
    return words


class _LoggingTracker(Tracker):
    def __init__(self, synchroniser: Synchroniser) -> None:
        super().__init__(synchroniser.framing, synchroniser.symbols)
        self.headers: list[Header] = []

    def push(self, phases: Integers) -> Iterator[Header]:
        for header in super().push(phases):
            self.headers.append(header)
            yield header


@dataclass
class Hearing:
    """The starts of the frames that give no payload, by cause. They are whole once `frames` has ended.

    `tail` follows the `words`, and brings their last frame out.
    """

    synchroniser: Synchroniser
    words: Integers
    tail: Integers
    headers: list[Header] = field(default_factory=list)
    dummies: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)
    before_lock: list[int] = field(default_factory=list)
    cut_off: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)  # ends of frames, with the next header somewhere else
    unread: list[int] = field(default_factory=list)  # where something as strong as a frame lies outside all
    lock_losses: int = 0

    def frames(self) -> Iterator[Found]:
        """Those of `Synchroniser.synchronise`, one at a time."""
        running = self.synchroniser.start()
        running.tracker = tracker = _LoggingTracker(self.synchroniser)
        for piece in _pieces(len(self.words)):
            yield from running.push(self.words[piece])
        self.lock_losses = tracker.lock_losses  # the silence that is added ends every lock
        yield from (each for each in running.push(self.tail) if each.end <= len(self.words))
        self.headers = tracker.headers
        for header in self.headers:
            if header.code & ~HAS_PILOTS in DUMMY_CODES:
                self.dummies.append(header.start)
            elif header.start + header.length > len(self.words):
                self.cut_off.append(header.start)
            elif header.length == HEADER_SYMBOLS or not self._has_slot(header):
                self.unknown.append(header.start)
            elif header.slot is None:
                self.before_lock.append(header.start)
        for before, after in pairwise([None, *self.headers, None] if self.headers else []):
            if before is None or before.length > HEADER_SYMBOLS:  # an unknown frame may be of any length
                self._look_between(before, after)

    def _has_slot(self, header: Header) -> bool:
        return self.synchroniser.framing.slot_of(header.code) is not None

    def _look_between(self, before: Header | None, after: Header | None) -> None:
        start = before.start + before.length if before else 0
        end = after.start if after else len(self.words)
        if before and after and start != end:
            self.breaks.append(start)
        weaker = min(self._power(each.start) for each in (before, after) if each)
        blocks = range(start, end - HEADER_SYMBOLS + 1, HEADER_SYMBOLS)
        self.unread += islice((each for each in blocks if self._power(each) > weaker / 2), 1)

    def _power(self, start: int) -> float:
        return float(np.square(self.words[start : start + HEADER_SYMBOLS], dtype=np.float64).mean())
