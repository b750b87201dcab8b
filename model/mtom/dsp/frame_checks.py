"""Judging recovered frames by their pilots."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mtom.dsp.pilots import PilotFrame
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Reals

_LEAST_AGREEMENT = (0.2, 0.6)  # between the polarisations' pilots, if many or few: an SNR of −6 or 2 dB
_MOST_LIKENESS = 0.95  # of the two polarisations' sequences
_WINDOW = 16  # pilots
_WORSE, _NOTICEABLE = 5.0, 0.01  # a window's error over the sequence's, and at all
_SLACK_SYMBOLS = 2


def _correlation(x: Complexes, y: Complexes) -> complex:
    return complex(np.vdot(x, y) / (np.linalg.norm(x) * np.linalg.norm(y) + 1e-300))


def check_spacing(starts: list[float], frame: PilotFrame) -> None:
    if len(starts) > 1 and (usual := float(np.median(np.diff(starts)))) < 0.95 * frame.symbols:
        raise InputError(
            f"the pilot sequences are {usual:.0f} symbols apart, and frame_symbols is {frame.symbols}"
        )


def check_pilots(frames: list[Complexes], frame: PilotFrame) -> None:
    """Refuse equalised frames of which none is the link's."""
    known = frame.sequence_symbols
    if all(abs(_correlation(*each[:, :known])) > _MOST_LIKENESS for each in frames):
        raise InputError(
            "only one polarisation was found: the other is dead, the same, or has its Q inverted"
        )
    # Whatever the phase, right pilots leave the same one on both polarisations.
    phasors = ((each[:, frame.is_pilot] * frame.pilots.conj())[:, known:] for each in frames)
    by_chance = 3 / np.sqrt(frame.pilots.shape[1] - known)  # four standard deviations
    if not any(_correlation(*each).real > np.clip(by_chance, *_LEAST_AGREEMENT) for each in phasors):
        raise InputError(
            "a pilot sequence was found, but not the pilots after it: the signal is too noisy, the columns "
            "are not XI, XQ, YI, YQ, the sample rate is off, or sequence_symbols or pilot_spacing is wrong"
        )


def pilot_errors(symbols: Complexes, frame: PilotFrame) -> tuple[Reals, Reals]:
    """The squared errors of the sequence, and of the pilots after it."""
    errors = (np.abs(symbols[:, frame.is_pilot] - frame.pilots) ** 2).mean(axis=0)
    return errors[: frame.sequence_symbols], errors[frame.sequence_symbols :]


def remarks_on(frames: list[Complexes], starts: list[float], frame: PilotFrame) -> Iterator[str]:
    for number, symbols in enumerate(frames):
        sequence, later = pilot_errors(symbols, frame)
        windows = np.array([each.mean() for each in np.array_split(later, max(1, len(later) // _WINDOW))])
        is_bad = windows > max(_WORSE * sequence.mean(), _NOTICEABLE)
        if is_bad.any():
            yield (
                f"frame {number} is damaged in {is_bad.mean():.0%} of its length, as by a drop-out, "
                "a phase slip or a wrong sample rate"
            )
    for number, (start, following) in enumerate(pairwise(starts), 1):
        if abs(following - start - frame.symbols) > _SLACK_SYMBOLS:
            yield (
                f"frame {number} starts {following - start:.0f} symbols after the one before, and not "
                f"{frame.symbols}, so the payload is not continuous there"
            )
