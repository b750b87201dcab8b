"""Following a capture's gain and phase with the help of the sent symbols."""

import numpy as np
import scipy.fft

from mtom.channel.capture import power_of
from mtom.channel.capture_blocks import NOISE_FLOOR, Blocks
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, note

_HALF_WINDOWS = (8, 16, 32, 64, 128, 256, 512, 1024, 2048)
_NEAR = 3  # symbols on each side, which tell the side of a slip that a symbol is on


def without_frequency_offset(sent: Complexes, received: Complexes) -> tuple[float, Complexes]:
    """Also the offset, in cycles a symbol. It is 0 if it makes less than a turn in all."""
    phasors, places = received * sent.conj(), np.arange(len(sent))
    size = scipy.fft.next_fast_len(2 * len(sent))
    frequency = (int(np.abs(scipy.fft.fft(phasors, size)).argmax()) / size + 0.5) % 1 - 0.5
    early, late = (
        half.sum() for half in np.array_split(phasors * np.exp(-2j * np.pi * frequency * places), 2)
    )
    frequency += float(np.angle(late * early.conj())) / (np.pi * len(sent))
    turned = received * np.exp(-2j * np.pi * frequency * places)

    def usual_step(samples: Complexes) -> float:
        """A slip makes a peak in the spectrum too, but turns only one block against the next."""
        gains = Blocks(sent, samples).own_gains
        return float(np.median((gains[1:] * gains[:-1].conj()).real))

    is_real = abs(frequency) * len(sent) >= 1 and usual_step(turned) > usual_step(received)
    return (frequency, turned) if is_real else (0.0, received)


def tracked(sent: Complexes, received: Complexes, progress: Progress) -> Complexes:
    """Each symbol's gain comes from its neighbours and never from itself, which would flatter the SNR.

    So the window that leaves the least noise is the best, and not merely the shortest.
    """
    frequency, received = without_frequency_offset(sent, received)
    if frequency:
        note(progress, f"a frequency offset of {frequency:.4g} cycles a symbol was removed")
    tracker = _Tracker(sent, received)
    # In decibels, so that one drop-out does not decide for all.
    half = min(
        (*_HALF_WINDOWS, len(sent)),
        key=lambda each: np.log(Blocks(sent, tracker.scaled(each)).noises(1)).mean(),
    )
    progress(f"tracking gain and phase over {min(2 * half, len(sent))} symbols")
    return tracker.scaled(half)


class _Tracker:
    def __init__(self, sent: Complexes, received: Complexes) -> None:
        self._received, self._places = received, np.arange(len(sent))
        terms = np.array([received * sent.conj(), np.abs(sent) ** 2])
        self._sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        self._noise = float(np.median(Blocks(sent, received).own_noises()))
        self._faintest = 0.05 * np.sqrt(np.median(np.abs(received) ** 2) / power_of(sent)) + NOISE_FLOOR

    def _sides(self, half: int) -> tuple[Complexes, Complexes]:
        """The correlation and the sent energy of `half` symbols before each one, and of as many after it."""
        low, high = np.maximum(self._places - half, 0), np.minimum(self._places + half + 1, len(self._places))
        return self._sums[:, :-1] - self._sums[:, low], self._sums[:, high] - self._sums[:, 1:]

    def scaled(self, half: int) -> Complexes:
        before, after = self._sides(half)
        gains = np.array(
            [cross / (energy.real + NOISE_FLOOR) for cross, energy in (before + after, before, after)]
        )
        by_chance = self._noise * (1 / (before[1].real + NOISE_FLOOR) + 1 / (after[1].real + NOISE_FLOOR))
        # At a slip the two sides disagree, and their mean may be 0.
        at = np.flatnonzero(np.abs(gains[1] - gains[2]) ** 2 > 12 * by_chance + 0.1 * np.abs(gains[0]) ** 2)
        cross, energy = np.add(*self._sides(_NEAR))[:, at]
        errors = np.abs(gains[:, at]) ** 2 * energy.real - 2 * (gains[:, at].conj() * cross).real
        errors[0] -= 2 * self._noise  # both sides together are the surer, unless they are clearly worse
        errors[0, np.abs(gains[0, at]) < 0.8 * np.abs(gains[1:, at]).min(axis=0)] = np.inf
        gains[0, at] = gains[errors.argmin(axis=0), at]
        scaled: Complexes = self._received / np.where(
            np.abs(gains[0]) < self._faintest, self._faintest, gains[0]
        )
        return scaled
