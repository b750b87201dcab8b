"""The waveform link for a receiver that knows the timing and the polarisation, and tracks no phase."""

from collections.abc import Sequence

import numpy as np

from mtom.channel.capture import equalised
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, matched_filter
from mtom.channel.split_step import Steps, split_step
from mtom.channel.waveform import WaveformLink
from mtom.dsp.dispersion import compensate_dispersion
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Waveform
from mtom.numerics.noise import snr_db_of


def aligned_channels(
    route: WaveformLink,
    streams: Complexes,
    rng: np.random.Generator,
    places: Sequence[int],
    back_steps: int = 0,
) -> Complexes:
    """The channels at `places`, of unit-power `streams` of shape (channels, 2, period), gains fitted.

    With `back_steps` in each span, the whole field is back-propagated.
    """
    link = route.link
    if link.pmd_ps_sqrt_km and route.spans:
        raise InputError("this receiver has no equaliser, so it takes no link with pmd_ps_sqrt_km")
    route.period_of(streams.shape[-1])
    undoing = Steps.of_span(link, back_steps).undone() if back_steps else None
    field = route.propagate(route.launch(streams.astype(np.complex64), rng), rng)
    if undoing is not None:
        field = split_step(field, route.sample_rate_hz, link, undoing, route.spans)
    else:
        field = compensate_dispersion(field, route, route.sample_rate_hz)

    def received(place: int, samples: Waveform) -> list[Complexes]:
        symbols = matched_filter(route.detect(samples, rng), link.roll_off)
        pairs = zip(streams[link.places.index(place)], symbols[:, ::SAMPLES_PER_SYMBOL], strict=True)
        return [equalised(sent, row.astype(np.complex128))[0] for sent, row in pairs]

    return np.array(list(map(received, places, route.channels_of(field, places))))


def aligned_symbols(route: WaveformLink, streams: Complexes, rng: np.random.Generator) -> Complexes:
    """The middle channel alone."""
    middle: Complexes = aligned_channels(route, streams, rng, [0])[0]
    return middle


def aligned_snr_db(route: WaveformLink, streams: Complexes, rng: np.random.Generator) -> float:
    """Nonlinear phase noise counts as noise here, as it does in the NLIN model."""
    errors = aligned_symbols(route, streams, rng) - streams[len(streams) // 2]
    return snr_db_of(float(np.mean(np.abs(errors) ** 2)))
