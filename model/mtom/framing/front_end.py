"""From two samples a symbol to one. `mtom_rtl.framing.front_end` has the same parts.

A constant offset is taken out first. The matched filter then has a row of taps for each place between two
samples, so it is the interpolator too. Gardner's detector moves that place. Both loops act once a block.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mtom.channel.pulses import SAMPLES_PER_SYMBOL, pulse_at, reach_of
from mtom.errors import InputError
from mtom.framing.geared_loop import GearedLoop, Gears
from mtom.framing.synchroniser import INPUT, checked_samples
from mtom.numerics.arrays import Integers, Reals
from mtom.numerics.cordic import wrapped
from mtom.numerics.fixed import Format, shift_rounded

BLOCK_BITS = 6
BLOCK = 1 << BLOCK_BITS  # symbols. What one block shows acts on the second after it.
LEAST_TRIED_ROLL_OFF = 0.1

OFFSET_FRACTION = 3  # of a block's mean
OFFSET_GEARS = Gears(first=5, narrowest=5, most_lean=200, slope_bits=INPUT.bits + OFFSET_FRACTION + 14)
OFFSET_BITS = INPUT.bits + 2  # whole ones, with room to overshoot

# The place spans three samples, and jumps by two. So it does not jump back and forth.
PLACES, PLACE_BITS = 3, 5
FIRST_PLACE = 1
ERROR_BITS, TIMING_FRACTION = 6, 6  # of an error's size, and of the samples that it stands for
# The slope ends at 122 ppm. In noise it wanders, and from further off a weak signal would hardly be found.
TIMING_GEARS = Gears(first=0, narrowest=4, most_lean=60, slope_bits=TIMING_FRACTION + 9)
TAP, MIDDLE_TAP = Format(11, 10), Format(8, 7)
COARSE_SHIFT = 4  # the detector leaves out so many low bits
LEAN_SHIFT = 3  # an error then stands for about the samples by which the place is off
MOST_SIDE = 4
SUM_SHIFT = 8  # the low bits that a block's sums do without
ONSET_SHIFT, POWER_MEMORY_SHIFT = 2, 3  # four times the power of the last eight blocks is a new signal
_TAIL = 2e-4
_MIDDLE_REACH = 2  # samples


@dataclass(frozen=True)
class FrontEnd:
    roll_off: float

    @cached_property
    def reach(self) -> int:
        """Of the matched filter to each side, in symbols. So late does a symbol leave it."""
        return reach_of(self.roll_off, _TAIL)

    @property
    def window(self) -> int:
        """In samples."""
        return SAMPLES_PER_SYMBOL * (2 * self.reach + 1)

    @cached_property
    def _distances(self) -> Reals:
        """Shape (places, window): from the symbol's centre, in samples."""
        centres = (
            SAMPLES_PER_SYMBOL * self.reach - FIRST_PLACE + np.arange(PLACES << PLACE_BITS) / 2**PLACE_BITS
        )
        distances: Reals = np.arange(self.window) - centres[:, None]
        return distances

    @cached_property
    def taps(self) -> Integers:
        return TAP.quantise(
            pulse_at(self._distances / SAMPLES_PER_SYMBOL, self.roll_off) / SAMPLES_PER_SYMBOL
        )

    @cached_property
    def middle_taps(self) -> Integers:
        """Half a symbol sooner. Only the band's edge matters there, and a short bell has no alias at it."""
        shares = np.minimum(np.abs(self._distances + 1) / _MIDDLE_REACH, 1)
        return MIDDLE_TAP.quantise(np.cos(np.pi / 2 * shares) ** 2 / _MIDDLE_REACH)

    @property
    def edge_lags(self) -> tuple[int, ...]:
        """The timing lies in the band's edge alone. Each of these halves what is kept around it."""
        return (1, 2, 4)[: 2 + (self.roll_off < 0.2)]

    def start(self) -> "Sampling":
        """As after a reset."""
        return Sampling(self)


class OffsetRemoval:
    """Of one axis."""

    def __init__(self) -> None:
        self.loop, self._fine = GearedLoop(OFFSET_GEARS), 0
        self._offsets, self._block = deque([0, 0]), np.zeros(0, np.int64)

    def push(self, samples: Integers) -> Integers:
        size, done = SAMPLES_PER_SYMBOL * BLOCK, []
        for piece in np.split(samples, range(size - len(self._block), len(samples), size)):
            done.append(left := INPUT.saturate(piece - self._offsets[0]))
            self._block = np.concatenate([self._block, left])
            if len(self._block) == size:
                self._end_block()
        return np.concatenate(done)

    def _end_block(self) -> None:
        block, self._block, fraction = self._block, self._block[:0], OFFSET_FRACTION + OFFSET_GEARS.fraction
        mean = int(block.sum()) >> BLOCK_BITS + 1 - OFFSET_FRACTION
        side = int(np.count_nonzero(block > 0) - np.count_nonzero(block < 0))
        self._fine = wrapped(self._fine + self.loop.move(mean, side), OFFSET_BITS + fraction)
        self._offsets.popleft()
        self._offsets.append(self._fine >> fraction)


