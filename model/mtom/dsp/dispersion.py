"""Undoing the fibre: its dispersion alone, or its Kerr effect too."""

import math

import numpy as np
from scipy import fft

from mtom.channel.pulses import SAMPLES_PER_SYMBOL, filtered, frequencies_of
from mtom.channel.split_step import Steps, dispersion_turns_per_km, split_step
from mtom.channel.waveform import WaveformLink
from mtom.numerics.arrays import Waveform


def compensate_dispersion(samples: Waveform, route: WaveformLink, rate_hz: float | None = None) -> Waveform:
    """At two samples a symbol, unless stated."""
    link = route.link
    frequencies_hz = fft.fftfreq(samples.shape[1], 1 / (rate_hz or SAMPLES_PER_SYMBOL * link.symbol_rate_hz))
    turns_per_km = dispersion_turns_per_km(link, frequencies_hz)
    return filtered(samples, np.exp(-2j * np.pi * route.spans * link.span_km * turns_per_km))


def back_propagate(samples: Waveform, route: WaveformLink, steps: int, lit: slice) -> Waveform:
    """The channel alone, back through each span in `steps` steps. The samples `lit` had the launch power."""
    link = route.link
    if link.channels > 1:
        reach = link.spacing_ghz / link.symbol_rate_gbd / 2
        is_own = np.abs(frequencies_of(samples.shape[1])) <= max(reach, (1 + link.roll_off) / 2)
        samples = filtered(samples, is_own.astype(np.float64))
    gain = math.sqrt(route.power_w / 2 / np.mean(np.abs(samples[:, lit]) ** 2))
    rate_hz, backwards = SAMPLES_PER_SYMBOL * link.symbol_rate_hz, Steps.of_span(link, steps).undone()
    return split_step(gain * samples, rate_hz, link, backwards, route.spans) / gain
