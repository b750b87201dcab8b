"""Waterfalls, and the loss at a low bit error rate.

Each frame's SNR is raised in steps until it is right, and it is then taken to stay right. So a whole curve
costs little more than its first point.
"""

from dataclasses import dataclass

import numpy as np

from mtom.modem.fast_chains import Stage
from mtom.numerics.arrays import Integers
from mtom_sim.montecarlo.link import Outcome
from mtom_sim.montecarlo.tally import ErrorRate, Tally
from mtom_sim.quantisation.estimate import Loss, bootstrapped
from mtom_sim.quantisation.meter import Meter

DEEP_BER = 1e-5
# Steps are a third of the thresholds' spread. The tail, which takes many more frames, starts past the centre.
_STEPS_TO_CENTRE, _STEPS_TO_TAIL = 6, 10


@dataclass(frozen=True)
class Waterfall:
    """`head` and `tail` hold bit errors, of shape (frames, steps). The tail's steps follow the head's."""

    start_db: float
    step_db: float
    message_bits: int
    head: Integers
    tail: Integers

    def points(self) -> list[ErrorRate]:
        """Up to the last with an error. Only the error counts and rates are meant."""
        points = []
        for step, errors in enumerate([*self.head.T, *self.tail.T]):
            tally = Tally(frames=int(np.count_nonzero(errors == 0)))
            for count in errors[errors > 0].tolist():
                tally.add(Outcome(count, 0, True), 0)
            if tally.frame_errors:
                points.append(tally.rate(self.start_db + step * self.step_db, self.message_bits))
        return points

    def deep_snr_db(self, frames: Integers) -> float:
        """Where the BER of these frames falls to `DEEP_BER`, or NaN if that is not in the tail."""
        errors = np.bincount(frames, minlength=len(self.tail)) @ self.tail
        levels = np.log(np.maximum(errors, 0.5) / (DEEP_BER * len(frames) * self.message_bits))
        if levels[0] <= 0 or levels[-1] > 0:
            return np.nan
        last = np.flatnonzero(levels > 0)[-1]
        steps = _STEPS_TO_TAIL + last + levels[last] / (levels[last] - levels[last + 1])
        return float(self.start_db + steps * self.step_db)


def measure_waterfall(
    meter: Meter, stage: Stage, centre_db: float, head_frames: int, tail_frames: int
) -> Waterfall:
    link, step_db = meter.link(stage), round(meter.spread_db / 3, 3)
    start_db = round(centre_db - _STEPS_TO_CENTRE * step_db, 3)
    head = meter.engine.error_curves(link, start_db, step_db, _STEPS_TO_TAIL, head_frames)
    tail = meter.engine.error_curves(link, start_db + _STEPS_TO_TAIL * step_db, step_db, 30, tail_frames)
    return Waterfall(start_db, step_db, meter.modem.profiles[meter.profile].payload_bits, head, tail)


def deep_loss(reference: Waterfall, bit_true: Waterfall) -> Loss | None:
    """The loss at `DEEP_BER`, if both tails reach it whichever frames are drawn."""
    loss = bootstrapped(
        lambda frames: bit_true.deep_snr_db(frames) - reference.deep_snr_db(frames), len(reference.tail)
    )
    return loss if np.isfinite(loss.interval_db).all() else None
