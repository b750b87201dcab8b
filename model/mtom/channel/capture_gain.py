"""The gain and noise of a capture, frame by frame, and whether they stay the same."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from mtom.channel.capture import LEAST_CORRELATION, correlation, equalised, power_of, unit_power
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Flags, Reals
from mtom.numerics.noise import HIGHEST_SNR_DB, snr_db_of
from mtom.progress import Progress, note

_BLOCK = 256  # symbols, whose noise power is known to 6%
_STANDS_OUT = 1.6  # a block's noise over the usual
_DRIFTS = 1.05  # the noise with one gain, over that with a gain for each block
_FLOOR = 1e-10  # below this, noise is rounding
_HALF_WINDOWS = (8, 16, 32, 64, 128, 256, 512, 1024, 2048)


@dataclass(frozen=True)
class Scaled:
    """`samples` are at the scale of the sent points. They and `noise_powers` have an entry for each frame."""

    samples: Complexes
    noise_powers: Reals
    is_steady: bool


def scaled_to(
    sent: Complexes, received: Complexes, frames: int, progress: Progress, *, track: bool
) -> Scaled:
    """One gain serves all frames, unless it is tracked. Damaged stretches have no say in it."""
    received = _without_offset(sent, unit_power(received), progress)
    if track:
        received = _tracked(sent, received, progress)
    elif correlation(sent, received) < LEAST_CORRELATION:
        raise InputError(f"does not follow the sent symbols: {_likely_cause(sent, received)}")
    samples, blocks = equalised(sent, received)[0], _Blocks(sent, received)
    gain, usual = blocks.gain(np.ones(blocks.count, bool)), blocks.usual_gain()
    if track:  # it is at the points' scale already, and noise in the tracked gain would bias another fit
        samples, gain = received, 1
    elif blocks.stands_out(gain).any() or _usual(blocks.noises(gain)) > _STANDS_OUT * _usual(
        blocks.noises(usual)
    ):
        samples, gain = received / usual, usual
    noises = np.mean(np.abs(samples - sent).reshape(frames, -1) ** 2, axis=1)
    noises = np.maximum(noises, 10 ** (-HIGHEST_SNR_DB / 10))
    remark = _unsteadiness(blocks, gain, noises / power_of(sent), track)
    if remark:
        note(progress, remark)
    return Scaled(samples.reshape(frames, -1), noises, not remark)


def _without_offset(sent: Complexes, received: Complexes, progress: Progress) -> Complexes:
    varying, centred = sent - sent.mean(), received - received.mean()
    gain = np.vdot(varying, centred) / np.vdot(varying, varying)
    offset = received.mean() - gain * sent.mean()
    if abs(offset) ** 2 < max(0.01, 25 / len(sent)) * power_of(centred - gain * varying) + _FLOOR * power_of(
        centred
    ):
        return received
    share = abs(offset) / np.sqrt(power_of(centred))
    note(
        progress,
        f"its mean is not 0: an offset of {share:.1%} of its rms was removed",
    )
    return unit_power(received - offset)


class _Blocks:
    """Sums over short stretches, from which the noise under any gain follows."""

    def __init__(self, sent: Complexes, received: Complexes) -> None:
        self.count = max(1, len(sent) // _BLOCK)
        self.edges = np.arange(self.count + 1) * len(sent) // self.count
        self._sizes = np.diff(self.edges)
        self._cross = np.add.reduceat(received * sent.conj(), self.edges[:-1])
        self._sent, self._received = (
            np.add.reduceat(np.abs(each) ** 2, self.edges[:-1]) for each in (sent, received)
        )
        self._sent += _FLOOR

    def gain(self, chosen: Flags) -> complex:
        return complex(self._cross[chosen].sum() / self._sent[chosen].sum())

    def noises(self, gain: complex) -> Reals:
        left = self._received - 2 * (np.conj(gain) * self._cross).real + abs(gain) ** 2 * self._sent
        noises: Reals = np.maximum(left / self._sizes, _FLOOR)
        return noises

    def own_noises(self) -> Reals:
        """With each block's own gain. A block that does not follow the sent symbols has none."""
        left = (self._received - np.abs(self._cross) ** 2 / self._sent) / (self._sizes - 1)
        noises: Reals = np.maximum(left, _FLOOR)
        return noises

    def follows(self) -> Flags:
        return np.abs(self._cross) ** 2 > LEAST_CORRELATION**2 * self._sent * self._received

    def stands_out(self, gain: complex) -> Flags:
        ratios = (noises := self.noises(gain)) / np.median(noises)
        flags: Flags = (ratios > _STANDS_OUT) | (ratios < 1 / _STANDS_OUT)
        return flags

    def usual_gain(self) -> complex:
        """That of the largest group of blocks which agree."""
        candidates = (self._cross / self._sent)[self.follows() | ~self.follows().any()]
        gain = min(
            candidates[:: -(-len(candidates) // 64)],
            key=lambda each: _usual(self.noises(each)) / abs(each) ** 2,
        )
        for _ in range(2):
            gain = self.gain((noises := self.noises(gain)) <= _STANDS_OUT * _usual(noises))
        return complex(gain)


def _usual(values: Reals) -> float:
    """Just below the median, so that one half of a capture decides, and not a blend of both."""
    return float(np.quantile(values, 0.35))


def _unsteadiness(blocks: _Blocks, gain: complex, noises: Reals, is_tracked: bool) -> str:
    with_one, with_own, frames = blocks.noises(gain), blocks.own_noises(), len(noises)
    snrs = f"the frames' SNRs run from {snr_db_of(noises.max()):.1f} to {snr_db_of(noises.min()):.1f} dB"
    snrs = snrs if frames > 1 else f"the frame's SNR is {snr_db_of(noises[0]):.1f} dB"
    is_bad = with_one > _STANDS_OUT * _usual(with_one)
    is_lost = ~blocks.follows() | (with_own > _STANDS_OUT * _usual(with_own))
    has_outliers = blocks.stands_out(gain).any()
    advice = "" if is_tracked else "; --track follows that"
    is_timing = is_bad.any() and is_lost[is_bad].mean() > 0.6
    is_local = is_timing or (not is_bad[[0, -1]].all() and _usual(with_one) < 1.2 * _usual(with_own))
    if has_outliers and is_bad.any() and is_local:
        first, last = blocks.edges[:-1][is_bad][0], blocks.edges[1:][is_bad][-1]
        middles = (blocks.edges[:-1] + blocks.edges[1:])[is_bad] // 2
        hit = np.unique(middles * frames // blocks.edges[-1]).tolist()
        names = f"frame {hit[0]} is" if len(hit) == 1 else f"{len(hit)} frames from {hit[0]} to {hit[-1]} are"
        cause = (
            "a drop-out, a slip of the timing or more noise"
            if is_timing
            else f"a phase slip or a drift of the gain{advice}"
        )
        return f"{names} damaged, between about symbols {first} and {last}, as by {cause}; {snrs}"
    if (loss := with_one.mean() / with_own.mean()) > _DRIFTS:
        return f"its gain or phase drifts, which costs {10 * np.log10(loss):.1f} dB{advice}; {snrs}"
    spread = 1 + max(0.15, 9 / np.sqrt(blocks.edges[-1] / frames))
    varies = has_outliers or noises.max() > max(spread * noises.min(), _FLOOR)
    return f"its noise varies: {snrs}" * bool(varies)


def _frequency(sent: Complexes, received: Complexes) -> float:
    """The offset in cycles a symbol, or 0 if it makes less than a turn in all."""
    phasors = received * sent.conj()
    size = scipy.fft.next_fast_len(2 * len(phasors))
    coarse = (int(np.abs(scipy.fft.fft(phasors, size)).argmax()) / size + 0.5) % 1 - 0.5
    if abs(coarse) * len(phasors) < 1:
        return 0.0
    early, late = (half.sum() for half in np.array_split(_turned(phasors, -coarse), 2))
    return coarse + float(np.angle(late * early.conj())) / (np.pi * len(phasors))


def _turned(values: Complexes, frequency: float) -> Complexes:
    turned: Complexes = values * np.exp(2j * np.pi * frequency * np.arange(len(values)))
    return turned


def _tracked(sent: Complexes, received: Complexes, progress: Progress) -> Complexes:
    """Each symbol's gain comes from its neighbours and never from itself, which would flatter the SNR.

    So the window that leaves the least noise is the best, and not merely the shortest.
    """
    if frequency := _frequency(sent, received):
        received = _turned(received, -frequency)
        note(progress, f"a frequency offset of {frequency:.4g} cycles a symbol was removed")
    cross, energy = received * sent.conj(), np.abs(sent) ** 2
    cross_sums, energy_sums = (np.concatenate([[0], np.cumsum(each)]) for each in (cross, energy))
    places, faintest = np.arange(len(sent)), 0.05 / np.sqrt(power_of(sent))

    def with_window(half: int) -> Complexes:
        low, high = np.maximum(places - half, 0), np.minimum(places + half + 1, len(sent))
        gains = (cross_sums[high] - cross_sums[low] - cross) / (
            energy_sums[high] - energy_sums[low] - energy + _FLOOR
        )
        scaled: Complexes = received / np.where(np.abs(gains) < faintest, faintest, gains)
        return scaled

    def cost(half: int) -> float:
        """In decibels, so that one drop-out does not decide for all."""
        errors = np.abs(with_window(half) - sent)[: len(sent) // _BLOCK * _BLOCK] ** 2
        return float(np.log(errors.reshape(-1, _BLOCK).mean(axis=1) + _FLOOR).mean())

    half = min((*_HALF_WINDOWS, len(sent)), key=cost)
    progress(f"tracking gain and phase over {min(2 * half, len(sent))} symbols")
    return with_window(half)


def _likely_cause(sent: Complexes, received: Complexes) -> str:
    frequency = _frequency(sent, received)
    if correlation(sent, turned := _turned(received, -frequency)) > 3 * LEAST_CORRELATION and frequency:
        return f"it has a frequency offset of {frequency:.4g} cycles a symbol; --track removes it"
    if _Blocks(sent, turned).follows().mean() > 0.5:
        return "its phase drifts or slips, perhaps with a frequency offset; --track follows that"
    return "it is nearly all noise, or follows them only in part"
