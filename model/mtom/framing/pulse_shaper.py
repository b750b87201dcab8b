"""The transmitter's root-raised-cosine filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import upfirdn

from mtom.channel.pulses import SAMPLES_PER_SYMBOL, pulse_at, reach_of
from mtom.framing.header import START_SYMBOLS
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format, shift_rounded

ROLL_OFFS = 0.05, 0.35  # the least and the most
OUTPUT, TAP = Format(16, 12), Format(12, 10)
_TAIL = 5e-5


@dataclass(frozen=True)
class PulseShaper:
    """Two samples for each symbol, with the same mean power. A pulse peaks `reach` symbols late."""

    point: Format
    roll_off: float

    @cached_property
    def reach(self) -> int:
        """At most a start word, so that any frame which follows brings the last one out alike."""
        return min(reach_of(self.roll_off, _TAIL), START_SYMBOLS)

    @cached_property
    def taps(self) -> Integers:
        count = SAMPLES_PER_SYMBOL * self.reach
        return TAP.quantise(pulse_at(np.arange(-count, count + 1) / SAMPLES_PER_SYMBOL, self.roll_off))

    @property
    def shift(self) -> int:
        return self.point.fraction + TAP.fraction - OUTPUT.fraction

    def start(self) -> "Shaping":
        """As after a reset."""
        return Shaping(self)


class Shaping:
    def __init__(self, shaper: PulseShaper) -> None:
        self._shaper, self._past = shaper, np.zeros((2 * shaper.reach, 2), np.int64)

    def push(self, words: Integers) -> Integers:
        """I and Q words of OUTPUT, for those of the next symbols."""
        shaper, symbols = self._shaper, np.concatenate([self._past, words])
        sums = upfirdn(shaper.taps, symbols, SAMPLES_PER_SYMBOL, axis=0).astype(np.int64)
        sums = sums[SAMPLES_PER_SYMBOL * len(self._past) : SAMPLES_PER_SYMBOL * len(symbols)]
        self._past = symbols[len(words) :]
        return OUTPUT.saturate(shift_rounded(sums << max(0, -shaper.shift), max(0, shaper.shift)))
