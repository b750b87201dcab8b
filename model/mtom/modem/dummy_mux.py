"""The MUX that fills each label up with dummy bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import max_len_seq

from mtom.arrays import Bits, Integers
from mtom.constellation.points import labels_of
from mtom.modem.framing import Frame

# PRBS-23: s[t + 23] = s[t] ^ s[t + 5]. It restarts with each frame, and bit j of the seed is s[j].
PRBS_LENGTH, PRBS_TAP = 23, 5
PRBS_SEED = 0x5A3C96  # balanced, since a sparse seed would open every frame with long runs of zeros


@cache
def _prbs(length: int) -> Bits:
    seed = PRBS_SEED >> np.arange(PRBS_LENGTH) & 1
    return max_len_seq(PRBS_LENGTH, state=seed, length=length, taps=[PRBS_TAP])[0].astype(np.uint8)


@dataclass(frozen=True, kw_only=True)
class DummyMux:
    """The PRBS gives one bit for each position of each label, and data takes the place of some."""

    frames: tuple[Frame, ...]

    def labels(self, runs: Sequence[Bits], profile: int) -> Integers:
        """One frame's labels, from the interleaver's runs."""
        frame = self.frames[profile]
        bits = _prbs(frame.symbols * frame.bits).reshape(frame.symbols, frame.bits).copy()
        bits.T[frame.carries_data.T] = np.concatenate(runs)
        return labels_of(bits)
