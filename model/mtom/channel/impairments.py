"""What lasers, converters, amplifiers and the fibre's glass add to a waveform."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.stats import unitary_group

from mtom.numerics.arrays import Reals, Waveform

GAWBS_BAND_HZ = 500e6  # on each side of the carrier
_PMD_SECTIONS = 8  # in a span
_Samples = TypeVar("_Samples", bound=NDArray[np.inexact[Any]])


def with_noise(waveform: Waveform, variance: float, rng: np.random.Generator) -> Waveform:
    """White noise, with `variance` in each complex sample."""
    noise = rng.standard_normal((*waveform.shape[:-1], 2 * waveform.shape[-1]), np.float32).view(np.complex64)
    noise *= math.sqrt(variance / 2)
    noisy: Waveform = waveform + noise
    return noisy


def turned(waveform: Waveform, phase_rad: NDArray[np.floating[Any]]) -> Waveform:
    return waveform * np.exp(1j * phase_rad).astype(waveform.dtype)


def laser_phase(count: int, sample_rate_hz: float, linewidth_hz: float, rng: np.random.Generator) -> Reals:
    """A Wiener process, whose line is Lorentzian with a full width of `linewidth_hz`."""
    walk: Reals = np.cumsum(rng.normal(0, math.sqrt(2 * math.pi * linewidth_hz / sample_rate_hz), count))
    return walk


def gawbs_phase(count: int, sample_rate_hz: float, variance: float, rng: np.random.Generator) -> Reals:
    """Guided acoustic-wave Brillouin scattering, with its comb of lines taken as a flat band."""
    in_band = fft.rfftfreq(count, 1 / sample_rate_hz) <= GAWBS_BAND_HZ
    bins = min(2 * int(in_band.sum()) - 1, count)
    return fft.irfft(in_band * fft.rfft(rng.normal(0, math.sqrt(variance * count / bins), count)), count)


def quantised(waveform: _Samples, bits: float) -> _Samples:
    """Through converters whose range just holds the largest sample. With 0 bits they are ideal."""
    if not bits:
        return waveform
    plane = np.ascontiguousarray(waveform).view(waveform.real.dtype)
    step = np.abs(plane).max() / (2 ** (bits - 1) - 0.5)
    levels: _Samples = ((np.floor(plane / step) + 0.5) * step).view(waveform.dtype)
    return levels


def with_quadrature_error(waveform: Waveform, phase_deg: float) -> Waveform:
    """The modulator's Q arm is `phase_deg` more than a right angle from its I arm."""
    skewed: Waveform = waveform.real + waveform.imag * complex(1j * np.exp(1j * math.radians(phase_deg)))
    return skewed


def with_random_polarisation(waveform: Waveform, rng: np.random.Generator) -> Waveform:
    return unitary_group.rvs(2, random_state=rng).astype(waveform.dtype) @ waveform


def with_pmd(
    waveform: Waveform, sample_rate_hz: float, mean_delay_s: float, rng: np.random.Generator
) -> Waveform:
    """Polarisation-mode dispersion of all orders, by birefringent sections at random angles to each other.

    The delay between the principal states is then nearly Maxwellian, with the mean `mean_delay_s`.
    """
    section_s = mean_delay_s * math.sqrt(3 * math.pi / 8 / _PMD_SECTIONS)
    turns = np.outer([0.5, -0.5], section_s * fft.fftfreq(waveform.shape[1], 1 / sample_rate_hz))
    spectrum, section = fft.fft(waveform), np.exp(2j * np.pi * turns).astype(waveform.dtype)
    for _ in range(_PMD_SECTIONS):
        spectrum = section * with_random_polarisation(spectrum, rng)
    return fft.ifft(spectrum)
