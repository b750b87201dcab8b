"""What a pair of captures shows: the labels that were sent, and the gain and noise that they met."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate
from scipy.spatial import KDTree

from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Integers, Reals, Waveform
from mtom.numerics.noise import HIGHEST_SNR_DB

_FITTED = 1 << 16  # symbols from which a scale or a delay is found
_LEAST_CORRELATION = 0.25  # an SNR of −12 dB, where no code here works


def unit_power(symbols: Waveform) -> Complexes:
    if not symbols.any():
        raise InputError("every symbol of the whole frames is 0")
    double = np.ascontiguousarray(symbols, np.complex128)
    scaled: Complexes = double / np.abs(double.view(np.float64)).max()  # so that no square overflows
    return scaled / float(np.sqrt(np.mean(np.abs(scaled) ** 2)))


def sent_labels(
    sent: Complexes, versions: Sequence[Complexes], rng: np.random.Generator
) -> tuple[Integers, int]:
    """The labels of symbols at any scale, and which of a table's `versions`, such as float or LUT, they fit.

    Of the labels that share a point, any may have been sent, so one is drawn at random.
    """
    fits = [_fit(unit_power(sent), points) for points in versions]
    version = int(np.argmin([np.mean(misses**2).round(20) for misses, _ in fits]))
    (misses, nearest), points = fits[version], versions[version]
    distinct, owners, counts = np.unique(points, return_inverse=True, return_counts=True)
    spacing = 2 / np.sqrt(len(distinct))
    if np.sqrt(np.mean(misses**2)) > 0.1 * spacing or misses.max() > 0.4 * spacing:
        raise InputError(
            f"symbol {misses.argmax()} lies {misses.max():.2f} from the nearest point, at unit power; "
            "the sent symbols must be the profile's noiseless points, without pilots"
        )
    if len(np.unique(nearest)) < 0.6 * len(distinct) * -np.expm1(-len(sent) / len(distinct)):
        raise InputError(
            f"the symbols use only {len(np.unique(nearest))} of the profile's {len(distinct)} points; "
            "name the constellation that was sent in the design"
        )
    labels: Integers = np.argsort(owners)[
        (np.cumsum(counts) - counts)[nearest] + rng.integers(counts[nearest])
    ]
    return labels, version


def _fit(sent: Complexes, points: Complexes) -> tuple[Reals, Integers]:
    """Each symbol's distance from the nearest distinct point at the best scale, and that point."""
    distinct = np.unique(points)
    tree, some = KDTree(distinct.view(np.float64).reshape(-1, 2)), sent[:_FITTED]

    def query(symbols: Complexes) -> tuple[Reals, Integers]:
        misses, nearest = tree.query(np.column_stack([symbols.real, symbols.imag]))
        return np.asarray(misses), np.asarray(nearest, np.int64)

    def refined(scale: float) -> float:
        for _ in range(4):
            scale = float(np.vdot(some, distinct[query(scale * some)[1]]).real / np.vdot(some, some).real)
        return scale

    by_peak, by_power = np.abs(points).max() / np.abs(sent).max(), np.sqrt(np.mean(np.abs(points) ** 2))
    scale = min(map(refined, (by_peak, by_power)), key=lambda each: np.mean(query(each * some)[0] ** 2))
    return query(scale * sent)


def equalised(sent: Complexes, received: Complexes) -> tuple[Complexes, float]:
    """`received` at the scale and phase of the points in `sent`, and the power of what is left: the noise."""
    received = unit_power(received)
    gain = np.vdot(sent, received) / np.vdot(sent, sent)
    if abs(gain) * np.sqrt(np.mean(np.abs(sent) ** 2)) < _LEAST_CORRELATION:
        raise InputError(f"does not follow the sent symbols: {_likely_cause(unit_power(sent), received)}")
    scaled = received / gain
    return scaled, max(float(np.mean(np.abs(scaled - sent) ** 2)), 10 ** (-HIGHEST_SNR_DB / 10))


def _likely_cause(sent: Complexes, received: Complexes) -> str:
    sent, received = sent[:_FITTED], received[:_FITTED]
    for is_mirrored in (False, True):
        match = np.abs(correlate(received.conj() if is_mirrored else received, sent))
        delay = int(match.argmax()) - len(sent) + 1
        if match.max() > _LEAST_CORRELATION / 2 * len(sent):
            causes = [f"it is {abs(delay)} symbols {'late' if delay > 0 else 'early'}"] * (delay != 0)
            causes += ["its I and Q are exchanged, or one is inverted"] * is_mirrored
            return ", and ".join(causes) or "it is nearly all noise"
    return "it may be another channel or capture, or have a frequency offset"
