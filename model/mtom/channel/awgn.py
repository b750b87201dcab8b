"""Additive white Gaussian noise."""

import numpy as np

from mtom.numerics.arrays import Complexes
from mtom.numerics.noise import noise_power


def add_noise(symbols: Complexes, snr_db: float, rng: np.random.Generator, power: float = 1.0) -> Complexes:
    """Add noise to symbols whose constellation has the mean power `power`."""
    noise = rng.standard_normal(2 * len(symbols)).view(np.complex128)
    noisy: Complexes = symbols + np.sqrt(power * noise_power(snr_db) / 2) * noise
    return noisy
