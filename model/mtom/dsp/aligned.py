"""The waveform link for a receiver that knows the timing and the polarisation, and tracks no phase."""

import numpy as np

from mtom.arrays import Complexes
from mtom.channel.awgn import snr_db_of
from mtom.channel.capture import equalised
from mtom.channel.waveform import WaveformLink
from mtom.dsp.dispersion import compensate_dispersion
from mtom.dsp.pulses import SAMPLES_PER_SYMBOL, matched_filter


def aligned_symbols(route: WaveformLink, streams: Complexes, rng: np.random.Generator) -> Complexes:
    """The middle channel of unit-power `streams`, of shape (channels, 2, period), with its gain fitted."""
    field = route.propagate(route.launch(streams.astype(np.complex64), rng), rng)
    samples = compensate_dispersion(route.detect(route.channel_of(field), rng), route)
    symbols = matched_filter(samples, route.link.roll_off)[:, ::SAMPLES_PER_SYMBOL].astype(np.complex128)
    return np.array([equalised(*pair)[0] for pair in zip(streams[len(streams) // 2], symbols, strict=True)])


def aligned_snr_db(route: WaveformLink, streams: Complexes, rng: np.random.Generator) -> float:
    """Nonlinear phase noise counts as noise here, as it does in the NLIN model."""
    errors = aligned_symbols(route, streams, rng) - streams[len(streams) // 2]
    return snr_db_of(float(np.mean(np.abs(errors) ** 2)))
