"""The gain and noise of a capture, frame by frame, and whether they stay the same."""

from dataclasses import dataclass

import numpy as np

from mtom.channel.capture import LEAST_CORRELATION, correlation, power_of, unit_power
from mtom.channel.capture_blocks import NOISE_FLOOR, STANDS_OUT, Blocks
from mtom.channel.tracking import tracked, without_frequency_offset
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Reals
from mtom.numerics.noise import HIGHEST_SNR_DB, snr_db_of
from mtom.progress import Progress, note

_DRIFTS = 1.05  # the noise with one gain, over that with a gain for each block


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
    received = tracked(sent, received, progress) if track else received
    blocks = Blocks(sent, received, frames)
    gain, usual = blocks.gain(~blocks.is_lost), blocks.usual_gain()
    if correlation(sent, received) < LEAST_CORRELATION and not blocks.agree_with(usual):
        raise InputError(f"does not follow the sent symbols: {_likely_cause(sent, received)}")
    if track:  # it is at the points' scale already, and noise in the tracked gain would bias another fit
        gain = 1
    elif blocks.stands_out(gain).any() or blocks.usual_noise(gain) > STANDS_OUT * blocks.usual_noise(usual):
        gain = usual
    samples = (received / gain).reshape(frames, -1)
    noises = np.mean(np.abs(samples - sent.reshape(frames, -1)) ** 2, axis=1)
    noises = np.maximum(noises, 10 ** (-HIGHEST_SNR_DB / 10))
    if remark := _unsteadiness(blocks, gain, noises / power_of(sent), track):
        note(progress, remark)
    return Scaled(samples, noises, not remark)


def _without_offset(sent: Complexes, received: Complexes, progress: Progress) -> Complexes:
    varying, centred = sent - sent.mean(), received - received.mean()
    gain = np.vdot(varying, centred) / np.vdot(varying, varying)
    offset = received.mean() - gain * sent.mean()
    noise = power_of(centred - gain * varying)
    if abs(offset) ** 2 < max(0.01, 25 / len(sent)) * noise + NOISE_FLOOR * power_of(centred):
        return received
    share = abs(offset) / np.sqrt(power_of(centred))
    note(
        progress,
        f"its mean is not 0: an offset of {share:.1%} of its rms was removed",
    )
    return unit_power(received - offset)


def _unsteadiness(blocks: Blocks, gain: complex, noises: Reals, is_tracked: bool) -> str:
    with_one, with_own, frames = blocks.noises(gain), blocks.own_noises(), len(noises)
    snrs = f"the frames' SNRs run from {snr_db_of(noises.max()):.1f} to {snr_db_of(noises.min()):.1f} dB"
    snrs = snrs if frames > 1 else f"the frame's SNR is {snr_db_of(noises[0]):.1f} dB"
    advice = "" if is_tracked else "; --track follows that"
    has_outliers, usual = blocks.stands_out(gain).any(), blocks.usual_noise(gain)
    if has_outliers and (is_bad := blocks.is_lost | (with_one > STANDS_OUT * usual)).any():
        is_gain = np.mean((~blocks.is_lost & (with_one > 1.3 * with_own))[is_bad]) > 0.4
        is_sudden = not is_bad[[0, -1]].all() and np.median((with_one / with_own)[~is_bad]) < 1.2
        if is_sudden or not is_gain:
            hit = np.unique(np.flatnonzero(is_bad) * frames // len(is_bad)).tolist()
            names = (
                f"frame {hit[0]} is" if len(hit) == 1 else f"{len(hit)} frames from {hit[0]} to {hit[-1]} are"
            )
            first, last = blocks.edges[:-1][is_bad][0], blocks.edges[1:][is_bad][-1]
            cause = "a drop-out, a slip of the timing or more noise"
            cause = f"a phase slip or a change of the gain{advice}" if is_gain else cause
            return f"{names} damaged, between about symbols {first} and {last}, as by {cause}; {snrs}"
    if (loss := with_one.mean() / with_own.mean()) > _DRIFTS:
        return f"its gain or phase drifts, which costs {10 * np.log10(loss):.1f} dB{advice}; {snrs}"
    spread = 1 + max(0.15, 9 / np.sqrt(blocks.edges[-1] / frames))
    varies = has_outliers or noises.max() > max(spread * noises.min(), NOISE_FLOOR)
    return f"its noise varies: {snrs}" * bool(varies)


def _likely_cause(sent: Complexes, received: Complexes) -> str:
    frequency, turned = without_frequency_offset(sent, received)
    if frequency and correlation(sent, turned) > 3 * LEAST_CORRELATION:
        return f"it has a frequency offset of {frequency:.4g} cycles a symbol; --track removes it"
    if Blocks(sent, turned).follows.mean() > 0.5:
        return "its phase drifts or slips, perhaps with a frequency offset; --track follows that"
    return "it is nearly all noise, or follows them only in part"
