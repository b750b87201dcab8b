"""Carrier phase recovery as in Wakayama et al. The polarisations share their lasers, and so one phase."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from mtom.dsp.pilots import PilotFrame
from mtom.numerics.arrays import Complexes, Reals

SEQUENCE_REACH = 8  # symbols on each side, over which the phase is averaged within the sequence
_NOISE_PER_NEIGHBOUR = 0.1  # noisier pilots are averaged, so that their phase does not slip a turn


def _window_sums(products: Complexes, reach: int) -> Complexes:
    size = 2 * reach + 1
    sums: Complexes = size * uniform_filter1d(products.sum(axis=0), size, mode="constant")
    return sums


def windowed_phase(products: Complexes, reach: int) -> Reals:
    """The likeliest phase of received × conj(sent), if it holds for `reach` symbols on each side."""
    return np.angle(_window_sums(products, reach))


def pilot_noise(symbols: Complexes, frame: PilotFrame) -> float:
    """The noise over the signal, from the spread of the pilots' power. It leaves phase errors out."""
    powers = np.abs(symbols[:, frame.is_pilot]) ** 2
    shares = np.sqrt(np.maximum(1 - powers.var(axis=1) / powers.mean(axis=1) ** 2, 0.01))
    return float(np.mean(1 / shares - 1))


def pilot_phase(symbols: Complexes, frame: PilotFrame) -> Reals:
    """The first step: each pilot's phase, and straight lines between them."""
    reach = int(pilot_noise(symbols, frame) / _NOISE_PER_NEIGHBOUR)
    products, inside = symbols[:, frame.is_pilot] * frame.pilots.conj(), slice(frame.sequence_symbols - 1)
    phases = windowed_phase(products, reach)
    phases[inside] = windowed_phase(products[:, inside], SEQUENCE_REACH)
    return np.interp(np.arange(frame.symbols), np.flatnonzero(frame.is_pilot), np.unwrap(phases))


def phase_drift(symbols: Complexes, frame: PilotFrame, first: Reals, noise: float) -> tuple[float, float]:
    """The mean and the variance of the phase's change in a symbol, by Whittle's likelihood on the pilots."""
    left = np.angle((symbols[:, frame.is_pilot] * frame.pilots.conj()).sum(axis=0))
    changes = np.diff((first[frame.is_pilot] + left)[frame.sequence_symbols - 1 :])
    powers = np.abs(fft.fft(changes, norm="ortho")[1:]) ** 2
    of_noise = noise * np.sin(np.pi * fft.fftfreq(len(changes))[1:]) ** 2

    def misfit(log_variance: float) -> float:
        expected = math.exp(log_variance) + of_noise
        return float(np.sum(np.log(expected) + powers / expected))

    variance = math.exp(minimize_scalar(misfit, bounds=(-25, 1), method="bounded").x)
    return float(changes.mean()) / frame.spacing, variance / frame.spacing


def residual_phase(symbols: Complexes, frame: PilotFrame, points: Complexes) -> Reals:
    """The second step: the likeliest phase given the decisions on half a block of symbols around each one.

    A symbol is left out of its own estimate, or it would be pulled towards its decision, right or wrong.
    """
    tree = KDTree(np.column_stack([points.real, points.imag]))
    decided = points[tree.query(np.stack([symbols.real, symbols.imag], axis=-1))[1]]
    decided[:, frame.is_pilot] = frame.pilots
    products = symbols * decided.conj()
    return np.angle(_window_sums(products, max(1, frame.spacing // 4)) - products)
