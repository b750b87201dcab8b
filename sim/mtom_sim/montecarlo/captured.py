"""Rates and errors of captured frames, whatever bits they carried.

The sent bits are taken to scramble a codeword. That of Yankov et al. is all zeros. Here it is random, since a
tie counts as a 0, and erasures would otherwise pass for right.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from mtom.channel.alignment import period_of
from mtom.channel.capture import power_of
from mtom.channel.capture_gain import Scaled
from mtom.channel.sent_symbols import observed_priors, sent_labels
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.rates import llr_information
from mtom.errors import InputError
from mtom.fec.encoder_kernel import FastEncoder
from mtom.modem.fast_chains import FastReceiver, Stage, stage_points
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Bits, Complexes, Integers, Reals
from mtom.numerics.noise import LOWEST_SNR_DB, bits_db, snr_db_of
from mtom.progress import Progress, note
from mtom_sim.montecarlo.link import outcome_of
from mtom_sim.montecarlo.tally import Tally


@dataclass(frozen=True)
class Sent:
    """One channel. `stage` says if its points are the float ones or the LUT's.

    It has `priors` if they are not the profile's, and `is_pattern` if it repeats itself.
    """

    profile: Profile
    labels: Integers
    points: Complexes
    stage: Stage
    priors: Reals | None
    is_pattern: bool

    @classmethod
    def of(
        cls, modem: Modem, symbols: Complexes, places: Integers, rng: np.random.Generator, progress: Progress
    ) -> Self:
        """Of `symbols[places]`, which are whole frames."""
        profile, period = modem.profiles[0], period_of(symbols)
        versions = [stage_points(modem, 0, stage) for stage in (Stage.FLOAT, Stage.LUT)]
        tables = np.where(np.resize(profile.frame.shared_is_data, len(places)), 0, len(versions[0]) - 1)
        labels, stage, priors = np.empty(len(places), np.int64), Stage.FLOAT, None
        for table in np.unique(tables):
            served, choices = tables == table, [each[table] for each in versions]
            once, turns = np.unique(places[served] % period, return_inverse=True)
            own, version = sent_labels(symbols, once, choices, rng, progress)
            labels[served], stage = own[turns], max(stage, Stage(version))
            priors = observed_priors(choices[version], own, profile.constellations[table].probabilities)
            if priors is not None and len(versions[0]) > 1:
                raise InputError("the points are not equally likely, and time sharing takes no such shaping")
        sent = cls(profile, labels, versions[stage][tables, labels], stage, priors, period < len(places))
        if priors is not None:
            sent._note_shaping(progress)
        return sent

    def _note_shaping(self, progress: Progress) -> None:
        shaped = f"shaped to an entropy of {self.constellation.entropy:.3f} bits"
        if self.net_rate <= 0:
            raise InputError(f"the symbols are {shaped}, which the code's parity outweighs")
        expected = "equally likely" if self.profile.priors is None else "as likely as the profile has them"
        note(
            progress,
            f"the points are not {expected}, but {shaped}, unless there are pilots among them; "
            f"so the LLRs are the exact ones for those priors, and the net rate is {self.net_rate:.3f}",
        )

    @cached_property
    def constellation(self) -> Constellation:
        own = self.profile.constellations[0]
        return own if self.priors is None else replace(own, priors=self.priors)

    @cached_property
    def known_data_bits(self) -> float:
        """How much of a symbol's data bits the priors give away."""
        frame, priors = self.profile.frame, self.constellation.priors
        if priors is None:
            return 0.0
        lengths = range(frame.bits + 1)
        entropies = [entr(priors.reshape(1 << bits, -1).sum(axis=1)).sum() / np.log(2) for bits in lengths]
        return frame.data_bits - float(np.interp(frame.data_bits, lengths, entropies))

    @property
    def net_rate(self) -> float:
        """The profile's own allows for its matcher."""
        return (
            self.profile.net_rate
            if self.priors is None
            else self.profile.frame.net_rate - self.known_data_bits
        )

    def rates(self, sureness: Reals, data_sureness: float) -> dict[str, Any]:
        """From 1 − H(B | Y) of each label position, and of the data bits on average."""
        frame, table = self.profile.frame, self.constellation
        return {
            "bit_mi": sureness if table.priors is None else sureness - 1 + table.bit_entropies,
            "gmi": sureness.sum() - frame.bits + table.entropy,
            "air": frame.data_bits * data_sureness - self.known_data_bits,
            "entropy": table.entropy,
            "net_rate": self.net_rate,
        }


