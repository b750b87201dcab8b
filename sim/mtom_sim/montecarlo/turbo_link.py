"""Single blocks of the turbo-coded modem on AWGN, for the Monte Carlo engine."""

import hashlib
from dataclasses import dataclass

import numpy as np

from mtom.numerics.jit import SOURCE_DIGEST
from mtom.numerics.noise import noise_power
from mtom.schemes.dyadic.demapper import awgn_likelihoods
from mtom.schemes.dyadic.modem import OUTER, TurboModem
from mtom_sim.montecarlo.link import Outcome, Trial, Trials


@dataclass(frozen=True)
class TurboLink(Trials):
    modem: TurboModem
    outer: int = OUTER
    seed: int = 0
    bch_errors = 0
    is_fast = False

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr((SOURCE_DIGEST, self)).encode()).hexdigest()[:20]

    @property
    def message_bits(self) -> int:
        return self.modem.code.k

    def start(self) -> Trials:
        return self

    def trial(self, number: int) -> Trial:
        rng = np.random.default_rng([self.seed, number])
        message = rng.integers(0, 2, self.message_bits, np.uint8)
        return Trial(
            message, self.modem.labels(message).astype(np.uint32), rng.normal(size=(self.modem.symbols, 2))
        )

    def run(self, trial: Trial, snr_db: float) -> Outcome:
        labelling, n0 = self.modem.labelling, noise_power(snr_db)
        received = labelling.constellation.points[trial.labels] + np.sqrt(n0 / 2) * trial.noise @ np.array(
            [1, 1j]
        )
        decoded = self.modem.decode(awgn_likelihoods(labelling, received, n0), self.outer)
        return Outcome(int(np.count_nonzero(decoded.message != trial.message)), *decoded[1:])
