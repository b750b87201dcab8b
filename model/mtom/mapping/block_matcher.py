"""The hardware's distribution matcher, for one block: enumerative shaping with counts of one-bit precision.

Enumerative shaping numbers the paths through a trellis, and sends the path that has the data's number. Here
every count of paths is rounded to a power of two. A node is then the symbols and the bits that a block has
left, its edges are a prefix code, and nothing has to be added or carried.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from mtom.constellation.points import labels_of
from mtom.constellation.qam import qam
from mtom.errors import InputError, require_range
from mtom.mapping.prefix_codes import LONGEST_WORD, WINDOWS, PrefixCode, cheapest_code, uniform_code
from mtom.numerics.arrays import Bits, Integers, Reals, checked_bits

SIGNS = 2
MATCHED_BITS = (4, 6, 8)  # the label lengths of 16QAM, 64QAM and 256QAM
ENDGAME = 8  # with fewer symbols left, each node has a cell of its own
ENDGAME_BITS = 6  # enough to count the bits that those can hold
CELLS_A_BIT = 8  # other nodes share a cell if they have about as many bits left for each symbol
RECIPROCAL_BITS = 13  # after the point
_PRICES = tuple(16 * 20**step // 19**step for step in range(128))
_MOST_CODES = 32
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class BlockMatcher:
    """Between words of any length that fits and blocks of `length` amplitudes of square QAM.

    An amplitude is a label of `bits` without its two signs. The tables serve every length of word.
    """

    bits: int
    length: int

    def __post_init__(self) -> None:
        if self.bits not in MATCHED_BITS:
            raise InputError(f"[matcher] takes labels of 4, 6 or 8 bits, not {self.bits}")
        require_range("the symbols in a block", self.length, 1, 1 << 10)

    @property
    def amplitude_bits(self) -> int:
        return self.bits - SIGNS

    @property
    def most_bits(self) -> int:
        return self.length * self.amplitude_bits

    @property
    def amplitudes(self) -> Integers:
        """By rank: from the least energy to the most."""
        return _ranked(self.bits)[0]

    @property
    def codes(self) -> tuple[PrefixCode, ...]:
        return _codes(self.bits)

    @staticmethod
    def reciprocal(symbols: int) -> int:
        """Rounded up, so that no cell falls behind what its nodes have to carry."""
        return -(-(CELLS_A_BIT << RECIPROCAL_BITS) // max(symbols, ENDGAME))

    def cell(self, symbols: int, bits: int) -> int:
        """Of the node with so many left, if that is not in the endgame."""
        return bits * self.reciprocal(symbols) >> RECIPROCAL_BITS

    @cached_property
    def cell_codes(self) -> tuple[int, ...]:
        """By cell, the code nearest to its rate, of those that leave every node of it a way to the end."""
        symbols, bits = np.mgrid[: max(self.length, ENDGAME) + 1, : self.most_bits + 1]
        cells = bits * np.vectorize(self.reciprocal)(symbols[:, :1]) >> RECIPROCAL_BITS
        exists = (symbols >= ENDGAME) & (bits <= symbols * self.amplitude_bits)
        chosen = []
        for cell in range(cells[exists].max() + 1):
            nodes = exists & (cells == cell)
            fewest = bits[nodes].min(initial=LONGEST_WORD)
            due = (bits - (symbols - 1) * self.amplitude_bits)[nodes].max(initial=0)
            rate = (2 * cell + 1) * WINDOWS // (2 * CELLS_A_BIT)
            fitting = [self.codes[each] for each in _fitting(self.codes, due, fewest)]
            nearest = min(_hull(fitting, self.bits), key=lambda each: abs(each.total_length - rate))
            chosen.append(self.codes.index(nearest))
        return tuple(chosen)

    @property
    def endgame_codes(self) -> tuple[tuple[int, ...], ...]:
        """By the symbols and then the bits that are left."""
        return _endgame(self.bits)

    def code_at(self, symbols: int, bits: int) -> int:
        if symbols < ENDGAME:
            return self.endgame_codes[symbols][bits]
        return self.cell_codes[self.cell(symbols, bits)]

    def match(self, word: Bits) -> Integers:
        require_range("a word's bits", left := len(word), 0, self.most_bits)
        filled = np.pad(checked_bits(word, left, "the matcher"), (0, LONGEST_WORD))
        windows = labels_of(np.lib.stride_tricks.sliding_window_view(filled, LONGEST_WORD)).tolist()
        codes, ranks = self.codes, []
        for symbols in range(self.length, 0, -1):
            code = codes[self.code_at(symbols, left)]
            ranks.append(rank := code.ranks[windows[len(word) - left]])
            left -= code.lengths[rank]
        return self.amplitudes[ranks]

    def dematch(self, block: Integers, bits: int) -> tuple[Bits, bool]:
        """The word of so many `bits`, and whether the block is foreign: no word could have made it.

        An amplitude that its node's code lacks is read as the code's last.
        """
        require_range("a word's bits", bits, 0, self.most_bits)
        if len(block) != self.length:
            raise InputError(f"a block has {self.length} amplitudes, not {len(block)}")
        codes, number, left, is_foreign = self.codes, 0, bits, False
        for done, rank in enumerate(np.argsort(self.amplitudes)[block].tolist()):
            code = codes[self.code_at(self.length - done, left)]
            if rank >= len(code.lengths):
                rank, is_foreign = len(code.lengths) - 1, True
            left -= code.lengths[rank]
            number |= code.word(rank) << left
        packed = np.frombuffer((number << -bits % 8).to_bytes((bits + 7) // 8), np.uint8)
        return np.unpackbits(packed, count=bits), is_foreign

    def probabilities(self, bits: int) -> Reals:
        """Of each amplitude, over a block and all words of so many `bits`."""
        shares = np.zeros((len(self.codes), len(self.amplitudes)))
        steps = np.zeros((LONGEST_WORD + 1, len(self.codes)))
        for index, code in enumerate(self.codes):
            np.add.at(shares[index], self.amplitudes[code.ranks], 1 / WINDOWS)
            np.add.at(steps[:, index], np.take(code.lengths, code.ranks), 1 / WINDOWS)
        chances, uses = np.arange(bits + 1) == bits, np.zeros(len(self.codes))
        for symbols in range(self.length, 0, -1):
            (lefts,) = np.nonzero(chances > _NEGLIGIBLE)
            codes = [self.code_at(symbols, left) for left in lefts.tolist()]
            uses += np.bincount(codes, chances[lefts], len(uses))
            reached = np.maximum(lefts - np.arange(len(steps))[:, None], 0)
            chances = np.bincount(reached.ravel(), (steps[:, codes] * chances[lefts]).ravel())
        mean: Reals = uses @ shares / uses.sum()
        return mean


def _fitting(codes: tuple[PrefixCode, ...], shortest: int, longest: int) -> list[int]:
    return [
        index
        for index, code in enumerate(codes)
        if shortest <= code.lengths[0] and code.lengths[-1] <= longest
    ]


@cache
def _ranked(bits: int) -> tuple[Integers, Integers]:
    """The amplitudes from the least energy to the most, and those energies, with levels of 1, 3, 5, …"""
    quadrant = qam(bits).points[: 1 << bits - SIGNS]
    energies = np.rint(np.abs(quadrant / quadrant.real.min()) ** 2).astype(np.int64)
    order = np.argsort(energies, kind="stable")
    return order, energies[order]


@cache
def _codes(bits: int) -> tuple[PrefixCode, ...]:
    """The uniform ones, which can end any block, and the shaped ones that save the most energy."""
    uniform = [uniform_code(each) for each in range(bits - SIGNS + 1)]
    found = _hull([*uniform, *(cheapest_code(_ranked(bits)[1], price) for price in _PRICES)], bits)
    while len({*uniform, *found}) > _MOST_CODES:
        gains = [_gain(found[at - 1], found[at], found[at + 1], bits) for at in range(1, len(found) - 1)]
        del found[1 + gains.index(min(gains))]
    return tuple(dict.fromkeys([*uniform, *found]))


def _gain(slower: PrefixCode, code: PrefixCode, faster: PrefixCode, bits: int) -> Fraction:
    """The share of energy that a code saves over a mix of its neighbours, times the rates between those."""
    low, own, high = (each.total_energy(_ranked(bits)[1]) for each in (slower, code, faster))
    before, after = code.total_length - slower.total_length, faster.total_length - code.total_length
    return Fraction(after * (low - own) + before * (high - own), own)


def _hull(codes: list[PrefixCode], bits: int) -> list[PrefixCode]:
    """By rate, those that no mix of two others beats."""
    hull: list[PrefixCode] = []
    for code in sorted(codes, key=lambda each: (each.total_length, each.total_energy(_ranked(bits)[1]))):
        if hull and code.total_length == hull[-1].total_length:
            continue
        while len(hull) > 1 and _gain(hull[-2], hull[-1], code, bits) <= 0:
            hull.pop()
        hull.append(code)
    return hull


@cache
def _endgame(bits: int) -> tuple[tuple[int, ...], ...]:
    """Each node takes the code that gives the rest of the block the least mean energy."""
    codes, energies, most = _codes(bits), _ranked(bits)[1], bits - SIGNS
    rests = [0]  # the sums of energy are over all windows of the symbols that are left
    chosen: list[tuple[int, ...]] = [(0,)]
    for symbols in range(1, ENDGAME):
        best = [
            min(
                (
                    codes[each].total_energy(energies) * WINDOWS ** (symbols - 1)
                    + sum(
                        count * rests[left - length]
                        for length, count in codes[each].windows_by_length.items()
                    ),
                    each,
                )
                for each in _fitting(codes, left - (symbols - 1) * most, left)
            )
            for left in range(symbols * most + 1)
        ]
        rests = [total for total, _ in best]
        chosen.append(tuple(each for _, each in best))
    return tuple(chosen)
