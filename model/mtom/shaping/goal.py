"""What an optimiser aims at."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.numerics.arrays import Complexes, Reals


@dataclass(frozen=True)
class Goal:
    """The most AIR, with the positions weighted by `shares`, on `fibre` or else on AWGN at `level_db`.

    With a `rate`, the level moves to where the AIR equals it, and the goal is the lowest such level.
    """

    shares: Reals
    level_db: float = 0.0
    fibre: Fibre | None = None
    rate: float | None = None

    def snr_db(self, i: Any, q: Any, xp: ModuleType = np) -> Any:
        return self.level_db if self.fibre is None else self.fibre.snr_db(i, q, xp)

    def snr_db_of(self, points: Complexes) -> float:
        return float(self.snr_db(points.real, points.imag))
