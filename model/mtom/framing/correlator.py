"""Where a header may end. `mtom_rtl.framing.correlator` has the same sums.

It looks only at the step in phase from one sample to the next, so neither the level nor the carrier matters.
A header steps a quarter turn to the left or the right. The senses are fixed in its start word, and within
each pair of coded symbols, where the pilots' bit inverts them all.
"""

import numpy as np

from mtom.framing.header import HEADER_SYMBOLS, START_SYMBOLS, header_turns
from mtom.numerics.arrays import Integers
from mtom.numerics.cordic import PHASE_BITS

SECTOR_BITS = 3
SINES = (1, 3, 3, 1, -1, -3, -3, -1)  # of a step, by its sector
LEAST_MATCH = (
    59  # of 171. Noise reaches it in one sample of 2,000, and a header at −2 dB more often than not.
)


def _senses(places: range) -> dict[int, int]:
    turns = header_turns(0)
    return {place: 2 - int(turns[place] - turns[place - 1]) % 4 for place in places}


START_SENSES = _senses(range(1, START_SYMBOLS))
PAIR_SENSES = _senses(range(START_SYMBOLS + 1, HEADER_SYMBOLS, 2))


def matches(phases: Integers) -> Integers:
    """How well a header that starts at each sample would fit, for all that have 89 more behind them."""
    sines = np.array(SINES, np.int16)[np.diff(phases) >> PHASE_BITS - SECTOR_BITS & len(SINES) - 1]
    count = len(phases) - HEADER_SYMBOLS + 1
    start, pairs = (
        np.sum([sense * sines[place - 1 :][:count] for place, sense in senses.items()], axis=0)
        for senses in (START_SENSES, PAIR_SENSES)
    )
    fit: Integers = start + np.abs(pairs)
    return fit
