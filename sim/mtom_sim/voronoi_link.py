"""A Voronoi constellation or its baseline, over AWGN or the waveform link."""

from typing import NamedTuple

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.channel.waveform import WaveformLink
from mtom.dsp.aligned import aligned_channels
from mtom.errors import InputError, require_range, require_seed
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import snr_db_of
from mtom.schemes.voronoi.constellation import Voronoi
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom.schemes.voronoi.rates import sampled_rates

MOST_SLOTS = 1 << 20


class Measured(NamedTuple):
    """Rates are bits for each pair of dimensions. They are None if no symbols were to be summed."""

    snr_db: float
    ber: float
    mi: float | None
    gmi: float | None
    mi_error: float | None
    gmi_error: float | None


def measure(
    constellation: Voronoi | HybridQam,
    channel: float | WaveformLink,
    *,
    slots: int = 1 << 15,
    summed: int = 1000,
    back_steps: int = 0,
    seed: int = 0,
) -> Measured:
    """`slots` time slots of four dimensions in each channel, of which the figures are the mean.

    `channel` is AWGN at an SNR in dB, or a link. `summed` symbols give the rates, and `back_steps` in each
    span back-propagate the whole field. On AWGN, hybrid QAM has its exact rates.
    """
    require_range("the time slots", slots, 1 << 8, MOST_SLOTS)
    require_seed(seed)
    rng, size = np.random.default_rng(seed), constellation.dimensions
    channels = channel.link.channels if isinstance(channel, WaveformLink) else 1
    labels = constellation.random_labels(channels * (slots - slots % 8) * 4 // size, rng)
    sent, level = constellation.encode(labels), np.sqrt(constellation.energy)
    received = level * _crossed(sent / level, channel, back_steps, rng)
    snr_db = snr_db_of(2 * float(np.mean((received - sent) ** 2)) / constellation.energy)
    ber = float(np.mean(constellation.decode(received) != labels))
    if not summed:
        return Measured(snr_db, ber, None, None, None, None)
    if isinstance(constellation, HybridQam) and not isinstance(channel, WaveformLink):
        return Measured(snr_db, ber, *constellation.rates(snr_db), 0.0, 0.0)
    order = rng.permutation(len(sent))
    rates = sampled_rates(constellation, sent[order], received[order], symbols=summed, seed=seed)
    return Measured(snr_db, ber, rates.mi, rates.gmi, rates.mi_error, rates.gmi_error)


def _crossed(
    points: Reals, channel: float | WaveformLink, back_steps: int, rng: np.random.Generator
) -> Reals:
    """The dimensions fill XI, XQ, YI and YQ, slot after slot: the paper's Fig. 4."""
    symbols = np.ascontiguousarray(points).reshape(-1).view(np.complex128)
    if isinstance(channel, WaveformLink):
        streams = symbols.reshape(channel.link.channels, -1, 2).transpose(0, 2, 1)
        symbols = (
            aligned_channels(channel, streams, rng, channel.link.places, back_steps)
            .transpose(0, 2, 1)
            .ravel()
        )
    elif back_steps:
        raise InputError("back-propagation needs a fibre")
    else:
        symbols = add_noise(symbols, channel, rng)
    return symbols.view(np.float64).reshape(points.shape)
