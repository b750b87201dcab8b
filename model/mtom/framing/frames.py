"""Where a frame's header, pilots and data lie, and the transmitter's side of it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from mtom.framing.gold import gold_turns
from mtom.framing.header import (
    DUMMY_CODES,
    DUMMY_SYMBOLS,
    HAS_PILOTS,
    HEADER_SYMBOLS,
    SLOT_CODES,
    START_SYMBOLS,
    has_pilots,
    header_turns,
)
from mtom.numerics.arrays import Complexes, Flags, Integers
from mtom.numerics.fixed import Format

PILOT_SPACINGS = 8, 64  # the closest and the widest of single pilots


class Pilots(NamedTuple):
    """`length` of them follow every `period` data symbols, except a frame's last."""

    length: int
    period: int

    @classmethod
    def one_in(cls, spacing: int) -> Self:
        return cls(1, spacing - 1)

    def count(self, data_symbols: int) -> int:
        return (data_symbols - 1) // self.period * self.length


STANDARD_PILOTS = Pilots(36, 1440)


class Pattern(NamedTuple):
    """For each symbol of a frame: whether it is the header's or a pilot, and its quarter turns."""

    is_known: Flags
    turns: Integers


@dataclass(frozen=True, kw_only=True)
class Framing:
    """What both ends agree on. A header says if its frame has the pilots, so a receiver takes either kind.

    A core that can take MODCODs has `codes`, which name its profiles. In any other they go with the slots.
    """

    point: Format
    pilots: Pilots = STANDARD_PILOTS
    sends_pilots: bool = True
    gold_code: int = 0
    codes: tuple[int, ...] = ()

    @property
    def pilot_word(self) -> int:
        """I and Q of a known symbol, before it is turned."""
        return int(self.point.quantise(math.sqrt(0.5)))

    def code_of(self, slot: int) -> int:
        """The byte in the headers that the transmitter sends."""
        return (self.codes or SLOT_CODES)[slot] | HAS_PILOTS * self.sends_pilots

    def slot_of(self, code: int) -> int | None:
        """The one that a header's byte names."""
        return {each: slot for slot, each in enumerate(self.codes or SLOT_CODES)}.get(code & ~HAS_PILOTS)

    def length(self, code: int, data_symbols: int) -> int:
        """Of a whole frame."""
        return HEADER_SYMBOLS + data_symbols + self.pilots.count(data_symbols) * (code & HAS_PILOTS)

    def sent_length(self, data_symbols: int) -> int:
        return self.length(self.code_of(0), data_symbols)

    def pattern(self, code: int, length: int) -> Pattern:
        """A dummy frame is known throughout. Only the places of pilots count, so that it weighs no more."""
        return _pattern(self, code, length)

    def framed(self, words: Integers, slot: int) -> Integers:
        """The I and Q words that are sent for those of a frame's data."""
        code = self.code_of(slot)
        pattern = self.pattern(code, self.length(code, len(words)))
        symbols = np.full((len(pattern.turns), 2), self.pilot_word)
        symbols[~pattern.is_known] = words
        return turned(symbols, pattern.turns)

    def symbols(self, words: Integers) -> Complexes:
        """What I and Q words stand for."""
        symbols: Complexes = words @ np.array([1, 1j]) * self.point.step
        return symbols

    def start_word(self) -> Integers:
        """Every frame opens with it."""
        return self.dummy_frame()[:START_SYMBOLS]

    def dummy_frame(self) -> Integers:
        turns = self.pattern(DUMMY_CODES[0], HEADER_SYMBOLS + DUMMY_SYMBOLS).turns
        return turned(np.full((len(turns), 2), self.pilot_word), turns)


@lru_cache(maxsize=64)
def _pattern(framing: Framing, code: int, length: int) -> Pattern:
    pilots, places = framing.pilots, np.arange(length - HEADER_SYMBOLS)
    is_pilot = (places % (pilots.period + pilots.length) >= pilots.period) & has_pilots(code)
    return Pattern(
        np.concatenate([np.ones(HEADER_SYMBOLS, bool), is_pilot]),
        np.concatenate([header_turns(code), gold_turns(framing.gold_code, len(places))]),
    )


def turned(words: Integers, turns: Integers) -> Integers:
    """I and Q words, after so many quarter turns to the left."""
    i, q = words.T
    return np.column_stack([np.choose(turns, [i, -q, -i, q]), np.choose(turns, [q, i, -q, -i])])
