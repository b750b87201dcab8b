"""An SNR as a noise power, and back."""

import numpy as np

from mtom.errors import require_range

LOWEST_SNR_DB, HIGHEST_SNR_DB = -50.0, 300.0


def noise_power(snr_db: float) -> float:
    """N0 for symbols of unit power, where the SNR is Es/N0."""
    require_range("the SNR in dB", snr_db, LOWEST_SNR_DB, HIGHEST_SNR_DB)
    return float(10 ** (-snr_db / 10))


def bits_db(net_rate: float) -> float:
    """Es/N0 less Eb/N0, for this many message bits a symbol."""
    return float(10 * np.log10(net_rate))


def snr_db_of(noise: float) -> float:
    """The inverse of `noise_power`, which stays finite without noise."""
    return float(-10 * np.log10(max(noise, 10 ** (-HIGHEST_SNR_DB / 10))))
