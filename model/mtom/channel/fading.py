"""A signal that weakens and recovers, over noise that stays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mtom.errors import require_range
from mtom.numerics.arrays import Reals

_DEEPEST_DB = 60


@dataclass(frozen=True)
class Fade:
    """The loss grows evenly in dB for half of `symbols`, and shrinks to nothing in the other half."""

    depth_db: float
    symbols: int

    def __post_init__(self) -> None:
        require_range("the fade in dB", self.depth_db, 0, _DEEPEST_DB)
        require_range("the fade's symbols", self.symbols, 1, 1 << 40)

    def loss_db(self, times: ArrayLike) -> Reals:
        """At so many symbols after its start."""
        losses: Reals = np.interp(
            np.asarray(times, np.float64), [0, self.symbols / 2, self.symbols], [0, self.depth_db, 0]
        )
        return losses
