"""Ding et al.'s laboratory, as we simulate it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtom.channel.imdd import ImddLink
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.dsp.dmt import Dmt
from mtom.dsp.quality import quality_of
from mtom.errors import MtomError
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom_sim.studies.schemes import Scheme

# Set so that uniform 32QAM needs the paper's powers: the noise at 15 GHz, and the DAC's bits at 28 GHz.
LINK = ImddLink(noise_pa_per_root_hz=120, dac_effective_bits=3.9)
NET_BITS = 4
STRONG_DBM = 6  # where the transmitter measures the link's response
POWERS_DBM = {15: range(-6, -1), 18: range(-5, 0), 25: range(-2, 3), 28: range(-1, 6)}  # by the GHz
_STEP_DB, _STEPS = 0.05, 127


class Job(NamedTuple):
    scheme: Scheme
    bandwidth_ghz: int
    frames: int
    link: ImddLink = LINK


class Curve(NamedTuple):
    """The GMI at each power, the power where it is the net rate, and that from which all data returns."""

    gmis: list[float]
    sensitivity_dbm: float
    decoded_dbm: float


class Frames:
    """Data bits through the bit-true transmitter and the link, as far as the photodiode."""

    def __init__(self, job: Job, *, pre_equalise: bool = True) -> None:
        rng, self.link = np.random.default_rng(0), job.link
        self.modem, self.dmt = job.scheme.modem(rule="table"), Dmt.of_bandwidth(job.bandwidth_ghz)
        if pre_equalise:
            probe = self.dmt.modulate(rng.choice(qam(2).points, self.dmt.payload_symbols))
            self.dmt = self.dmt.pre_equalised(self.link.detect(self.link.light(probe, rng), STRONG_DBM, rng))
        profile, transmitter = self.modem.profiles[0], self.modem.transmitter
        count = job.frames * self.dmt.payload_symbols
        self.data = rng.integers(
            0, 2, (math.ceil(count / profile.frame.symbols), profile.data_length), np.uint8
        )
        labels = [transmitter.labels(self.modem.message_of(each)) for each in self.data]
        self.labels: Integers = np.concatenate(labels)[:count]
        lut = transmitter.mapper.tables[0] @ np.array([1, 1j]) * self.modem.formats["point"].step
        self.points = Constellation.of(lut, job.scheme.tables[0].priors)
        self._lights = [
            self.link.light(self.dmt.modulate(lut[each]), rng) for each in self.labels.reshape(job.frames, -1)
        ]

    def captures(self, power_dbm: float) -> list[Reals]:
        noise = np.random.default_rng(1)  # the same for every format and power
        return [self.link.detect(each, power_dbm, noise) for each in self._lights]

    def received(self, power_dbm: float) -> Complexes:
        return np.concatenate([self.dmt.demodulate(each, self.points) for each in self.captures(power_dbm)])

    def gmi(self, power_dbm: float) -> float:
        return quality_of(self.points, self.labels[None], self.received(power_dbm)[None], 0).gmi

    def decodes(self, power_dbm: float) -> bool:
        """Whether the bit-true demapper and decoder return the data of every whole codeword."""
        modem, profile = self.modem, self.modem.profiles[0]
        receiver, symbols = FastReceiver(modem, 0, Stage.DECODER), self.received(power_dbm)
        whole = symbols[: len(symbols) - len(symbols) % profile.frame.symbols]
        for bits, frame in zip(self.data, whole.reshape(-1, profile.frame.symbols), strict=False):
            llrs = receiver.demap(np.array([frame.real, frame.imag]), profile.snr_db)
            message = modem.transmitter.scrambler.scramble(
                receiver.decode(receiver.deinterleave(llrs)).message
            )
            if (returned := modem.data_of(message)) is None or (returned != bits).any():
                return False
        return True


def sensitivity_dbm(gmis: Sequence[float], powers_dbm: Sequence[float]) -> float:
    power_dbm = float(np.interp(NET_BITS, gmis, powers_dbm, left=np.nan, right=np.nan))
    if math.isnan(power_dbm):
        raise MtomError(f"the GMI does not cross {NET_BITS} within the received powers")
    return power_dbm


def curve_of(job: Job) -> Curve:
    frames, powers_dbm = Frames(job), POWERS_DBM[job.bandwidth_ghz]
    gmis = [frames.gmi(each) for each in powers_dbm]
    least_dbm = sensitivity_dbm(gmis, powers_dbm)
    tried_dbm = (_STEP_DB * (math.floor(least_dbm / _STEP_DB) + np.arange(_STEPS))).tolist()
    return Curve(gmis, least_dbm, [*tried_dbm, math.inf][bisect_left(tried_dbm, True, key=frames.decodes)])
