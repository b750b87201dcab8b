"""A second step of phase recovery that makes no decisions: forward and backward over a lattice of phases."""

import math

import numpy as np
from numba import njit
from scipy.special import ive

from mtom.dsp.phase import phase_drift, pilot_noise
from mtom.dsp.pilots import PilotFrame
from mtom.numerics.arrays import Complexes, Flags, Integers, Reals
from mtom.numerics.jit import kernel

_SPREADS = 4.5  # standard deviations that the lattice covers on each side
_LATTICE_STEP, _CELL = 0.2, 0.25  # in √N0
_MOST_REACH = 48  # lattice steps on each side
_LEAST_NOISE = 2e-4  # so that the table of the density stays small
_OUTLIER = 1e-9  # the least likelihood, against the noise's peak


def trellis_phase(symbols: Complexes, frame: PilotFrame, points: Complexes, first: Reals) -> Reals:
    """Each symbol's mean phase, given all the others, if the phase is a Wiener process.

    `symbols` have had the phase `first` taken out, and the result is what is left.
    """
    noise = pilot_noise(symbols, frame)
    slope, variance = phase_drift(symbols, frame, first, noise)
    spread = _SPREADS * math.sqrt(variance * frame.spacing / 4 + noise / 4)
    noise = max(noise, _LEAST_NOISE, (spread / _MOST_REACH / _LATTICE_STEP / 2) ** 2)
    step = max(_LATTICE_STEP * math.sqrt(noise), spread / _MOST_REACH)
    reach = max(4, math.ceil(spread / step))
    # The lattice stands still, and the states are those of its phases that lie around `first`.
    track = (first - slope * np.arange(frame.symbols)) / step
    centres = np.rint(track).astype(np.int64)
    to_centre, lattice = (centres - track) * step, step * np.arange(-reach, reach + 1, dtype=np.float64)
    # This discrete Gaussian has the right variance, however small that is against the step.
    widest = 2 + math.ceil(_SPREADS * math.sqrt(variance) / step)
    moves = ive(np.arange(-widest, widest + 1), variance / step**2).astype(np.float64)
    known = np.zeros_like(symbols)
    known[:, frame.is_pilot] = frame.pilots
    scale = 1 / math.sqrt(noise)
    turned = scale * symbols * np.exp(-1j * to_centre)
    means = _smooth(
        turned, scale * known, frame.is_pilot, _density(scale * points), lattice, np.diff(centres), moves
    )
    return to_centre + means


def _density(points: Complexes) -> Reals:
    """Of a noisy symbol, on a square grid around 0, with N0 = 1."""
    half = math.ceil((np.abs(points.view(np.float64)).max() + 5) / _CELL)
    nodes = _CELL * np.arange(-half, half + 1)
    along_i, along_q = (
        np.exp(-np.minimum((nodes - axis[:, None]) ** 2, 99)) for axis in (points.real, points.imag)
    )
    return along_i.T @ along_q


@njit(inline="always")
def _likelihoods(
    symbol: complex, pilot: complex, is_pilot: bool, density: Reals, phasors: Complexes, out: Reals
) -> None:
    last = len(density) - 1
    for state in range(len(phasors)):
        turned = symbol * phasors[state]
        if is_pilot:
            miss = turned - pilot
            out[state] = _OUTLIER + math.exp(-(miss.real**2) - miss.imag**2)
            continue
        i = min(max(turned.real / _CELL + last / 2, 0.0), last - 1.0)
        q = min(max(turned.imag / _CELL + last / 2, 0.0), last - 1.0)
        row, column = int(i), int(q)
        low = density[row, column] + (q - column) * (density[row, column + 1] - density[row, column])
        high = density[row + 1, column] + (q - column) * (
            density[row + 1, column + 1] - density[row + 1, column]
        )
        out[state] = _OUTLIER + low + (i - row) * (high - low)


@njit(inline="always")
def _advance(belief: Reals, shift: int, moves: Reals, out: Reals) -> None:
    """One symbol on, where the states' centre has moved by `shift` steps. No state is ever ruled out."""
    states, scale = len(belief), 1 / belief.sum()
    out[:] = _OUTLIER**2
    for move in range(len(moves)):
        lag, weight = shift + move - len(moves) // 2, scale * moves[move]
        for state in range(max(0, -lag), min(states, states - lag)):
            out[state] += weight * belief[state + lag]


@kernel
def _smooth(
    symbols: Complexes,
    known: Complexes,
    is_pilot: Flags,
    density: Reals,
    lattice: Reals,
    shifts: Integers,
    moves: Reals,
) -> Reals:
    count, states, phasors = symbols.shape[1], len(lattice), np.exp(-1j * lattice)
    past, future, means = np.ones((count, states)), np.ones(states), np.empty((2, count))
    x, y = np.empty(states), np.empty(states)
    for time in range(count - 1):
        _likelihoods(symbols[0, time], known[0, time], is_pilot[time], density, phasors, x)
        _likelihoods(symbols[1, time], known[1, time], is_pilot[time], density, phasors, y)
        _advance(past[time] * x * y, shifts[time], moves, past[time + 1])
    for time in range(count - 1, -1, -1):
        _likelihoods(symbols[0, time], known[0, time], is_pilot[time], density, phasors, x)
        _likelihoods(symbols[1, time], known[1, time], is_pilot[time], density, phasors, y)
        for polarisation, other in enumerate((y, x)):
            weights = past[time] * future * other
            means[polarisation, time] = (weights * lattice).sum() / weights.sum()
        if time:
            _advance(future * x * y, -shifts[time - 1], moves, future)
    return means
