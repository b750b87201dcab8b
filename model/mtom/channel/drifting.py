"""AWGN with what a receiver must find out for itself: a level, and a carrier that turns and wanders."""

import math
from dataclasses import dataclass

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.errors import require_range
from mtom.numerics.arrays import Complexes

_WIDEST_LEVEL_DB = 60


@dataclass(frozen=True, kw_only=True)
class Drift:
    level_db: float = 0.0
    carrier_offset: float = 0.0  # in cycles a symbol
    phase_walk: float = 0.0  # the variance of each symbol's step, in rad²

    def __post_init__(self) -> None:
        require_range("the level in dB", self.level_db, -_WIDEST_LEVEL_DB, _WIDEST_LEVEL_DB)
        require_range("the carrier offset in cycles a symbol", self.carrier_offset, -0.5, 0.5)
        require_range("the phase walk in rad² a symbol", self.phase_walk, 0, 1)

    def __str__(self) -> str:
        return f"level {self.level_db:g} dB, offset {self.carrier_offset:g}, walk {self.phase_walk:g}"


class DriftingChannel:
    """Its phase starts at random unless one is given, and goes on from one call to the next."""

    def __init__(
        self, drift: Drift, rng: np.random.Generator, phase: float | None = None, samples_per_symbol: int = 1
    ) -> None:
        self.drift, self._rng, self._share = drift, rng, 1 / samples_per_symbol
        self.phase = rng.uniform(0, math.tau) if phase is None else phase

    def gains(self, count: int) -> Complexes:
        """What the next symbols are multiplied by, once they have their noise."""
        drift = self.drift
        steps = self._rng.normal(
            math.tau * drift.carrier_offset * self._share, math.sqrt(drift.phase_walk * self._share), count
        )
        gains: Complexes = np.exp(1j * (self.phase + np.cumsum(steps))) * 10 ** (drift.level_db / 20)
        self.phase = (self.phase + steps.sum()) % math.tau
        return gains

    def carry(self, symbols: Complexes, snr_db: float, power: float = 1.0) -> Complexes:
        """`power` is the symbols' mean, to which the SNR refers."""
        return self.gains(len(symbols)) * add_noise(symbols, snr_db, self._rng, power / self._share)
