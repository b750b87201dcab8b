"""Gray-labelled QAM: square for an even label length, and cross for an odd one."""

import numpy as np

from mtom.constellation.points import Constellation, label_bits, labels_of
from mtom.errors import require_range
from mtom.numerics.arrays import Integers

QAM_BITS = {f"qam{1 << bits}": bits for bits in range(2, 13)}


def gray_rank(codes: Integers) -> Integers:
    """The place of each word in the binary reflected Gray code."""
    rank = codes.copy()
    for shift in (1, 2, 4, 8):
        rank ^= rank >> shift
    return rank


def _axis(bits: Integers) -> Integers:
    """Odd levels from a sign bit and Gray-coded magnitude bits."""
    levels: Integers = (1 - 2 * bits[:, 0]) * (2 * gray_rank(labels_of(bits[:, 1:])) + 1)
    return levels


def rectangular_qam(bits: int) -> Constellation:
    """Label positions alternate between I and Q, so they run from most to least reliable."""
    return Constellation.of(np.array([1, 1j]) @ _grid(bits))


def _grid(bits: int) -> tuple[Integers, Integers]:
    rows = label_bits(bits).astype(np.int64)
    return _axis(rows[:, 0::2]), _axis(rows[:, 1::2])


def qam(bits: int) -> Constellation:
    """QAM of 2**bits points. The first two positions are the signs of I and Q."""
    require_range("the label length of QAM", bits, 2, 12)
    if bits % 2 == 0 or bits == 3:
        return rectangular_qam(bits)
    # The rectangle's outer columns move above and below it, in blocks that keep their Gray neighbours.
    i, q = _grid(bits)
    unit = 1 << (bits - 3) // 2
    across, up = np.abs(i), np.abs(q)
    outer, high = across > 3 * unit, up > unit
    moved_across = np.where(high, across - 2 * unit, 4 * unit - across)
    moved_up = np.where(high, 4 * unit - up, 2 * unit + up)
    return Constellation.of(
        np.sign(i) * np.where(outer, moved_across, across) + 1j * np.sign(q) * np.where(outer, moved_up, up)
    )
