"""The synchroniser on a whole capture: scaling it, finding its frames, and saying what else was in it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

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


def capture_levels(synchroniser: Synchroniser, samples: Complexes) -> dict[int, float]:
    """The level to divide by, from each of some samples on. The first is 0, and the others start frames.

    Only headers count, so neither silence nor a burst of something else does. One level serves for as long
    as the synchroniser can follow the frames by itself.
    """
    spans: dict[int, tuple[float, float]] = {}
    start = 0
    for header in _headers_in(synchroniser, samples):
        level = float(np.median(np.abs(samples[header.start :][:HEADER_SYMBOLS])))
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
    """The starts of the frames that give no payload, by cause. They are whole once `frames` has ended."""

    synchroniser: Synchroniser
    words: Integers
    dummies: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)
    before_lock: list[int] = field(default_factory=list)
    cut_off: list[int] = field(default_factory=list)
    lock_losses: int = 0
    missed_samples: int = 0  # before the first header, if they end as strong as a frame

    def frames(self) -> Iterator[Found]:
        """Those of `Synchroniser.synchronise`, one at a time."""
        running = self.synchroniser.start()
        running.tracker = tracker = _LoggingTracker(self.synchroniser)
        for piece in _pieces(len(self.words)):
            yield from running.push(self.words[piece])
        self.lock_losses = tracker.lock_losses  # the silence that is added ends every lock
        silence = np.zeros((self.synchroniser.flush_samples, 2), np.int64)
        yield from (each for each in running.push(silence) if each.end <= len(self.words))
        if tracker.headers and (first := tracker.headers[0].start):
            before, header = (
                np.square(each, dtype=np.float64).mean()
                for each in (self.words[:first][-HEADER_SYMBOLS:], self.words[first:][:HEADER_SYMBOLS])
            )
            self.missed_samples = first if before > header / 2 else 0
        for header in tracker.headers:
            if header.code & ~HAS_PILOTS in DUMMY_CODES:
                self.dummies.append(header.start)
            elif header.start + header.length > len(self.words):
                self.cut_off.append(header.start)
            elif header.length == HEADER_SYMBOLS:
                self.unknown.append(header.start)
            elif header.slot is None:
                self.before_lock.append(header.start)
