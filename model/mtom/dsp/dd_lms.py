"""A decision-directed LMS equaliser, with taps a symbol apart."""

import numpy as np

from mtom.constellation.points import Constellation
from mtom.numerics.arrays import Complexes, Reals
from mtom.numerics.jit import kernel

TAPS = 15
_RATE = 1e-4  # small, since a third of the decisions are wrong where a code still works


def decision_directed_lms(blocks: Complexes, constellation: Constellation, n0: float) -> Complexes:
    """For blocks of shape (count, symbols), each of them cyclic. The noise power `n0` weighs the priors."""
    taps = np.eye(1, TAPS, TAPS // 2, dtype=np.complex128)[0]
    wrapped = np.pad(blocks, ((0, 0), (TAPS // 2, TAPS // 2)), mode="wrap")
    handicaps = -n0 * np.log(constellation.probabilities)
    _adapt(wrapped, taps, constellation.points, handicaps)  # so that the first block meets settled taps
    return _adapt(wrapped, taps, constellation.points, handicaps)


@kernel
def _adapt(wrapped: Complexes, taps: Complexes, points: Complexes, handicaps: Reals) -> Complexes:
    outputs = np.empty((len(wrapped), wrapped.shape[1] - len(taps) + 1), np.complex128)
    costs = np.empty(len(points))
    for block in range(len(outputs)):
        for symbol in range(outputs.shape[1]):
            window, output = wrapped[block, symbol:], 0j
            for tap in range(len(taps)):
                output += taps[tap] * window[tap]
            for label in range(len(points)):
                miss = points[label] - output
                costs[label] = miss.real * miss.real + miss.imag * miss.imag + handicaps[label]
            error = points[costs.argmin()] - output
            outputs[block, symbol] = output / taps[len(taps) // 2]  # wrong decisions shrink the gain
            for tap in range(len(taps)):
                taps[tap] += _RATE * error * np.conj(window[tap])
    return outputs
