"""From I and Q to a radius and a phase, by shifts and sums. `mtom_rtl.parts.cordic` has the same stages."""

import math
from functools import cache

import numpy as np

from mtom.numerics.arrays import Integers

INPUT_BITS, PHASE_BITS = 16, 12  # a phase is unsigned, and wraps at a whole turn
STAGES, RADIUS_STAGES = 11, 7  # later stages would not move the radius
ANGLE_GUARD_BITS = 3
ANGLES = tuple(
    round(math.atan(2**-stage) / math.tau * (1 << PHASE_BITS + ANGLE_GUARD_BITS)) for stage in range(STAGES)
)
RADIUS_GAIN = math.prod(math.hypot(1, 2**-stage) for stage in range(RADIUS_STAGES)) / 2


def polar(i: Integers, q: Integers) -> tuple[Integers, Integers]:
    """The radius, times RADIUS_GAIN, and the phase. Inverting a word stands in for negating it."""
    is_left = i >> 63
    x, y = i ^ is_left, q ^ is_left
    angle = (is_left << PHASE_BITS + ANGLE_GUARD_BITS - 1) + (1 << ANGLE_GUARD_BITS - 1)
    for stage, turn in enumerate(ANGLES):
        is_below = y >> 63
        sense = is_below | 1
        x, y = x + ((y ^ is_below) >> stage) * (stage < RADIUS_STAGES), y - sense * (x >> stage)
        angle += sense * turn
    return x >> 1, angle >> ANGLE_GUARD_BITS & (1 << PHASE_BITS) - 1


@cache
def phasors(index_bits: int, amplitude: int) -> Integers:
    """The way back: I and Q in the middle of each sector that a phase's top `index_bits` name."""
    angles = (np.arange(1 << index_bits) + 0.5) * math.tau / (1 << index_bits)
    words: Integers = np.rint(amplitude * np.column_stack([np.cos(angles), np.sin(angles)])).astype(np.int64)
    return words


def wrapped(value: int, bits: int) -> int:
    """The signed word that has the same low `bits`."""
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
