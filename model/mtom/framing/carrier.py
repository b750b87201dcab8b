"""The carrier's frequency and phase. `mtom_rtl.framing.carrier` has the same stages.

An oscillator takes the frequency out. What is left of the phase is the angle of the known symbols' sum under
a triangular window. Between blocks of pilots that is a linear interpolation, and over single pilots it is
nearly the best smoothing of a phase walk. As that angle moves, it steers the oscillator.

Pilots cannot tell frequencies apart that differ by one turn from each to the next. So when the oscillator
is half as far as that from the headers' mean frequency, it is set to that mean. So it is for every frame
that has neither pilots nor a loop on its decisions.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mtom.framing.decisions import QPSK, DecisionLoop
from mtom.framing.frames import Pilots
from mtom.framing.header import HEADER_SYMBOLS, has_pilots
from mtom.framing.header_reader import FINE, FREQUENCY
from mtom.framing.tracker import READING_SAMPLES, Header
from mtom.numerics.arrays import Flags, Integers
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS, RADIUS_GAIN, phasors, polar, wrapped

TICK = 32  # samples that share one phase
STEERING_SAMPLES = 512  # between two changes of the oscillator
STEERING_LAG = 1  # ticks that come too late for a change
COMPARISON_LAG = 4  # samples before a header, at which its mean is set against the oscillator
SMOOTHINGS = 256, 1792  # the shortest and the longest
FAINTEST_RADIUS = 32  # below it the window is as good as empty, and the phase is held


def default_smoothing(pilots: Pilots) -> int:
    """From one block to the next, or else what suits a walk of 4e-6 rad² a symbol at 16 dB."""
    return 1536 if pilots.length > 1 else round(math.sqrt(21 * sum(pilots))) * TICK


@dataclass(frozen=True)
class Window:
    """It reaches `smoothing` samples to each side."""

    pilots: Pilots
    smoothing: int
    takes_decisions: bool = False  # in a frame without pilots

    @property
    def ticks(self) -> int:
        return self.smoothing // TICK

    @property
    def header_stride(self) -> int:
        """Only some of a header's symbols count, or it would outweigh pilots that are nearer."""
        return 2 if self.pilots.length > 1 else 4

    @property
    def decision_spacing(self) -> int:
        """A power of two, at which they weigh as much as pilots or more."""
        return min(TICK, 1 << (sum(self.pilots) // self.pilots.length).bit_length() - 1)

    @property
    def most_known(self) -> int:
        """In `smoothing` samples."""
        frames = (self.smoothing + HEADER_SYMBOLS) // READING_SAMPLES + 1
        pilots = (self.smoothing // sum(self.pilots) + 1) * self.pilots.length
        decisions = self.smoothing // self.decision_spacing * self.takes_decisions
        return frames * -(-HEADER_SYMBOLS // self.header_stride) + pilots + decisions

    @property
    def dropped_bits(self) -> int:
        return max(0, (self.most_known * self.ticks * FINE[1]).bit_length() + 1 - INPUT_BITS)

    @property
    def steering_radius(self) -> int:
        """A third of what clean pilots give. After a slip the places hold data, which must not steer."""
        pilots = self.smoothing * self.pilots.length / sum(self.pilots)
        return round(pilots * self.ticks * FINE[1] * RADIUS_GAIN / 3) >> self.dropped_bits

    @property
    def widest_offset(self) -> int:
        return (1 << FREQUENCY.fraction - 1) // self.smoothing


class Carrier:
    """Phases go in, and come out later without the carrier's."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._headers: deque[Header] = deque()
        self._pending, self._loop = np.zeros((3, 0), np.int64), DecisionLoop()
        self._sample = self._oscillator = self._angle = 0
        self._waiting = np.zeros(0, np.int64)  # for their angles
        self._sums = np.zeros((2 * window.ticks - 2, 2), np.int64)
        self._triangle = window.ticks - np.abs(np.arange(1 - window.ticks, window.ticks))
        self._moves = [0] * STEERING_LAG
        self._early_ticks = window.ticks - 1  # whose windows lie around samples before the first
        self.frequency = 0

    def push(self, phases: Integers, counts: Flags, kinds: Integers, headers: Iterable[Header]) -> Integers:
        """`phases` have lost the turns of their frame's pattern. Those that `counts` marks should be 0.

        `kinds` are those of `mtom.framing.decisions`.
        """
        self._headers += headers
        self._pending = np.hstack([self._pending, [phases, counts, kinds]])
        done = [np.zeros(0, np.int64)]
        while self._pending.shape[1] >= STEERING_SAMPLES:
            (phases, counts, kinds), self._pending = np.hsplit(self._pending, [STEERING_SAMPLES])
            guides = steadied = phases - self._oscillate(kinds) & (1 << PHASE_BITS) - 1
            if self._window.takes_decisions:
                is_decided = (kinds >= QPSK) & (
                    np.arange(STEERING_SAMPLES) % self._window.decision_spacing == 0
                )
                guides = np.where(is_decided, self._loop.follow(steadied, kinds), steadied)
                counts = counts | is_decided
            angles = self._angles(guides, counts)[self._early_ticks :]
            self._early_ticks = max(0, self._early_ticks - STEERING_SAMPLES // TICK)
            ready, self._waiting = np.split(np.concatenate([self._waiting, steadied]), [TICK * len(angles)])
            done.append(ready - np.repeat(angles, TICK) & (1 << PHASE_BITS) - 1)
        return np.concatenate(done)

    def _oscillate(self, kinds: Integers) -> Integers:
        """The oscillator's phases, from one change to the next."""
        before, steering = self.frequency, sum(self._moves[:-STEERING_LAG])
        self.frequency = wrapped(before + steering, FREQUENCY.bits)
        self._moves = self._moves[-STEERING_LAG:]
        frequencies = np.full(STEERING_SAMPLES, self.frequency)
        if self._headers and (place := self._headers[0].start - self._sample) < STEERING_SAMPLES:
            header, widest = self._headers.popleft(), self._window.widest_offset
            seen = before if place < COMPARISON_LAG else self.frequency
            is_near = -widest <= wrapped(header.frequency - seen, FREQUENCY.bits) < widest
            if not (is_near and (has_pilots(header.code) or kinds[place])):
                frequencies[place:] = self.frequency = header.frequency
        phases = self._oscillator + np.cumsum(frequencies)
        self._oscillator = int(phases[-1]) % (1 << FREQUENCY.fraction)
        self._sample += STEERING_SAMPLES
        shown: Integers = phases - frequencies >> FREQUENCY.fraction - PHASE_BITS
        return shown

    def _angles(self, phases: Integers, counts: Flags) -> Integers:
        """One for each tick, of the window that ends with it."""
        known = phasors(*FINE)[phases >> PHASE_BITS - FINE[0]] * counts[:, None]
        sums = np.concatenate([self._sums, known.reshape(-1, TICK, 2).sum(axis=1)])
        self._sums = sums[-len(self._sums) :]
        i, q = (np.convolve(axis, self._triangle, "valid") >> self._window.dropped_bits for axis in sums.T)
        radii, found = polar(i, q)
        angles, steering_radius = [], self._window.steering_radius
        for radius, angle in zip(radii.tolist(), found.tolist(), strict=True):
            self._moves.append(wrapped(angle - self._angle, PHASE_BITS) * (radius >= steering_radius))
            self._angle = angle if radius >= FAINTEST_RADIUS else self._angle
            angles.append(self._angle)
        return np.array(angles)
