"""Channels for a core without framing, whose receiver is told the noise and given each frame apart."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.receiver import CoherentReceiver
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom.numerics.noise import snr_db_of
from mtom.progress import Progress
from mtom_sim.transmission import carry, check_payload_fits


class Arrived(NamedTuple):
    """The receiver's input words for each frame, their noise scale, and the true SNR."""

    samples: Integers
    scale: int
    snr_db: float


def channel_for(
    modem: Modem, profile: int, frames: int, medium: Fibre | float, progress: Progress
) -> Callable[[Integers, np.random.Generator], Arrived]:
    """Over a fibre, or AWGN at an SNR. Too many frames are refused now, before any simulation."""
    if not isinstance(medium, Fibre):
        return partial(_over_awgn, modem, profile, medium)
    route = WaveformLink.of(medium, modem.profiles[profile].constellations[0])
    check_payload_fits(route, frames * modem.profiles[profile].frame.symbols)
    return partial(_over_fibre, modem, profile, route, progress)


def _over_awgn(
    modem: Modem, profile: int, snr_db: float, words: Integers, rng: np.random.Generator
) -> Arrived:
    samples = np.array([modem.awgn_samples(each, profile, snr_db, rng) for each in words])
    return Arrived(samples, modem.receiver.demapper.formats.scale_word(snr_db), snr_db)


def _over_fibre(
    modem: Modem,
    profile: int,
    route: WaveformLink,
    progress: Progress,
    words: Integers,
    rng: np.random.Generator,
) -> Arrived:
    """The noise scale is the one that the pilots give."""
    mapper, formats = modem.transmitter.mapper, modem.receiver.demapper.formats
    to_complex = np.array([1, 1j]) * mapper.point.step
    sent = words.reshape(-1, 2) @ to_complex
    luts = (Constellation(lut @ to_complex, modem.profiles[profile].priors) for lut in mapper.luts[profile])
    points = np.concatenate([each.equally_likely_points for each in luts])
    receiver = CoherentReceiver(route, points, balance=False)
    received, pilot_snr_db = carry(receiver, sent, rng, progress)
    snr_db = snr_db_of(float(np.mean(np.abs(received - sent) ** 2)) / modem.lut_power(profile))
    plane = np.column_stack([received.real, received.imag]).reshape(words.shape)
    return Arrived(formats.sample.quantise(plane), formats.scale_word(pilot_snr_db), snr_db)
