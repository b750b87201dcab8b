"""The 90 symbols that open a frame, and the byte that they carry.

The byte's lowest bit says that the frame has pilots, its highest that it is one of DVB-S2X's, and the upper
seven together name the frame's kind.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mtom.constellation.modcods import modcods
from mtom.mapping.frame import Frame
from mtom.numerics.arrays import Bits, Integers

HEADER_SYMBOLS, START_SYMBOLS, CODED_SYMBOLS = 90, 26, 64
START_WORD, HEADER_MASK, S2X_ROW = 0x18D2E82, 0x719D83C953422DFA, 0x90AC2DDD
_ROWS = (S2X_ROW, 0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF, 0xFFFFFFFF)
HAS_PILOTS, IS_S2X = 0x01, 0x80
KINDS = 128

DUMMY_CODES, DUMMY_SYMBOLS = (0, 2), 3240
_RESERVED = (*range(116, 128, 2), 46, 70, 94, 114, 176, 188, 192, 196, 250, 252, 254)
# By slot. Those that no standard frame has come first, so that other equipment skips our frames.
SLOT_CODES = (*_RESERVED, *(code for code in range(254, 2, -2) if code not in _RESERVED))


def header_codes(standard: Sequence[int | None]) -> tuple[int, ...]:
    """By slot, from the MODCODs' own. Another profile has its slot's, or else the first that is left over."""
    own = [SLOT_CODES[slot] if code is None else code for slot, code in enumerate(standard)]
    spare = (code for code in SLOT_CODES if code not in own)
    return tuple(
        next(spare) if given is None and code in standard else code
        for code, given in zip(own, standard, strict=True)
    )


@cache
def standard_symbols() -> dict[int, int]:
    """The data symbols of every MODCOD, by its code."""
    return {each.header: Frame.for_modcod(each, each.bits).symbols for each in modcods().values()}


def has_pilots(code: int) -> bool:
    """A dummy frame is known throughout, so it has their places too."""
    return bool(code & HAS_PILOTS) or code in DUMMY_CODES


def _bits_of(word: int, count: int) -> Bits:
    return np.array([word >> place & 1 for place in reversed(range(count))], np.uint8)


def header_bits(code: int) -> Bits:
    word = 0
    for place, row in enumerate(_ROWS):
        word ^= row * (code >> 7 - place & 1)
    copies = _bits_of(word, CODED_SYMBOLS // 2)[:, None] ^ np.array([0, code & HAS_PILOTS], np.uint8)
    coded = copies.ravel() ^ _bits_of(HEADER_MASK, CODED_SYMBOLS)
    return np.concatenate([_bits_of(START_WORD, START_SYMBOLS), coded])


@cache
def header_turns(code: int) -> Integers:
    """Each symbol, as quarter turns from (1 + j)/√2."""
    places = np.arange(HEADER_SYMBOLS)
    is_turned = (places >= START_SYMBOLS) & bool(code & IS_S2X)
    turns: Integers = (2 * header_bits(code) + places % 2 + is_turned) % 4
    return turns
