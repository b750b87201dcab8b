"""A capture in short blocks, whose sums give the noise under any gain."""

from typing import Any

import numpy as np

from mtom.channel.capture import LEAST_CORRELATION
from mtom.numerics.arrays import Complexes, Flags, Reals

BLOCK = 256  # symbols, whose noise power is known to 6%
STANDS_OUT = 1.6  # a block's noise over the usual
NOISE_FLOOR = 1e-10  # below this, noise is rounding


class Blocks:
    """None straddles two frames. One `is_lost` if it does not follow what was sent, as others clearly do."""

    def __init__(self, sent: Complexes, received: Complexes, frames: int = 1) -> None:
        count = frames * max(1, len(sent) // frames // BLOCK)
        self.edges = np.arange(count + 1) * len(sent) // count
        self._cross: Any = np.add.reduceat(received * sent.conj(), self.edges[:-1])
        self._sent, self._received = (
            np.add.reduceat(np.abs(each) ** 2, self.edges[:-1]) + 1e-30 for each in (sent, received)
        )
        correlations = np.abs(self._cross) / np.sqrt(self._sent * self._received)
        self.follows: Flags = correlations > LEAST_CORRELATION
        clear = np.median(correlations[self.follows]) if self.follows.any() else 0
        self.is_lost: Flags = ~self.follows & (correlations < clear - 0.3)
        self.own_gains: Any = self._cross / self._sent

    def gain(self, chosen: Flags) -> complex:
        return complex(self._cross[chosen].sum() / self._sent[chosen].sum())

    def noises(self, gain: complex) -> Reals:
        left = self._received - 2 * (np.conj(gain) * self._cross).real + abs(gain) ** 2 * self._sent
        noises: Reals = np.maximum(left / np.diff(self.edges), NOISE_FLOOR)
        return noises

    def own_noises(self) -> Reals:
        """With each block's own gain."""
        left = self._received - np.abs(self._cross) ** 2 / self._sent
        noises: Reals = np.maximum(left / (np.diff(self.edges) - 1), NOISE_FLOOR)
        return noises

    def usual_noise(self, gain: complex) -> float:
        """Below the median, so that one half of a capture decides, and not a blend of both."""
        return float(np.quantile(self.noises(gain)[~self.is_lost], 0.35))

    def stands_out(self, gain: complex) -> Flags:
        ratios = (noises := self.noises(gain)) / np.median(noises[~self.is_lost])
        flags: Flags = self.is_lost | (ratios > STANDS_OUT) | (ratios < 1 / STANDS_OUT)
        return flags

    def usual_gain(self) -> complex:
        """That of the largest group of blocks which agree."""
        candidates = self.own_gains[self.follows | ~self.follows.any()]
        some = candidates[:: -(-len(candidates) // 64)]
        gain = complex(min(some, key=lambda each: self.usual_noise(each) / (abs(each) ** 2 + 1e-300)))
        for _ in range(2):
            gain = self.gain(~self.is_lost & (self.noises(gain) <= STANDS_OUT * self.usual_noise(gain)))
        return gain

    def agree_with(self, gain: complex) -> bool:
        """Whether far more of them do than a turning phase would give."""
        agree = np.abs(self.own_gains[self.follows] - gain) < abs(gain) / 2
        return bool(agree.sum() >= max(4, 0.3 * len(agree)))
