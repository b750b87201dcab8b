"""The two operators of a split step, as Numba kernels that work in place."""

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial

from mtom.arrays import Reals, Waveform
from mtom.jit import kernel

# cos 2πx and sin 2πx / x in powers of x², for |x| ≤ 1/2, highest order first, with an error below 1e-13.
_COSINE, _SINE = (
    tuple(Chebyshev.interpolate(wave, 10, domain=(0, 0.25)).convert(kind=Polynomial).coef[::-1])
    for wave in (lambda x: np.cos(2 * np.pi * np.sqrt(x)), lambda x: 2 * np.pi * np.sinc(2 * np.sqrt(x)))
)


@njit(inline="always")
def _phasor(turns: float) -> complex:
    """A polynomial, since a call to the C library would keep the loop from being vectorised."""
    rest = turns - np.rint(turns)
    square, cosine, sine = rest * rest, 0.0, 0.0
    for order in range(len(_COSINE)):
        cosine, sine = cosine * square + _COSINE[order], sine * square + _SINE[order]
    return complex(cosine, sine * rest)


@kernel
def disperse(x: Waveform, y: Waveform, turns_per_km: Reals, km: float) -> None:
    """On the spectra of the two polarisations."""
    for place in range(len(x)):
        phasor = _phasor(turns_per_km[place] * km)
        x[place], y[place] = x[place] * phasor, y[place] * phasor


@kernel
def kerr(x: Waveform, y: Waveform, turns_per_w: float) -> None:
    for place in range(len(x)):
        a, b = x[place], y[place]
        phasor = _phasor(
            turns_per_w * (a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag)
        )
        x[place], y[place] = a * phasor, b * phasor
