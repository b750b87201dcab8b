"""Losses with 95% confidence intervals, from frames that both sides share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mtom.numerics.arrays import Integers, Reals
from mtom_sim.montecarlo.link import RESOLUTION_DB

_RESAMPLES = 400


@dataclass(frozen=True)
class Loss:
    """If the frames hardly ever decode, it is not `measured`, and the figures are only a lower bound."""

    loss_db: float
    interval_db: tuple[float, float]
    measured: bool = True

    def __str__(self) -> str:
        if not self.measured:
            return f"more than {self.loss_db:.1f}" if self.loss_db > 0.1 else "not measurable"
        return f"{self.loss_db:.3f} ± {self.interval_db[1] - self.loss_db:.3f}"


def centre_db(thresholds_db: Reals) -> float:
    """The SNR at which half the frames decode. The middle half's mean is a steadier median."""
    quarter = len(thresholds_db) // 4
    return float(np.sort(thresholds_db)[quarter : len(thresholds_db) - quarter].mean())


def bootstrapped(loss_db_of: Callable[[Integers], float], frames: int) -> Loss:
    """The interval comes from resampling the frames, whose numbers `loss_db_of` takes."""
    rng, loss_db = np.random.default_rng(0), loss_db_of(np.arange(frames))
    spread_db = np.std([loss_db_of(rng.integers(frames, size=frames)) for _ in range(_RESAMPLES)], ddof=1)
    margin_db = max(float(stdtrit(frames - 1, 0.975) * spread_db), RESOLUTION_DB / 2)
    return Loss(loss_db, (loss_db - margin_db, loss_db + margin_db))


def loss_between(before_db: Reals, after_db: Reals) -> Loss:
    """At a frame error rate of 0.5, from the same frames' thresholds."""
    return bootstrapped(
        lambda frames: centre_db(after_db[frames]) - centre_db(before_db[frames]), len(before_db)
    )
