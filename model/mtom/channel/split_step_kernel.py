"""The two operators of a split step, as Numba kernels that work in place."""

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial

from mtom.numerics.arrays import Reals, Waveform
from mtom.numerics.jit import kernel
from mtom.numerics.simd import filled, load, store, width_of

_BLOCK = 512  # samples at a time, which stay in the nearest cache
_ROUNDER = 1.5 * 2**52  # a sum with this is a whole number
# cos 2πx and sin 2πx / x in powers of x², for |x| ≤ 1/2, highest order first, with an error below 1e-13.
_COSINE, _SINE = (
    tuple(Chebyshev.interpolate(wave, 10, domain=(0, 0.25)).convert(kind=Polynomial).coef[::-1])
    for wave in (lambda x: np.cos(2 * np.pi * np.sqrt(x)), lambda x: 2 * np.pi * np.sinc(2 * np.sqrt(x)))
)


@njit(inline="always")
def _turn(x: Waveform, y: Waveform, turns: Reals, sines: Reals) -> None:
    """By polynomials on whole vectors, which the C library's sine is not. It spoils `turns`."""
    cosines = turns
    for start in range(0, _BLOCK, width_of(turns)):
        whole = load(turns, start)
        rest = whole - ((whole + _ROUNDER) - _ROUNDER)
        square = rest * rest
        cosine = sine = filled(turns, 0)
        for order in range(len(_COSINE)):
            cosine, sine = cosine * square + _COSINE[order], sine * square + _SINE[order]
        store(cosines, start, cosine)
        store(sines, start, sine * rest)
    for samples in (x, y):
        for place in range(len(samples)):
            samples[place] *= complex(cosines[place], sines[place])


@kernel
def disperse(x: Waveform, y: Waveform, turns_per_km: Reals, km: float) -> None:
    """On the spectra of the two polarisations."""
    turns, sines = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for start in range(0, len(x), _BLOCK):
        rates = turns_per_km[start : start + _BLOCK]
        for place in range(len(rates)):
            turns[place] = km * rates[place]
        _turn(x[start : start + _BLOCK], y[start : start + _BLOCK], turns, sines)


@kernel
def kerr(x: Waveform, y: Waveform, turns_per_w: float) -> None:
    turns, sines = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for start in range(0, len(x), _BLOCK):
        block_x, block_y = x[start : start + _BLOCK], y[start : start + _BLOCK]
        for place in range(len(block_x)):
            a, b = block_x[place], block_y[place]
            turns[place] = turns_per_w * (
                a.real * a.real + a.imag * a.imag + b.real * b.real + b.imag * b.imag
            )
        _turn(block_x, block_y, turns, sines)
