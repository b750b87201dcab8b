"""The integrals of the nonlinear interference noise model (Dar et al., Optics Express 22(12), 2014)."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its slow `stats` only on use

from mtom.numerics.arrays import Complexes, Flags, Reals

_POINTS_LOG2 = 18


class Interference(NamedTuple):
    """η/γ² in km², as a polynomial in a constellation's moments. The interference power is η·P³."""

    gaussian: float
    fourth: float
    sixth: float
    fourth_squared: float

    def at(self, moment4: Any, moment6: Any) -> Any:
        """For numbers or for tensors."""
        excess = moment4 - 2
        return (
            self.gaussian
            + self.fourth * excess
            + self.sixth * (moment6 - 9 * moment4 + 12)
            + self.fourth_squared * excess**2
        )


@cache
def _frequencies() -> tuple[Reals, Reals]:
    """Five frequencies in (−π, π) for each point, and the points' weights.

    Over many spans the kernel is a narrow ridge along ω1 = ω2, so the points crowd there.
    """
    uniform = 2 * scipy.stats.qmc.Sobol(5, rng=0).random_base2(_POINTS_LOG2).T - 1
    omega = np.pi * uniform
    omega[2] = omega[1] - 2 * np.pi * uniform[2] ** 3
    weights = 6 * uniform[2] ** 2 / uniform.shape[1]
    matters = _in_band(omega[2]) & _in_band(omega[0] - omega[1] + omega[2])
    return omega[:, matters], weights[matters]


def _in_band(omega: Reals) -> Flags:
    return np.abs(omega) < np.pi


@cache
def interference(
    spans: int,
    span_km: float,
    attenuation_per_km: float,
    dispersion_per_km: float,
    offsets: tuple[float, ...],
) -> Interference:
    """For two polarisations and Nyquist pulses.

    `attenuation_per_km` is that of power, `dispersion_per_km` is β2·Rs², and `offsets` are the neighbours'
    distances from the channel, in symbol rates.
    """
    (w0, w1, w2, w3, w4), weights = _frequencies()

    def kernel(theta: Reals) -> Complexes:
        phase = dispersion_per_km * span_km * theta
        exponent = 1j * phase - attenuation_per_km * span_km
        half = (phase / 2 + np.pi / 2) % np.pi - np.pi / 2  # so that the array factor is a ratio of sincs
        spans_sum = (
            spans * np.sinc(spans * half / np.pi) / np.sinc(half / np.pi) * np.exp(1j * (spans - 1) * half)
        )
        value: Complexes = span_km * (np.exp(exponent) - 1) / exponent * spans_sum
        return value

    def overlap(first: Complexes, theta: Reals, in_band: Flags) -> float:
        return float(np.sum(weights[in_band] * (first[in_band] * kernel(theta[in_band]).conj()).real))

    def with_channel(offset: float) -> tuple[Complexes, float, float]:
        first = kernel((w1 - w2) * (w1 - w0 + 2 * np.pi * offset))
        theta = (w1 - w2) * (w3 - w0 + 2 * np.pi * offset)
        return (
            first,
            float(np.sum(weights * np.abs(first) ** 2)),
            overlap(first, theta, _in_band(w2 + w3 - w1)),
        )

    own, a, b = with_channel(0)
    u, v = w0 + w2 - w3, w0 - w1 + w2 + w3 - w4
    c = overlap(own, (w1 - w3) * (w1 - u), _in_band(u))
    d = overlap(own, (w3 - w4) * (w3 - v), _in_band(v))
    gaussian, fourth = 3 * a, 5 * b + c
    for offset, count in zip(*np.unique(np.abs(offsets), return_counts=True), strict=True):
        _, a, b = with_channel(offset)
        gaussian, fourth = gaussian + count * 6 * a, fourth + count * 5 * b
    terms = gaussian, fourth, d, -(abs(np.sum(weights * own)) ** 2)
    return Interference(*(float(16 / 81 * term) for term in terms))
