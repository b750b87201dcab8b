"""The Manakov equation, solved by the split-step Fourier method.

    ∂A/∂z = −α/2·A + j·β2/2·∂²A/∂t² − j·8/9·γ·|A|²·A

for the envelope A of the carrier e^(jωt), in √W. A waveform is one period of a periodic one.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from mtom.channel.link import Link
from mtom.channel.split_step_kernel import disperse, kerr
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Reals, Waveform

MOST_STEPS = 100_000  # in a span
_MANAKOV = 8 / 9
_FEWEST_STEPS = 16
_KERR_RAD = 0.005  # in the first step
_MIXING_RAD = 20.0  # β2·(2πB)²·h for the band B. At 8π the steps would phase-match four-wave mixing.


class Steps(NamedTuple):
    """Dispersion over `linear_km` in turn with the Kerr effect over `effective_km`, which has one less."""

    linear_km: Reals
    effective_km: Reals

    @classmethod
    def of_span(cls, link: Link, count: int) -> Self:
        """A step's error goes as its power times its length cubed, so the lengths grow to even that out.

        The span ends with an amplifier that makes up its loss.
        """
        require_range("the steps in a span", count, 1, MOST_STEPS)
        alpha = link.attenuation_per_km
        edges = -3 / alpha * np.log1p(np.linspace(0, math.expm1(-alpha * link.span_km / 3), count + 1))
        starts, lengths = edges[:-1], np.diff(edges)
        centres_of_power = starts + 1 / alpha - lengths / np.expm1(alpha * lengths)
        return cls(
            np.diff(centres_of_power, prepend=0, append=link.span_km),
            -np.exp(-alpha * starts) * np.expm1(-alpha * lengths) / alpha,
        )

    def undone(self) -> Self:
        return type(self)(-self.linear_km[::-1], -self.effective_km[::-1])


def enough_steps(link: Link, power_w: float, band_hz: float) -> int:
    """For a span, with `power_w` in all over the band."""
    alpha = link.attenuation_per_km
    first_per_km = max(
        link.gamma_per_w_km * power_w / _KERR_RAD,
        abs(link.beta2_s2_per_km) * (2 * math.pi * band_hz) ** 2 / _MIXING_RAD,
    )
    return max(_FEWEST_STEPS, math.ceil(-3 / alpha * math.expm1(-alpha * link.span_km / 3) * first_per_km))


def dispersion_turns_per_km(link: Link, frequencies_hz: Reals) -> Reals:
    return -math.pi * link.beta2_s2_per_km * frequencies_hz**2


def split_step(field: Waveform, sample_rate_hz: float, link: Link, steps: Steps, spans: int = 1) -> Waveform:
    """The field after noiseless spans, in the precision in which it came."""
    if (
        field.ndim != 2
        or len(field) != 2
        or not field.size
        or field.dtype not in (np.complex64, np.complex128)
    ):
        raise InputError(f"a field is complex and of shape (2, samples), not {field.dtype} of {field.shape}")
    # A long transform is done as short ones down the columns and then along the rows, which fit the cache.
    # That leaves the spectrum transposed, and a filter need not mind.
    size = field.shape[1]
    rows = max(each for each in range(1, math.isqrt(size) + 1) if size % each == 0)
    twiddles = np.exp(-2j * np.pi / size * np.outer(np.arange(rows), np.arange(size // rows)))
    twiddles = twiddles.astype(field.dtype)
    untwiddles = twiddles.conj()
    frequencies_hz = fft.fftfreq(size, 1 / sample_rate_hz).reshape(-1, rows).T.reshape(-1)
    turns_per_km = dispersion_turns_per_km(link, frequencies_hz)

    def dispersed(grid: Waveform, km: float) -> Waveform:
        grid = fft.fft(grid, axis=1, overwrite_x=True)
        grid *= twiddles
        grid = fft.fft(grid, overwrite_x=True)
        disperse(grid[0].reshape(-1), grid[1].reshape(-1), turns_per_km, km)
        grid = fft.ifft(grid, overwrite_x=True)
        grid *= untwiddles
        return fft.ifft(grid, axis=1, overwrite_x=True)

    grid, owed_km = field.reshape(2, rows, -1).copy(), 0.0
    for _ in range(spans):
        for linear_km, effective_km in zip(steps.linear_km, steps.effective_km, strict=False):
            grid, owed_km = dispersed(grid, owed_km + linear_km), 0.0
            turns_per_w = -_MANAKOV * link.gamma_per_w_km * effective_km / (2 * math.pi)
            kerr(grid[0].reshape(-1), grid[1].reshape(-1), turns_per_w)
        owed_km = steps.linear_km[-1]
    return dispersed(grid, owed_km).reshape(2, size)
