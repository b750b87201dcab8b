"""The phase of QPSK and 8PSK without pilots. `mtom_rtl.framing.decisions` has the same loop.

A first-order loop follows each symbol's distance from the nearest point. It is quick during the header, which
settles which point is which. The carrier's window then takes the loop's phase in the place of pilots.
"""

from collections import deque

import numpy as np

from mtom.numerics.arrays import Integers
from mtom.numerics.cordic import PHASE_BITS

# A sample's kind. Those of data are the bits of its label.
IDLE, HEADER, QPSK, PSK8 = range(4)
SHIFTS = {HEADER: 4, QPSK: 6, PSK8: 5}  # of the distance, which then moves the phase
FRACTION_BITS = max(SHIFTS.values())
LOOP_DELAY = 3  # samples, until a distance has moved the phase
# The bits of a distance, and the phase of the first point.
POINTS = {HEADER: (PHASE_BITS, 0), QPSK: (PHASE_BITS - 2, 1 << PHASE_BITS - 3), PSK8: (PHASE_BITS - 3, 0)}


class DecisionLoop:
    def __init__(self) -> None:
        self._phase = self._before = 0
        self._moves = deque([0] * (LOOP_DELAY - 1))

    def follow(self, phases: Integers, kinds: Integers) -> Integers:
        """For each sample, the phase that the loop had at the one before."""
        phase, moves, found = self._phase, self._moves, [self._before]
        if not kinds.any() and not any(moves) and self._before == phase >> FRACTION_BITS:
            return np.full(len(phases), self._before)
        for sample, kind in zip(phases.tolist(), kinds.tolist(), strict=True):
            found.append(shown := phase >> FRACTION_BITS)
            if kind == IDLE:
                moves.append(0)
            else:
                bits, first = POINTS[kind]
                distance = (sample - shown - first + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
                moves.append(distance << FRACTION_BITS - SHIFTS[kind])
            phase = (phase + moves.popleft()) % (1 << PHASE_BITS + FRACTION_BITS)
        self._phase, self._before = phase, found.pop()
        return np.array(found)
