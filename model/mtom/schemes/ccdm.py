"""Constant-composition distribution matching (Schulte and Böcherer), in exact integers."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Self

import numpy as np
from gmpy2 import comb, mpz
from numpy.typing import ArrayLike

from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Bits, Integers, Reals, checked_bits

MOST_AMPLITUDES = 1 << 20
_RUN = 128  # amplitudes for each operation on the long numbers
_LEADING_BITS = 64 + _RUN * MOST_AMPLITUDES.bit_length()  # more than a run can use up


@dataclass(frozen=True)
class Ccdm:
    """Between words of `bits` bits and blocks in which each amplitude a occurs `counts[a]` times.

    With the T such blocks in lexical order, the word w is block number ⌈w·T / 2**bits⌉.
    """

    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        if not all(isinstance(count, Integral) for count in self.counts):
            raise InputError("the counts must be whole numbers")
        object.__setattr__(self, "counts", tuple(map(int, self.counts)))
        if min(self.counts, default=0) < 0:
            raise InputError(f"an amplitude cannot occur {min(self.counts)} times")
        require_range("the amplitudes in a block", self.length, 1, MOST_AMPLITUDES)

    @classmethod
    def nearest(cls, probabilities: Reals, length: int) -> Self:
        """The composition is rounded by largest remainders."""
        if not (np.isfinite(probabilities).all() and (probabilities >= 0).all() and probabilities.any()):
            raise InputError("probabilities must be finite, not negative, and not all 0")
        # Rounded first, so that equal probabilities rank in the same order on every machine.
        ideal = np.round(length * probabilities / probabilities.sum(), 6)
        counts = np.floor(ideal).astype(np.int64)
        counts[np.argsort(counts - ideal, kind="stable")[: length - counts.sum()]] += 1
        return cls(tuple(counts.tolist()))

    @property
    def length(self) -> int:
        return sum(self.counts)

    @cached_property
    def _blocks(self) -> mpz:
        blocks, placed = mpz(1), 0
        for count in self.counts:
            placed += count
            blocks *= comb(placed, count)
        return blocks

    @property
    def bits(self) -> int:
        return int(self._blocks.bit_length()) - 1

    def match(self, word: ArrayLike) -> Integers:
        word = checked_bits(word, self.bits, "the matcher")
        rank = self._rank_of(mpz(int.from_bytes(np.packbits(word).tobytes()) >> -self.bits % 8))
        blocks, left, amplitudes = self._blocks, list(self.counts), list[int]()
        while len(amplitudes) < self.length:
            # The leading bits of rank / blocks decide a run, unless it lies right on a border.
            for dropped in (max(0, blocks.bit_length() - _LEADING_BITS), 0):
                run = _read_run(rank >> dropped, (blocks >> dropped) + (dropped > 0), left.copy())
                before, with_run = _narrowed(blocks, run, after := left.copy())
                if before <= rank < before + with_run:
                    break
            rank, blocks, left = rank - before, with_run, after
            amplitudes += run
        return np.array(amplitudes)

    def dematch(self, amplitudes: ArrayLike) -> Bits | None:
        """None for a block that no word gives, such as one of another composition."""
        amplitudes = np.asarray(amplitudes)
        if amplitudes.shape != (self.length,):
            raise InputError(f"a block has {self.length} amplitudes, not shape {amplitudes.shape}")
        if any(np.count_nonzero(amplitudes == value) != count for value, count in enumerate(self.counts)):
            return None
        rank, blocks, left, values = mpz(0), self._blocks, list(self.counts), amplitudes.astype(int).tolist()
        for start in range(0, self.length, _RUN):
            before, blocks = _narrowed(blocks, values[start : start + _RUN], left)
            rank += before
        number = (rank << self.bits) // self._blocks
        if self._rank_of(number) != rank:
            return None
        packed = int(number << -self.bits % 8).to_bytes((self.bits + 7) // 8)
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=self.bits)

    def _rank_of(self, number: mpz) -> mpz:
        return -(-number * self._blocks >> self.bits)


def _read_run(above: mpz, below: mpz, left: list[int]) -> list[int]:
    """How the block starts that lies at the fraction `above` / `below` of all with the counts `left`."""
    run, remaining = [], sum(left)
    for count in range(remaining, max(0, remaining - _RUN), -1):
        place, rest = divmod(above * count, below)
        offset, amplitude = int(place), 0
        while offset >= left[amplitude]:
            offset -= left[amplitude]
            amplitude += 1
        above, below = offset * below + rest, below * left[amplitude]
        left[amplitude] -= 1
        run.append(amplitude)
    return run


def _narrowed(blocks: mpz, run: list[int], left: list[int]) -> tuple[mpz, mpz]:
    """How many of the `blocks` sort before `run`, and how many start with it. It takes the run off `left`."""
    earlier, chosen, every, remaining = 0, 1, 1, sum(left)
    for amplitude in run:
        earlier = earlier * remaining + chosen * sum(left[:amplitude])
        chosen, every = chosen * left[amplitude], every * remaining
        left[amplitude] -= 1
        remaining -= 1
    return blocks * earlier // every, blocks * chosen // every
