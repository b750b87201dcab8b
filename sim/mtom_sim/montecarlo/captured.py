"""Rates and errors of captured frames, whatever bits they carried.

The sent bits are taken to scramble a codeword. That of Yankov et al. is all zeros. Here it is random, since a
tie counts as a 0, and erasures would otherwise pass for right.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from mtom.channel.capture import power_of
from mtom.channel.capture_gain import Scaled
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.rates import llr_information
from mtom.fec.encoder_kernel import FastEncoder
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Bits, Complexes, Integers, Reals
from mtom.numerics.noise import LOWEST_SNR_DB, bits_db, snr_db_of
from mtom_sim.montecarlo.link import Outcome
from mtom_sim.montecarlo.tally import Tally


@dataclass(frozen=True)
class Sent:
    """One channel. `stage` says if its points are the float ones or the LUT's.

    It has `priors` if they are not the profile's, and `is_pattern` if it repeats itself.
    """

    labels: Integers
    points: Complexes
    stage: Stage
    priors: Reals | None
    is_pattern: bool

    def constellation(self, profile: Profile) -> Constellation:
        own = profile.constellations[0]
        return own if self.priors is None else replace(own, priors=self.priors)

    def entropy(self, profile: Profile) -> float:
        return self.constellation(profile).entropy

    def known_data_bits(self, profile: Profile) -> float:
        """How much of a symbol's data bits the priors give away."""
        frame, priors = profile.frame, self.constellation(profile).priors
        if priors is None:
            return 0.0
        entropies = [entr(priors.reshape(1 << bits, -1).sum(axis=1)).sum() for bits in range(frame.bits + 1)]
        return frame.data_bits - float(
            np.interp(frame.data_bits, range(frame.bits + 1), entropies) / np.log(2)
        )

    def net_rate(self, profile: Profile) -> float:
        return (
            profile.net_rate
            if self.priors is None
            else profile.frame.net_rate - self.known_data_bits(profile)
        )


class Score:
    """Over the frames of every channel, for a modem of one profile."""

    def __init__(self, modem: Modem, engine: Stage, rng: np.random.Generator) -> None:
        self._modem, self._profile, self._engine, self._rng = modem, modem.profiles[0], engine, rng
        self._encoder = FastEncoder(modem.transmitter.encoder_of(0))
        self._tally, self._raw_errors = Tally(), 0
        self._failed: list[int] = []
        self._frames: list[dict[str, Any]] = []

    @property
    def frame_snr_db(self) -> list[float]:
        return [snr_db_of(each["noise"]) for each in self._frames]

    def add_channel(self, sent: Sent, received: Scaled) -> None:
        profile, frame = self._profile, self._profile.frame
        exact = FastReceiver(self._modem, 0, sent.stage, sent.priors)
        receiver = exact if self._engine == Stage.FLOAT else FastReceiver(self._modem, 0, self._engine)
        power = power_of(sent.points) if sent.priors is not None or sent.is_pattern else exact.power
        gain, noises = np.sqrt(receiver.power / exact.power), received.noise_powers
        told = np.full_like(noises, noises.mean()) if received.is_steady else noises
        unknown = (
            sent.constellation(profile).bit_entropies
            if sent.constellation(profile).priors is not None
            else 1.0
        )
        shared = {"entropy": sent.entropy(profile), "net_rate": sent.net_rate(profile)}
        known_bits, bit_rows = sent.known_data_bits(profile), label_bits(frame.bits)
        # Where a frame is damaged, its LLRs may be worse than none.
        least = -np.inf if received.is_steady and sent.constellation(profile).priors is None else 0.0
        for index, (labels, samples) in enumerate(
            zip(sent.labels.reshape(len(noises), -1), received.samples, strict=True)
        ):
            plane, bits = np.array([samples.real, samples.imag]), bit_rows[labels].T
            snr_db, data = (
                max(snr_db_of(told[index] / exact.power), LOWEST_SNR_DB),
                receiver.deinterleave(bits),
            )
            exact_llrs = exact.demap(plane, snr_db)
            sureness = llr_information(exact_llrs, bits)
            air = frame.data_bits * float(llr_information(exact.deinterleave(exact_llrs), data))
            self._frames.append(
                shared
                | {
                    "noise": noises[index] / power,
                    "bit_mi": np.maximum(sureness - 1 + unknown, least),
                    "gmi": max(sureness.sum() - frame.bits + shared["entropy"], least),
                    "air": max(air - known_bits, least),
                }
            )
            if receiver is exact:
                llrs = exact_llrs
            elif sent.priors is None:
                llrs = receiver.demap(gain * plane, snr_db)
            else:  # the core's own demapper does not hold these priors
                llrs = self._modem.formats["llr"].quantise(exact_llrs)
            self._decode(receiver, receiver.deinterleave(llrs), data)

    def _decode(self, receiver: FastReceiver, llrs: NDArray[Any], data: Bits) -> None:
        """As if `data` had been a random codeword."""
        code = self._profile.frame.code
        codeword = self._encoder.encode(self._rng.integers(0, 2, code.k, np.uint8))
        llrs = np.where(data == codeword, llrs, -llrs)
        self._raw_errors += int(np.count_nonzero((llrs < 0) != codeword))
        decoded = receiver.decode(llrs)
        errors = int(np.count_nonzero(decoded.message != codeword[: code.k]))
        self._failed += [self._tally.frames] * bool(errors)
        self._tally.add(Outcome(errors, decoded.iterations, decoded.converged), code.bch_errors)

    def figures(self) -> dict[str, Any]:
        """By the names that `Replay` gives them."""
        code = self._profile.frame.code
        means = {
            key: np.mean([each[key] for each in self._frames], axis=0).tolist() for key in self._frames[0]
        }
        if len(rates := {each["net_rate"] for each in self._frames}) == 1:  # to the last bit
            means["net_rate"] = rates.pop()
        snr_db = snr_db_of(means.pop("noise"))
        return means | {
            "pre_fec_ber": self._raw_errors / (self._tally.frames * code.n),
            "errors": replace(self._tally.rate(snr_db, code.k), ebn0_db=snr_db - bits_db(means["net_rate"])),
            "frame_snr_db": self.frame_snr_db,
            "failed": self._failed,
        }
