"""Pseudo-random bit sequences."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mtom.numerics.arrays import Bits


@dataclass(frozen=True, kw_only=True)
class Prbs:
    """s[t + order] = s[t] ^ s[t + tap]. Bit j of `seed` is s[j]."""

    order: int
    tap: int
    seed: int

    def bits(self, count: int) -> Bits:
        return _sequence(self, count).copy()


@lru_cache(maxsize=64)
def _sequence(prbs: Prbs, count: int) -> Bits:
    order, tap = prbs.order, prbs.tap
    bits = (prbs.seed >> np.arange(order) & 1).astype(np.uint8)
    while len(bits) < count:
        if len(bits) >= 2 * order:  # squaring the polynomial doubles both lags
            order, tap = 2 * order, 2 * tap
        recent = bits[-order:]
        bits = np.concatenate([bits, recent[:-tap] ^ recent[tap:]])
    return bits[:count]
