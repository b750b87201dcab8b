"""Received symbols beside the sent ones: the one gain and the noise that they met."""

import numpy as np

from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Waveform
from mtom.numerics.noise import HIGHEST_SNR_DB

LEAST_CORRELATION = 0.25  # an SNR of −12 dB, where no code here works


def unit_power(symbols: Waveform) -> Complexes:
    if not symbols.any():
        raise InputError("every symbol of the whole frames is 0")
    double = np.ascontiguousarray(symbols, np.complex128)
    scaled: Complexes = double / np.abs(double.view(np.float64)).max()  # so that no square overflows
    return scaled / float(np.sqrt(np.mean(np.abs(scaled) ** 2)))


def power_of(values: Complexes) -> float:
    return float(np.vdot(values, values).real / len(values))


def correlation(sent: Complexes, received: Complexes) -> float:
    """From 0 to 1."""
    return float(abs(np.vdot(sent, received)) / (np.linalg.norm(sent) * np.linalg.norm(received) or 1))


def equalised(sent: Complexes, received: Complexes) -> tuple[Complexes, float]:
    """`received` at the scale and phase of the points in `sent`, and the power of what is left: the noise."""
    received = unit_power(received)
    if correlation(sent, received) < LEAST_CORRELATION:
        raise InputError("does not follow the sent symbols: it is nearly all noise")
    scaled = received / (np.vdot(sent, received) / np.vdot(sent, sent))
    return scaled, max(float(np.mean(np.abs(scaled - sent) ** 2)), 10 ** (-HIGHEST_SNR_DB / 10))