class Score:
    """Over the frames of every channel, for a modem of one profile."""

    def __init__(self, modem: Modem, engine: Stage, rng: np.random.Generator) -> None:
        self._modem, self._profile, self._engine, self._rng = modem, modem.profiles[0], engine, rng
        self._encoder = FastEncoder(modem.transmitter.encoder_of(0))
        self._tally, self._raw_errors = Tally(), 0
        self._failed: list[int] = []
        self._rates: list[dict[str, Any]] = []
        self._noises: list[Reals] = []  # for each channel, of each frame, over the signal's power

    @property
    def channel_snr_db(self) -> list[float]:
        return [snr_db_of(float(each.mean())) for each in self._noises]

    def add_channel(self, sent: Sent, received: Scaled) -> None:
        exact = FastReceiver(self._modem, 0, sent.stage, sent.priors)
        receiver = exact if self._engine == Stage.FLOAT else FastReceiver(self._modem, 0, self._engine)
        gain, noises = np.sqrt(receiver.power / exact.power), received.noise_powers
        has_own_power = sent.priors is not None or sent.is_pattern
        self._noises.append(noises / (power_of(sent.points) if has_own_power else exact.power))
        told = np.full_like(noises, noises.mean()) if received.is_steady else noises
        frames, bit_rows = sent.labels.reshape(len(noises), -1), label_bits(self._profile.frame.bits)
        for labels, samples, noise in zip(frames, received.samples, told, strict=True):
            plane, bits = np.array([samples.real, samples.imag]), bit_rows[labels].T
            snr_db = max(snr_db_of(noise / exact.power), LOWEST_SNR_DB)
            llrs: NDArray[Any]
            llrs, data = exact.demap(plane, snr_db), receiver.deinterleave(bits)
            rates = sent.rates(
                llr_information(llrs, bits), float(llr_information(exact.deinterleave(llrs), data))
            )
            # Where a frame is damaged, its LLRs may be worse than none.
            self._rates.append(
                rates if received.is_steady else {key: np.maximum(rates[key], 0) for key in rates}
            )
            if receiver is not exact and sent.priors is None:
                llrs = receiver.demap(gain * plane, snr_db)
            elif receiver is not exact:  # the core's own demapper does not hold these priors
                llrs = self._modem.formats["llr"].quantise(llrs)
            self._decode(receiver, receiver.deinterleave(llrs), data)

    def _decode(self, receiver: FastReceiver, llrs: NDArray[Any], data: Bits) -> None:
        """As if `data` had been a random codeword."""
        code = self._profile.frame.code
        codeword = self._encoder.encode(self._rng.integers(0, 2, code.k, np.uint8))
        llrs = np.where(data == codeword, llrs, -llrs)
        self._raw_errors += int(np.count_nonzero((llrs < 0) != codeword))
        outcome = outcome_of(receiver.decode(llrs), codeword[: code.k], self._profile.outer_code)
        self._failed += [self._tally.frames] * bool(outcome.bit_errors)
        self._tally.add(outcome, code.bch_errors)

    def figures(self) -> dict[str, Any]:
        """By the names that `Replay` gives them."""
        code = self._profile.frame.code
        means = {key: np.mean([each[key] for each in self._rates], axis=0).tolist() for key in self._rates[0]}
        if len(net_rates := {float(each["net_rate"]) for each in self._rates}) == 1:  # to the last bit
            means["net_rate"] = net_rates.pop()
        noises = np.concatenate(self._noises)
        snr_db = snr_db_of(float(noises.mean()))
        return means | {
            "pre_fec_ber": self._raw_errors / (self._tally.frames * code.n),
            "errors": replace(
                self._tally.rate(snr_db, self._profile.payload_bits),
                ebn0_db=snr_db - bits_db(means["net_rate"]),
            ),
            "frame_snr_db": list(map(snr_db_of, noises)),
            "failed": self._failed,
        }
