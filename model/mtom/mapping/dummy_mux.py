"""The MUX that fills each label up with dummy bits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mtom.constellation.points import labels_of
from mtom.mapping.frame import Frame, Layout
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.prbs import Prbs

# PRBS-23, restarted with each frame. A sparse seed would open every frame with long runs of zeros.
DUMMY_PRBS = Prbs(order=23, tap=5, seed=0x5A3C96)


@dataclass(frozen=True, kw_only=True)
class DummyMux:
    """The PRBS gives one bit for each position of each label, and data takes the place of some."""

    frames: tuple[Frame, ...]

    def labels(self, runs: Sequence[Bits], profile: int) -> Integers:
        """One frame's labels, from the interleaver's runs."""
        frame = self.frames[profile]
        bits = DUMMY_PRBS.bits(frame.symbols * frame.bits).reshape(frame.symbols, frame.bits)
        if frame.layout == Layout.PADDED:
            bits[:] = np.arange(frame.symbols)[:, None] >= frame.run_length
        bits.T[frame.carries_data.T] = np.concatenate(runs)
        return labels_of(bits)
