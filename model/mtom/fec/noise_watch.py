"""How the decoder tells noise from a frame. `mtom_rtl.fec.noise_watch` has the same count.

A check's inputs leave out its own messages. So in noise they stay coin tosses, and half the checks fail,
whatever the code and the LLRs' size. After a few iterations, a frame that will decode is below that.
"""

import numpy as np

from mtom.numerics.arrays import Integers

WATCHED_LANES = range(1, 45)  # every decoder has these, and none of them lacks an edge
FIRST_ITERATION, PATIENCE_SHIFT = 5, 3
_MOST_FAILING = 29 / 64


def first_iteration(limit: int) -> int:
    """The first that may end a frame. A high limit is there for slow frames, so it waits longer."""
    return max(FIRST_ITERATION, (limit >> PATIENCE_SHIFT) + 1)


def most_failed_checks(layers: int) -> int:
    """In one iteration of a frame that is not taken for noise."""
    return int(_MOST_FAILING * layers * len(WATCHED_LANES))


def failed_checks(inputs: Integers) -> int:
    """Among the watched lanes of a layer's inputs, of shape (edges, lanes).

    An input of 0 has no sign. It counts as negative in the odd lanes, so that silence fails half the checks.
    """
    watched, is_odd = inputs[:, WATCHED_LANES], np.array(WATCHED_LANES) % 2 == 1
    return int(np.count_nonzero(np.logical_xor.reduce(watched < 0) ^ (is_odd & (watched == 0).any(axis=0))))
