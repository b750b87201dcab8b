"""Thresholds of one profile's frames, for any variant of a modem and any stage."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import iqr

from mtom.channel.drifting import Drift
from mtom.constellation.rates import CODE_GAP_DB, time_shared_threshold_db
from mtom.errors import InputError
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Reals
from mtom_sim.montecarlo.engine import Engine
from mtom_sim.montecarlo.link import NO_DRIFT, SEARCH_RANGE_DB, Link, last_stage
from mtom_sim.quantisation.estimate import Loss, centre_db, loss_between

LARGEST_LOSS_DB = 10.0
_PLENTY = 12  # wrong frames


def ideal_threshold_db(profile: Profile) -> float:
    """With a perfect code of the profile's rate."""
    frame = profile.frame
    return round(time_shared_threshold_db(profile.constellations, frame.data_bits, frame.code.rate), 2)


@dataclass(frozen=True)
class Meter:
    """Measures on `frames` frames, from number `first`. `modem` gives the float reference."""

    engine: Engine
    modem: Modem
    profile: int
    seed: int
    frames: int
    first: int = 0
    drift: Drift = NO_DRIFT

    def link(self, stage: Stage, modem: Modem | None = None) -> Link:
        return Link(modem or self.modem, self.profile, stage, self.seed, self.drift)

    @cached_property
    def float_db(self) -> Reals:
        guess_db = ideal_threshold_db(self.modem.profiles[self.profile])
        guesses_db = np.full(self.frames, guess_db + CODE_GAP_DB / 2)
        found_db = self.engine.thresholds_db(self.link(Stage.FLOAT), guesses_db, self.first)
        if np.isinf(found_db).mean() > 0.2:
            raise InputError(
                f"profile {self.profile} does not decode even in float, {SEARCH_RANGE_DB:g} dB above "
                "its ideal threshold; check its group_order and the iteration limit"
            )
        return np.minimum(found_db, guess_db + SEARCH_RANGE_DB)

    @cached_property
    def spread_db(self) -> float:
        """The standard deviation of the frames' thresholds, which sets the waterfall's width."""
        return max(float(iqr(self.float_db, scale="normal")), 0.03)

    def thresholds_db(self, stage: Stage, near_db: Reals, modem: Modem | None = None) -> Reals:
        """A frame that never decodes counts as `LARGEST_LOSS_DB` above float."""
        found_db = self.engine.thresholds_db(self.link(stage, modem), near_db, self.first)
        return np.minimum(found_db, self.float_db + LARGEST_LOSS_DB)

    @cached_property
    def stages_db(self) -> list[Reals]:
        """The thresholds at each stage that the modem has, in order."""
        found = [self.float_db]
        for stage in list(Stage)[1 : last_stage(self.modem.design, None) + 1]:
            found.append(self.thresholds_db(stage, found[-1]))
        return found

    def between(self, before_db: Reals, after_db: Reals) -> Loss:
        failing = np.maximum(before_db, after_db) >= self.float_db + LARGEST_LOSS_DB
        return replace(loss_between(before_db, after_db), measured=bool(failing.sum() <= self.frames // 4))

    def loss(self, modem: Modem) -> Loss:
        """Of a variant's word lengths: its bit-true chain, ideally synchronised."""
        if modem is self.modem and not self.first:
            return self.between(self.float_db, self.stages_db[Stage.DECODER])
        return self.between(self.float_db, self.thresholds_db(Stage.DECODER, self.float_db + 0.1, modem))

    def has_floor(self, modem: Modem, loss_db: float, frames: int) -> bool:
        """Whether a variant has clearly more wrong frames than float, past the waterfall or far above it."""
        for margin_db, count in ((max(0.5, 7 * self.spread_db), frames), (10, frames // 4)):
            snr_db = round(centre_db(self.float_db) + margin_db, 2)
            own = self.engine.error_rate(
                self.link(Stage.DECODER, modem), round(snr_db + loss_db, 2), count, _PLENTY
            )
            if own.frame_errors > 1:  # float is slow, so it runs only now
                reference = self.engine.error_rate(self.link(Stage.FLOAT), snr_db, own.frames)
                if own.frame_errors > 2 * reference.frame_errors + 1:
                    return True
        return False
