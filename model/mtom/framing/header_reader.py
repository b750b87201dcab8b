"""Decoding a header, and the carrier's frequency in it. `mtom_rtl.framing.header_reader` does the same.

It takes phases alone. Its figures then mean the same at any level, and noise has a known chance to pass.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from mtom.framing.header import CODED_SYMBOLS, HEADER_SYMBOLS, IS_S2X, START_SYMBOLS, header_turns
from mtom.numerics.arrays import Integers
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS, phasors, polar, wrapped
from mtom.numerics.fixed import Format

FREQUENCY = Format(21, 24)  # in cycles a symbol
RAMP_BITS = 16  # the fraction of a frequency that matters over one header
TRIALS, TRIAL_STEP = 5, 5 << RAMP_BITS - 10  # frequencies for a search, which cover ±0.012
# The index bits and the amplitude of the phasors that are summed: for the code, and for a phase.
COARSE, FINE = (5, 7), (9, 127)
FINE_SHIFT = INPUT_BITS - 1 - (START_SYMBOLS * FINE[1]).bit_length()
LAG_BITS = 6  # the start word lies 2^6 symbols before the header's last 26
_WALSH = hadamard(CODED_SYMBOLS, np.int64)


class Reading(NamedTuple):
    code: int
    energy: int  # of the sum of its phasors
    frequency: int


def energy_of(coherence: float) -> int:
    """That of a header whose phasors add up to this share of their lengths."""
    return round((coherence * HEADER_SYMBOLS * COARSE[1]) ** 2)


def _phasors(phases: Integers, code: int, frequencies: Integers, table: tuple[int, int]) -> Integers:
    """Shape (frequencies, symbols, 2). Those of the right code and frequency all point one way."""
    ramps = frequencies[:, None] * np.arange(HEADER_SYMBOLS) >> RAMP_BITS - FINE[0]
    left = (phases >> PHASE_BITS - FINE[0]) - ramps - (header_turns(code) << FINE[0] - 2)
    found: Integers = phasors(*table)[left % (1 << FINE[0]) >> FINE[0] - table[0]]
    return found


def read_header(phases: Integers, expected: int | None) -> Reading:
    """The likeliest code, at the `expected` frequency or else at any that a search tries."""
    trials = (np.arange(TRIALS) - TRIALS // 2) * TRIAL_STEP
    if expected is not None:
        trials = np.array([expected >> FREQUENCY.fraction - RAMP_BITS])
    # Without its mask the coded part is a Walsh function, and one bit of the code gives its sign.
    unmasked = np.stack([_phasors(phases, code, trials, COARSE) for code in (0, IS_S2X)], axis=1)
    start = unmasked[:, :, :START_SYMBOLS].sum(axis=2, keepdims=True)
    coded = _WALSH @ unmasked[:, :, START_SYMBOLS:]
    energies = np.square(np.stack([start + coded, start - coded], axis=3)).sum(axis=-1)
    trial, is_s2x, walsh, is_inverted = map(int, np.unravel_index(energies.argmax(), energies.shape))
    code = is_s2x << 7 | int(f"{walsh >> 1:05b}"[::-1], 2) << 2 | is_inverted << 1 | walsh & 1

    fine = _phasors(phases, code, trials[trial : trial + 1], FINE)[0]
    ends = np.array([fine[:START_SYMBOLS].sum(axis=0), fine[-START_SYMBOLS:].sum(axis=0)]) << FINE_SHIFT
    first, last = polar(*ends.T)[1].tolist()
    rest = wrapped(last - first, PHASE_BITS) << FREQUENCY.fraction - PHASE_BITS - LAG_BITS
    frequency = (int(trials[trial]) << FREQUENCY.fraction - RAMP_BITS) + rest
    return Reading(code, int(energies.max()), wrapped(frequency, FREQUENCY.bits))