class Sampling:
    """Takes samples in pieces of any even length, and gives each symbol once the filter has all of it."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._settings, self.offsets = front_end, (OffsetRemoval(), OffsetRemoval())
        self.loop, self._fraction = GearedLoop(TIMING_GEARS), TIMING_FRACTION + TIMING_GEARS.fraction
        self._fine = FIRST_PLACE << self._fraction
        # For the present block and the next: the row of taps, and the pairs that its first window moves on.
        self._places = deque([(FIRST_PLACE << PLACE_BITS, 1)] * 2)
        self._samples = np.zeros((front_end.window, 2), np.int64)  # from the last symbol's window on
        self._given = 0  # of the present block
        self._power = self._blocks = 0
        self._jumps: list[tuple[int, int]] = []  # from which symbol on, and by how many pairs
        self._past = np.zeros((sum(front_end.edge_lags) + 1, 4), np.int64)

    @property
    def clock_offset_ppm(self) -> float:
        """By which the sender's symbols come faster than one in two samples."""
        return -1e6 * self.loop.slope / (SAMPLES_PER_SYMBOL * BLOCK << self._fraction)

    @property
    def place(self) -> int:
        """The row of taps for the next symbol."""
        return self._places[0][0]

    def sample_of(self, symbol: int) -> int:
        """About the one at this symbol's centre."""
        jumps = sum(jump for first, jump in self._jumps if first <= symbol)
        return max(0, SAMPLES_PER_SYMBOL * (symbol + jumps - self._settings.reach))

    def push(self, samples: Integers) -> Integers:
        """I and Q words of INPUT, of shape (count, 2), for both."""
        samples = checked_samples(samples)
        if len(samples) % SAMPLES_PER_SYMBOL:
            raise InputError(f"samples come in pairs, and these are {len(samples)}")
        left = [removal.push(axis) for removal, axis in zip(self.offsets, samples.T, strict=True)]
        self._samples = np.concatenate([self._samples, np.column_stack(left)])
        windows = sliding_window_view(self._samples, self._settings.window, axis=0)[::SAMPLES_PER_SYMBOL]
        done, last = [np.zeros((0, 2), np.int64)], 0
        while True:
            row, stride = self._places[0]
            first = last + (1 if self._given else stride)
            if not len(some := windows[first : first + BLOCK - self._given]):
                break
            done.append(self._filter(some, row))
            last = first + len(some) - 1
        self._samples = self._samples[SAMPLES_PER_SYMBOL * last :]
        return np.concatenate(done)

    def _filter(self, windows: Integers, row: int) -> Integers:
        settings = self._settings
        symbols = INPUT.saturate(shift_rounded(windows @ settings.taps[row], TAP.fraction))
        middles = windows @ settings.middle_taps[row] >> MIDDLE_TAP.fraction + 1
        self._past = np.concatenate([self._past, np.hstack([symbols, middles]) >> COARSE_SHIFT])
        self._given += len(windows)
        if self._given == BLOCK:
            self._end_block(self._error())
        return symbols

    def _error(self) -> int:
        """Gardner's, over the steps' power, so that no level matters. It is positive for an early place."""
        edge, self._past = self._past, self._past[BLOCK:]
        for lag in self._settings.edge_lags:
            edge = edge[lag:] + (-1) ** lag * edge[:-lag]
        steps, middles = edge[:-1, :2] - edge[1:, :2], edge[1:, 2:]
        lean, power = int((steps * middles).sum()) << LEAN_SHIFT, int(np.square(steps).sum())
        size, power = abs(lean) >> SUM_SHIFT, power >> SUM_SHIFT | 1
        if power >> ONSET_SHIFT > self._power:
            self.loop.widen()
        self._power += power - self._power >> POWER_MEMORY_SHIFT
        return int(np.sign(lean)) * min((size << ERROR_BITS) // power, (1 << ERROR_BITS) - 1)

    def _end_block(self, error: int) -> None:
        self._fine += self.loop.move(error, min(max(error, -MOST_SIDE), MOST_SIDE))
        jump = (self._fine >= PLACES << self._fraction) - (self._fine < 0)
        self._fine -= SAMPLES_PER_SYMBOL * jump << self._fraction
        self._places.popleft()
        self._places.append((self._fine >> self._fraction - PLACE_BITS, 1 + jump))
        self._given, self._blocks = 0, self._blocks + 1
        self._jumps += [((self._blocks + 1) * BLOCK, jump)] * abs(jump)
