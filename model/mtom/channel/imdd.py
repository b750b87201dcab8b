"""An intensity-modulated link with direct detection, after the testbed of Ding et al."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import constants, fft, signal

from mtom.channel.fibre import POWERS_DBM
from mtom.channel.impairments import quantised, with_noise
from mtom.channel.link import Link
from mtom.channel.split_step import dispersion_turns_per_km
from mtom.channel.waveform import OSNR_BAND_HZ
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Complexes, Reals

DAC_RATE_HZ, SCOPE_RATE_HZ = 80e9, 100e9
_LIGHT_RATE_HZ = 2 * SCOPE_RATE_HZ  # with room for the products of the modulator and the photodiode
_FIBRE = Link(carrier_thz=constants.c / 1552e-9 / 1e12)
_GUARD = 1024  # samples of the DAC


def _low_pass(frequencies_hz: Reals, bandwidth_ghz: float) -> Complexes:
    """A fourth-order Bessel filter, 3 dB down at the bandwidth."""
    above, below = signal.bessel(4, 1, analog=True, norm="mag")
    response: Complexes = signal.freqs(above, below, frequencies_hz / (1e9 * bandwidth_ghz))[1]
    return response


@dataclass(frozen=True, kw_only=True)
class ImddLink:
    """A DAC, a Mach-Zehnder modulator at quadrature, an EDFA, fibre, a photodiode and an oscilloscope."""

    # The paper gives these.
    dac_bandwidth_ghz: float = 20
    modulator_bandwidth_ghz: float = 30
    length_km: float = 1
    photodiode_bandwidth_ghz: float = 45
    scope_bandwidth_ghz: float = 33
    # These are assumed.
    dac_effective_bits: float = 5
    clipping: float = 3.5  # the DAC's range over the signal's rms, or its peak if that is lower
    drive: float = 0.12  # that rms over Vπ, at low frequencies
    osnr_db: float = 40
    responsivity_a_per_w: float = 0.6
    noise_pa_per_root_hz: float = 130  # set once, for the paper's −4 dBm with uniform 32QAM at 15 GHz
    scope_bits: int = 8

    def light(self, waveform: Reals, rng: np.random.Generator) -> Reals:
        """The power that leaves the fibre, over its mean, from the DAC's samples at any scale.

        The DAC plays them in a loop, and the result holds all of them once, after an unknown delay.
        """
        if waveform.ndim != 1 or not np.isfinite(waveform).all() or not waveform.any():
            raise InputError("the DAC takes one row of finite samples, not all 0")
        lead, count = (
            _GUARD + rng.integers(_GUARD),
            2 * fft.next_fast_len(len(waveform) // 2 + 2 * _GUARD, True),
        )
        looped = np.take(waveform / np.sqrt(np.mean(waveform**2)), np.arange(count) - lead, mode="wrap")
        levels = quantised(np.clip(looped, -self.clipping, self.clipping), self.dac_effective_bits)
        size, frequencies_hz = (
            round(count * _LIGHT_RATE_HZ / DAC_RATE_HZ),
            fft.rfftfreq(count, 1 / DAC_RATE_HZ),
        )
        spectrum = fft.rfft(levels, norm="forward") * _low_pass(frequencies_hz, self.dac_bandwidth_ghz)
        volts = fft.irfft(
            spectrum * _low_pass(frequencies_hz, self.modulator_bandwidth_ghz), size, norm="forward"
        )
        field = math.sqrt(2) * np.cos(np.pi / 2 * self.drive * volts - np.pi / 4) + 0j
        # Only the half of the ASE that shares the signal's polarisation beats with it.
        field = with_noise(field, 10 ** (-self.osnr_db / 10) / 2 * _LIGHT_RATE_HZ / OSNR_BAND_HZ, rng)
        turns = self.length_km * dispersion_turns_per_km(_FIBRE, fft.fftfreq(size, 1 / _LIGHT_RATE_HZ))
        power: Reals = np.abs(fft.ifft(fft.fft(field) * np.exp(2j * np.pi * turns))) ** 2
        return power / float(power.mean())

    def detect(self, light: Reals, received_dbm: float, rng: np.random.Generator) -> Reals:
        """The oscilloscope's samples in amperes, without their mean, at this mean optical power."""
        require_range("the received power in dBm", received_dbm, *POWERS_DBM)
        mean_a = self.responsivity_a_per_w * 1e-3 * 10 ** (received_dbm / 10)
        size = len(light) // 2
        frequencies_hz = fft.rfftfreq(size, 1 / SCOPE_RATE_HZ)

        def noise(a2_per_hz: float) -> Complexes:
            return fft.rfft(rng.normal(0, math.sqrt(a2_per_hz * SCOPE_RATE_HZ / 2), size), norm="forward")

        current = mean_a * fft.rfft(light - 1, norm="forward")[: len(frequencies_hz)] + noise(
            2 * constants.e * mean_a
        )
        current *= _low_pass(frequencies_hz, self.photodiode_bandwidth_ghz)
        current += noise((1e-12 * self.noise_pa_per_root_hz) ** 2)
        samples = fft.irfft(
            current * _low_pass(frequencies_hz, self.scope_bandwidth_ghz), size, norm="forward"
        )
        return quantised(samples, self.scope_bits)
