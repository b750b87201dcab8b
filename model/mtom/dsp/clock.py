"""Clock recovery without pilots or decisions, from the two edges of the signal's band.

The edges lie one symbol rate apart and hold the same data, so the phase between them is the symbols' timing.
This is Gardner's detector in the frequency domain, after Godard. There it works at a roll-off of 0.01 too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from mtom.channel.pulses import SAMPLES_PER_SYMBOL, root_raised_cosine
from mtom.numerics.arrays import Complexes, Reals, Waveform

_MOST_OFFSET = 1.2e-3
_PADDING = 64
# The clock is corrected only where its fault stands out from the estimate's own noise.
_SIGNIFICANT_SIGMAS, _SIGNIFICANT_GAIN = 5.0, 2.0
_ALIKE = 2.5  # neighbouring values of the tone whose noise counts as one
_BLOCK, _BLOCK_SYMBOLS, _FEWEST_BLOCKS = 8, 256, 16  # for wander: at least so many values, and symbols


class Clock(NamedTuple):
    """`times` are where the transmitter's clock would have sampled, counted in the capture's samples.

    `offset_ppm` is how much faster the capture was sampled, on average.
    """

    times: Reals
    offset_ppm: float

    def retimed(self, samples: Waveform) -> Waveform:
        return np.array(
            [ndimage.map_coordinates(row, [self.times], order=5, mode="grid-wrap") for row in samples]
        )


def recover_clock(samples: Waveform, roll_off: float) -> Clock | None:
    """From the matched filter's output, of shape (polarisations, samples), with no dispersion or offset left.

    None if the timing stands still. A constant delay is left to the equaliser.
    """
    count, products = samples.shape[1], _edge_products(samples, roll_off)
    places = np.arange(products.shape[1]) * count / products.shape[1]
    tone, turns = _steadied(products, _MOST_OFFSET * count / SAMPLES_PER_SYMBOL)
    if not tone.any():
        return None
    block = max(_BLOCK, math.ceil(_BLOCK_SYMBOLS * SAMPLES_PER_SYMBOL * len(tone) / count))
    wander = _wander(tone, block)
    sigma_turns = math.sqrt(12 * _ALIKE * np.mean(tone.imag**2) / len(tone)) / tone.real.mean() / (2 * np.pi)
    if wander is None and abs(turns) <= _SIGNIFICANT_SIGMAS * sigma_turns:
        return None
    # Each turn of the tone is one symbol more than the capture's own clock counts.
    samples_at = np.arange(count, dtype=np.float64)
    early = turns * samples_at / count
    if wander is not None:
        early += np.interp(samples_at, places, wander) / (2 * np.pi)
    true_at = samples_at + SAMPLES_PER_SYMBOL * (early - early[0])
    times = np.interp(np.arange(math.floor(true_at[-1]) + 1), true_at, samples_at)
    return Clock(times, float(1e6 * (samples_at[-1] / true_at[-1] - 1)))


def _edge_products(samples: Waveform, roll_off: float) -> Complexes:
    """Each polarisation's upper edge times each one's lower edge, against time, at the edges' own rate."""
    count = samples.shape[1]
    symbols = count / SAMPLES_PER_SYMBOL
    reach = min(math.ceil(max(roll_off, 4 * _MOST_OFFSET) * symbols / 2), count // 4)
    bins, spectrum = np.arange(-reach, reach), fft.fft(samples.astype(np.complex128))
    upper_bin = round(symbols / 2)
    lower_bin = upper_bin - round(symbols)
    # Each edge gets the other's slope. They are then the same signal, and the data adds no noise.
    upper, lower = (
        fft.ifft(spectrum[:, own + bins] * root_raised_cosine((other + bins) / symbols, roll_off) ** 2)
        for own, other in ((upper_bin, lower_bin), (lower_bin, upper_bin))
    )
    # An odd count of samples leaves half a turn between the bins and the symbol rate.
    left = np.exp(2j * np.pi * (round(symbols) - symbols) * np.arange(len(bins)) / len(bins))
    products: Complexes = (upper[:, None] * lower.conj()).reshape(-1, len(bins)) * left
    return products


def _steadied(products: Complexes, most_turns: float) -> tuple[Complexes, float]:
    """The products as one tone around the phase 0, and the turns over the capture that were taken out of it.

    Polarisation-mode dispersion spreads the tone over the products, so they are weighted as they are found.
    """
    size, reach = products.shape[1], math.ceil(most_turns) + 1
    near = np.arange(-2 * reach, 2 * reach + 1)
    coarse = near[(np.abs(fft.fft(products, 2 * size)[:, near % (2 * size)]) ** 2).sum(axis=0).argmax()] / 2
    lines = signal.zoom_fft(products, (coarse - 0.5, coarse + 0.5), _PADDING + 1, fs=size, endpoint=True)
    powers = (np.abs(lines) ** 2).sum(axis=0)
    peak = int(np.clip(powers.argmax(), 1, _PADDING - 1))
    before, top, after = powers[peak - 1 : peak + 2]
    vertex = np.clip((after - before) / max(4 * top - 2 * before - 2 * after, 1e-12 * top, 1e-300), -1, 1)
    turns = float(coarse - 0.5 + (peak + vertex) / _PADDING)
    steady = products * np.exp(-2j * np.pi * turns * np.arange(size) / size)
    return steady.mean(axis=1).conj() @ steady, turns


def _wander(tone: Complexes, block: int) -> Reals | None:
    """The tone's slow phase, smoothed as best predicts each block from the others. None if 0 does as well."""
    count = len(tone) // block
    if count < _FEWEST_BLOCKS:
        return None
    sums = tone[: count * block].reshape(count, block).sum(axis=1)

    def smoothed(width: int) -> Complexes:
        window: Complexes = signal.fftconvolve(sums, np.bartlett(2 * width + 1), "same")
        return window

    def misfit(predicted: Complexes) -> float:
        return float(np.sum(np.abs(sums) * (1 - np.cos(np.angle(sums * predicted.conj())))))

    misfits = {1 << power: misfit(smoothed(1 << power) - sums) for power in range(1, count.bit_length() - 1)}
    width = min(misfits, key=misfits.__getitem__)
    if _SIGNIFICANT_GAIN * misfits[width] >= misfit(np.ones(count, np.complex128)):
        return None
    centres = block * np.arange(count) + (block - 1) / 2
    return np.interp(np.arange(len(tone)), centres, np.unwrap(np.angle(smoothed(width))))
