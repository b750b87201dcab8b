"""The matcher in the core: between a frame's payload and the message that the LDPC code takes.

A frame is a few batches, and a batch has five blocks, which take its symbols in turn. A batch's share of the
payload is first its bytes for the signs that the parity leaves free, and then each block's word.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mtom.constellation.points import Constellation, axis_labels, label_bits, labels_of
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.fec.codes import Code
from mtom.mapping.block_matcher import SIGNS, BlockMatcher
from mtom.mapping.interleaver import Interleaver
from mtom.numerics.arrays import Bits

BLOCKS = 5  # the hardware takes five clocks from one symbol of a block to the next
LONGEST_BATCH = 16_200  # in bits of the codeword: a short frame
_BATCH_CLOCKS = 32  # that a batch loses between its parts, and in handing a buffer over
_LEAST_PROBABILITY = 2.0**-20  # so that every LLR is finite


def batch_bits(codes: Iterable[Code]) -> int:
    return math.gcd(LONGEST_BATCH, *(code.n for code in codes))


@cache
def block_matcher(bits: int, codes: tuple[Code, ...]) -> BlockMatcher:
    """The one with the longest blocks that fill the frames of all these codes."""
    return BlockMatcher(bits, batch_bits(codes) // (BLOCKS * bits))


def most_batch_bytes(block: BlockMatcher) -> int:
    return BLOCKS * (block.most_bits // 8)


@dataclass(frozen=True)
class Batches:
    """How a code's frame is laid out, at any rate."""

    block: BlockMatcher
    code: Code

    @property
    def symbols(self) -> int:
        """Of the frame."""
        return self.code.n // self.block.bits

    @property
    def count(self) -> int:
        return self.symbols // (BLOCKS * self.block.length)

    @property
    def free_bits(self) -> int:
        """The signs that the parity leaves free."""
        return self.code.k - self.block.amplitude_bits * self.symbols

    @property
    def can_match(self) -> bool:
        """Whether the parity fits on the signs."""
        return self.free_bits >= 0

    @property
    def free_bytes(self) -> tuple[int, ...]:
        """By batch. The signs that fill no whole byte are 0."""
        each, rest = divmod(max(self.free_bits, 0) // 8, self.count)
        return each + rest, *[each] * (self.count - 1)


@dataclass(frozen=True)
class Matching:
    """One profile's rate: the blocks of each batch carry `batch_bytes` together."""

    batches: Batches
    batch_bytes: int

    @classmethod
    def nearest(cls, batches: Batches, entropy: float) -> "Matching":
        """`entropy` counts the two signs, and the bits that an amplitude is to carry."""
        wanted = round((entropy - SIGNS) * BLOCKS * batches.block.length / 8)
        return cls(batches, min(max(wanted, BLOCKS), most_batch_bytes(batches.block)))

    @property
    def block_bytes(self) -> tuple[int, ...]:
        each, longer = divmod(self.batch_bytes, BLOCKS)
        return tuple(each + (block < longer) for block in range(BLOCKS))

    @property
    def payload_bits(self) -> int:
        return 8 * (sum(self.batches.free_bytes) + self.batches.count * self.batch_bytes)

    def parts(self) -> Iterator[tuple[int | None, int]]:
        """The payload's, in order: the block of the batch, or None for free signs, and the bits."""
        for free in self.batches.free_bytes:
            yield None, 8 * free
            yield from ((block, 8 * count) for block, count in enumerate(self.block_bytes))

    def constellation(self, *, per_axis: bool = False) -> Constellation:
        """With the probabilities that random data gives, or with those of each axis, as if independent."""
        block, sizes = self.batches.block, self.block_bytes
        quadrant = sum(sizes.count(size) * block.probabilities(8 * size) for size in sorted(set(sizes)))
        priors = np.tile(np.maximum(np.divide(quadrant, BLOCKS), _LEAST_PROBABILITY), 1 << SIGNS)
        if per_axis:
            priors = np.prod([np.bincount(axis, priors)[axis] for axis in axis_labels(block.bits)], axis=0)
        return Constellation.of(qam(block.bits).points, priors / priors.sum())


def check_square_qam(table: Constellation) -> None:
    if not np.allclose(Constellation.of(table.points).points, qam(table.bits).points, atol=1e-6):
        raise InputError(f'the matcher in the core takes only constellation = "qam{1 << table.bits}"')


class Dematched(NamedTuple):
    """`Decoded`, behind the inverse. It is `foreign` if no data could have made one of its blocks."""

    message: Bits
    codeword: Bits
    iterations: int
    converged: bool
    foreign: bool


@dataclass(frozen=True, kw_only=True)
class Matcher:
    """`matchings` is by profile. One with None passes unchanged, and any other has its parity first."""

    block: BlockMatcher
    codes: tuple[Code, ...]
    interleaver: Interleaver
    matchings: tuple[Matching | None, ...]

    @property
    def batches(self) -> tuple[Batches, ...]:
        """By code."""
        return tuple(Batches(self.block, code) for code in self.codes)

    def payload_bytes(self, profile: int) -> int:
        matching = self.matchings[profile]
        return (matching.payload_bits if matching else self.interleaver.frames[profile].code.k) // 8

    def keeps_up(self, clocks: int) -> bool:
        """Whether the hardware takes any of the profiles' frames in so many clocks."""
        matched = [each.batches for each in self.matchings if each]
        return all(
            max(each.symbols, each.code.k // 8 + _BATCH_CLOCKS * each.count) <= clocks for each in matched
        )

    def match(self, payload: Bits, profile: int) -> Bits:
        if (matching := self.matchings[profile]) is None:
            return payload
        parts, batches, free, blocks = list(matching.parts()), matching.batches, [], []
        words = np.split(payload, np.cumsum([bits for _, bits in parts[:-1]]))
        for (block, _), word in zip(parts, words, strict=True):
            if block is None:
                free.append(word)
            else:
                blocks.append(self.block.match(word))
        amplitudes = np.reshape(blocks, (batches.count, BLOCKS, -1)).transpose(0, 2, 1).ravel()
        runs = label_bits(self.block.amplitude_bits)[amplitudes].T.ravel()
        message = np.empty(batches.code.k, np.uint8)
        spare = np.zeros(batches.free_bits % 8, np.uint8)
        message[self.interleaver.permutations[profile][-len(message) :]] = np.concatenate(
            [*free, spare, runs]
        )
        return message

    def dematch(self, message: Bits, profile: int) -> tuple[Bits, bool]:
        """The payload, and whether a block is foreign."""
        if (matching := self.matchings[profile]) is None:
            return message, False
        batches, words, is_foreign = matching.batches, [], False
        free, runs = np.split(
            message[self.interleaver.permutations[profile][-len(message) :]], [batches.free_bits]
        )
        amplitudes = labels_of(runs.reshape(self.block.amplitude_bits, -1).T)
        blocks = iter(
            amplitudes.reshape(batches.count, -1, BLOCKS).transpose(0, 2, 1).reshape(-1, self.block.length)
        )
        for block, bits in matching.parts():
            if block is None:
                word, free = np.split(free, [bits])
            else:
                word, is_strange = self.block.dematch(next(blocks), bits)
                is_foreign |= is_strange
            words.append(word)
        return np.concatenate(words), is_foreign
