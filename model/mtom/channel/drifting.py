"""AWGN with what a receiver must find out for itself: a level, and a carrier that turns and wanders."""

import math
from dataclasses import dataclass

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.errors import require_range
from mtom.numerics.arrays import Complexes

MOST_LEVEL_DB = 60


@dataclass(frozen=True, kw_only=True)
class Drift:
    level_db: float = 0.0
    carrier_offset: float = 0.0  # in cycles a symbol
    phase_walk: float = 0.0  # the variance of each symbol's step, in rad²

    def __post_init__(self) -> None:
        require_range("the level in dB", self.level_db, -MOST_LEVEL_DB, MOST_LEVEL_DB)
        require_range("the carrier offset in cycles a symbol", self.carrier_offset, -0.5, 0.5)
        require_range("the phase walk in rad² a symbol", self.phase_walk, 0, 1)


class DriftingChannel:
    """Its phase starts at random, and goes on from one call to the next."""

    def __init__(self, drift: Drift, rng: np.random.Generator) -> None:
        self.drift, self._rng, self._phase = drift, rng, rng.uniform(0, math.tau)

    def carry(self, symbols: Complexes, snr_db: float, power: float = 1.0) -> Complexes:
        """`power` is the symbols' mean, to which the SNR refers."""
        drift, rng = self.drift, self._rng
        steps = rng.normal(math.tau * drift.carrier_offset, math.sqrt(drift.phase_walk), len(symbols))
        phases = self._phase + np.cumsum(steps)
        self._phase = (self._phase + steps.sum()) % math.tau
        arrived: Complexes = add_noise(symbols, snr_db, rng, power) * np.exp(1j * phases)
        return arrived * 10 ** (drift.level_db / 20)
