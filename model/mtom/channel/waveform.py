"""A coherent link at the level of waveforms, from symbols to the receiver's converters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from mtom.channel.fibre import POWERS_DBM, Fibre, ase_power_w
from mtom.channel.impairments import (
    gawbs_phase,
    laser_phase,
    quantised,
    turned,
    with_noise,
    with_pmd,
    with_quadrature_error,
    with_random_polarisation,
)
from mtom.channel.link import MOST_SPANS, Link
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, filtered, frequencies_of, resampled, shape_pulses
from mtom.channel.split_step import MOST_STEPS, Steps, enough_steps, split_step
from mtom.constellation.points import Constellation
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Complexes, Integers, Waveform
from mtom.numerics.noise import HIGHEST_SNR_DB, LOWEST_SNR_DB, noise_power
from mtom.progress import Progress, silent

MOST_SAMPLES = 3 << 22  # of one polarisation in the fibre; the capture is then one that mtom can read
OSNR_BAND_HZ = 12.5e9
_GUARD_SYMBOLS = 512  # for the tails of pulses with a small roll-off


@dataclass(frozen=True)
class WaveformLink:
    """`spans` spans of `link`, or none for back to back. `power_dbm` is a channel's, in both polarisations.

    `osnr_db` loads noise in front of the receiver. `steps` sets the split steps in a span.
    """

    link: Link
    spans: int = 0
    power_dbm: float = 0.0
    osnr_db: float | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        require_range("spans", self.spans, 0, MOST_SPANS)
        require_range("the launch power in dBm", self.power_dbm, *POWERS_DBM)
        if self.osnr_db is not None:
            require_range("the OSNR in dB", self.osnr_db, LOWEST_SNR_DB, HIGHEST_SNR_DB)
        if self.steps is not None:
            Steps.of_span(self.link, self.steps)

    @classmethod
    def of(cls, fibre: Fibre, constellation: Constellation) -> Self:
        """Unless `fibre` has a launch power, at the one that the NLIN model finds best."""
        power_dbm = fibre.budget(constellation).power_dbm if fibre.power_dbm is None else fibre.power_dbm
        return cls(fibre.link, fibre.spans, float(np.clip(power_dbm, *POWERS_DBM)))

    @property
    def power_w(self) -> float:
        return 1e-3 * 10 ** (self.power_dbm / 10)

    @property
    def loaded_noise(self) -> float:
        """What `osnr_db` adds, over the signal and within the symbol rate."""
        if self.osnr_db is None:
            return 0.0
        return noise_power(self.osnr_db) * self.link.symbol_rate_hz / OSNR_BAND_HZ

    @property
    def band_hz(self) -> float:
        link = self.link
        return 1e9 * ((link.channels - 1) * link.spacing_ghz + (1 + link.roll_off) * link.symbol_rate_gbd)

    @property
    def oversampling(self) -> int:
        """Samples a symbol in the fibre. At twice the band, no product of the Kerr effect aliases into it."""
        return fft.next_fast_len(math.ceil(2 * self.band_hz / self.link.symbol_rate_hz), real=True)

    @property
    def sample_rate_hz(self) -> float:
        return self.oversampling * self.link.symbol_rate_hz

    @property
    def span_steps(self) -> int:
        steps = self.steps or enough_steps(self.link, self.link.channels * self.power_w, self.band_hz)
        if steps > MOST_STEPS and self.spans:
            raise InputError(
                f"{self.link.channels} channels at {self.power_dbm:.1f} dBm need {steps} steps a span, and "
                f"the limit is {MOST_STEPS}; take fewer channels or less power"
            )
        return steps

    @property
    def _guard_symbols(self) -> int:
        link = self.link
        spread = math.pi * abs(link.beta2_s2_per_km) * self.spans * link.span_km * link.symbol_rate_hz**2
        return _GUARD_SYMBOLS + math.ceil(2 * spread)

    def period_of(self, symbols: int) -> int:
        """The symbols that are simulated, filler included, in order to send `symbols`."""
        if (samples := (period := symbols + 3 * self._guard_symbols) * self.oversampling) > MOST_SAMPLES:
            raise InputError(
                f"{period} symbols at {self.oversampling} samples each are {samples} samples, and the "
                f"limit is {MOST_SAMPLES}; send fewer or shorter frames, or fewer channels"
            )
        return fft.next_fast_len(period, real=True)

    def send(self, symbols: Complexes, rng: np.random.Generator, progress: Progress = silent) -> Waveform:
        """What the receiver captures of the middle channel, at two samples a symbol and about unit power.

        `symbols` has shape (2, count). The capture holds them all, after an unknown delay and in an unknown
        polarisation. The time around them and the other channels carry random picks of the same symbols.
        """
        return self._captured(self.propagate(self._launched(symbols, rng), rng, progress), rng)

    def recirculate(
        self, symbols: Complexes, loop_spans: int, rng: np.random.Generator
    ) -> Iterator[Waveform]:
        """As `send`, with a capture after every `loop_spans` spans."""
        require_range("the spans of a loop", loop_spans, 1, self.spans)
        field, loop = self._launched(symbols, rng), replace(self, spans=loop_spans)
        for _ in range(self.spans // loop_spans):
            field = loop.propagate(field, rng)
            yield self._captured(field, rng)

    def _launched(self, symbols: Complexes, rng: np.random.Generator) -> Waveform:
        if symbols.ndim != 2 or len(symbols) != 2 or not np.isfinite(symbols).all() or not symbols.any():
            raise InputError(
                f"symbols must be finite, not all 0, and of shape (2, count); not {symbols.shape}"
            )
        period, count = self.period_of(symbols.shape[1]), symbols.shape[1]
        unit = (symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))).astype(np.complex64)
        streams = rng.choice(unit.reshape(-1), (self.link.channels, 2, period))
        start = self._guard_symbols + rng.integers(self._guard_symbols)
        streams[self.link.places.index(0), :, start : start + count] = unit
        return self.launch(streams, rng)

    def _captured(self, field: Waveform, rng: np.random.Generator) -> Waveform:
        samples = with_random_polarisation(self.channels_of(field, [0])[0], rng)
        samples = filtered(samples, np.exp(-2j * np.pi * rng.random() * frequencies_of(samples.shape[1])))
        if self.link.clock_offset_ppm:
            ratio = 1 + 1e-6 * self.link.clock_offset_ppm
            samples = resampled(samples.astype(np.complex128), ratio).astype(samples.dtype)
        return self.detect(samples, rng)

    def launch(self, streams: Waveform, rng: np.random.Generator) -> Waveform:
        """The field in √W, from unit-power symbols of shape (channels, 2, period)."""
        link, period = self.link, streams.shape[-1]
        spectrum = np.zeros((2, period * self.oversampling), streams.dtype)
        for place, symbols in zip(link.places, streams, strict=True):
            noisy = with_noise(symbols, noise_power(link.snr_trx_db) / 2, rng)
            driven = quantised(shape_pulses(noisy, link.roll_off), link.converter_bits)
            light = self._with_laser(with_quadrature_error(driven, link.iq_phase_deg), 0, rng)
            spectrum[:, self._bins(place, period)] += fft.fft(light, norm="forward")
        spectrum *= math.sqrt(self.power_w / 2)
        return fft.ifft(spectrum, norm="forward", overwrite_x=True)

    def propagate(self, field: Waveform, rng: np.random.Generator, progress: Progress = silent) -> Waveform:
        link, rate_hz = self.link, self.sample_rate_hz
        for span in range(self.spans):
            progress(f"span {span + 1} of {self.spans}, in {self.span_steps} steps")
            field = split_step(field, rate_hz, link, Steps.of_span(link, self.span_steps))
            if link.pmd_ps_sqrt_km:
                field = with_pmd(field, rate_hz, 1e-12 * link.pmd_ps_sqrt_km * math.sqrt(link.span_km), rng)
            if link.span_gawbs:
                field = turned(field, gawbs_phase(field.shape[1], rate_hz, link.span_gawbs, rng))
            field = with_noise(field, ase_power_w(link, 1) / 2 * self.oversampling, rng)
        return field

    def channels_of(self, field: Waveform, places: Sequence[int]) -> list[Waveform]:
        """Those at `places` spacings from the middle, at two samples a symbol and about unit power."""
        spectrum, period = fft.fft(field, norm="forward"), field.shape[1] // self.oversampling
        bands = (spectrum[:, self._bins(place, period)] for place in places)
        return [fft.ifft(band / math.sqrt(self.power_w / 2), norm="forward") for band in bands]

    def detect(self, samples: Waveform, rng: np.random.Generator) -> Waveform:
        """Through the local oscillator, the receiver's noise and its converters."""
        link = self.link
        samples = self._with_laser(samples, 1e6 * link.frequency_offset_mhz, rng)
        noise = noise_power(link.snr_trx_db) / 2 + self.loaded_noise
        return quantised(with_noise(samples, SAMPLES_PER_SYMBOL * noise, rng), link.converter_bits)

    def _bins(self, place: int, period: int) -> Integers:
        """Where a channel's spectrum, at two samples a symbol, lies in the field's."""
        centre = round(place * self.link.spacing_ghz / self.link.symbol_rate_gbd * period)
        return (centre + fft.ifftshift(np.arange(-period, period))) % (period * self.oversampling)

    def _with_laser(self, samples: Waveform, offset_hz: float, rng: np.random.Generator) -> Waveform:
        count, rate_hz = samples.shape[1], SAMPLES_PER_SYMBOL * self.link.symbol_rate_hz
        walk = laser_phase(count, rate_hz, 1e3 * self.link.linewidth_khz, rng)
        return turned(samples, walk + 2 * np.pi * offset_hz / rate_hz * np.arange(count))
