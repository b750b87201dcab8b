"""What captured sent symbols show: their labels, and how likely each is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc, ndtr

from mtom.channel.capture import power_of, unit_power
from mtom.constellation.priors import boltzmann_of_power
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom.progress import Progress, note

_FITTED, _PROBED = 1 << 16, 48  # symbols from which a scale is refined, and found
_BY_CHANCE = 1e-6
_LEAST_EXPECTED = 10  # symbols in a bin of the test


class _Fit(NamedTuple):
    """Each symbol's distance from the nearest distinct point, in units of their spacing, and that point."""

    misses: Reals
    nearest: Integers
    is_sparse: bool
    remark: str

    @property
    def is_close(self) -> bool:
        return bool(np.sqrt(np.mean(self.misses**2)) <= 0.1 and self.misses.max() <= 0.4)


def sent_labels(
    sent: Complexes,
    places: Integers,
    versions: Sequence[Complexes],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Integers, int]:
    """The labels of `sent[places]`, at any scale, and which of a table's `versions` fits: float or LUT.

    Of the labels that share a point, any may have been sent, so one is drawn at random.
    """
    symbols, tables = unit_power(sent[places]), list(map(_Points, versions))
    fits = [table.plain_fit(symbols) for table in tables]
    if not any(fit.is_close and not fit.is_sparse for fit in fits):
        others = [table.other_fit(symbols) for table in tables]
        fits = others if any(fit.is_close for fit in others) else fits
    errors = [np.mean((fit.misses * table.spacing) ** 2) for fit, table in zip(fits, tables, strict=True)]
    version = int(np.argmin(np.round(errors, 20)))
    fit, table = fits[version], tables[version]
    if not fit.is_close:
        some = symbols[:_FITTED]
        is_noisy = len(np.unique(some)) > max(4 * len(table.distinct), len(some) / 2)
        raise InputError(
            f"symbol {places[fit.misses.argmax()]} lies {fit.misses.max() * table.spacing:.2f} from the "
            "nearest point, at unit power; the sent symbols must be the profile's noiseless points, "
            "without pilots" + "; these look noisy, like received ones" * is_noisy
        )
    owners, counts = table.owners, np.bincount(table.owners)
    labels: Integers = np.argsort(owners)[
        (np.cumsum(counts) - counts)[fit.nearest] + rng.integers(counts[fit.nearest])
    ]
    is_one_ring = np.ptp(np.abs(table.distinct[fit.nearest])) < 0.1 * table.spacing
    if fit.is_sparse and (is_one_ring or _fitting_boltzmann(versions[version], labels) is None):
        raise InputError(
            f"the symbols use only {len(np.unique(fit.nearest))} of the profile's {len(table.distinct)} "
            "points; name the constellation that was sent in the design"
        )
    if fit.remark:
        note(progress, fit.remark)
    return labels, version


class _Points:
    def __init__(self, points: Complexes) -> None:
        self._points = points
        self.distinct, self.owners = np.unique(points, return_inverse=True)
        self.spacing = 2 / np.sqrt(len(self.distinct))
        self._tree = KDTree(self.distinct.view(np.float64).reshape(-1, 2))

    def plain_fit(self, sent: Complexes) -> _Fit:
        some = sent[:_FITTED]
        by_peak, by_power = np.abs(self._points).max() / np.abs(sent).max(), np.sqrt(power_of(self._points))
        scales = (self._refined(some, each).real for each in (by_peak, by_power))
        return self._fit(min(scales, key=lambda each: np.mean(self._query(each * some)[0] ** 2)) * sent, "")

    def other_fit(self, sent: Complexes) -> _Fit:
        """For symbols that are turned, unsigned, or so shaped that the outer points never occur."""
        fits = list(self._other_fits(sent))
        return next(
            (fit for fit in fits if fit.is_close and not fit.is_sparse),
            min(fits, key=lambda fit: not fit.is_close),
        )

    def _other_fits(self, sent: Complexes) -> Iterator[_Fit]:
        middle = complex(sent.real.min() + sent.real.max(), sent.imag.min() + sent.imag.max()) / 2
        is_unsigned = min(sent.real.min(), sent.imag.min()) >= 0
        for symbols in (sent - middle, sent) if is_unsigned else (sent,):
            # The largest symbol is one of the points, so each point gives a factor to try.
            probes = symbols[:: -(-len(symbols) // _PROBED)]
            factors = self.distinct[self.distinct != 0] / symbols[np.abs(symbols).argmax()]
            misses = np.mean(self._query(np.outer(factors, probes))[0] ** 2, axis=1) / np.abs(factors) ** 2
            best = factors[misses <= 1.01 * misses.min() + 1e-9]
            factor = min(
                best, key=lambda each: (round(abs(each) / np.abs(best).min(), 2), abs(np.angle(each)))
            )
            factor = self._refined(symbols[:_FITTED], factor, may_turn=True)
            degrees = -np.degrees(np.angle(factor))
            facts = ["unsigned, and were centred"] * (symbols is not sent)
            facts += [f"turned by {degrees:.1f}° from the profile's points"] * bool(abs(degrees) > 0.5)
            yield self._fit(factor * symbols, "the symbols are " * bool(facts) + ", and ".join(facts))

    def _query(self, symbols: Complexes) -> tuple[Reals, Integers]:
        misses, nearest = self._tree.query(np.stack([symbols.real, symbols.imag], axis=-1))
        return np.asarray(misses), np.asarray(nearest, np.int64)

    def _refined(self, some: Complexes, factor: complex, *, may_turn: bool = False) -> complex:
        for _ in range(4):
            factor = complex(
                np.vdot(some, self.distinct[self._query(factor * some)[1]]) / np.vdot(some, some)
            )
            factor = factor if may_turn else factor.real
        return factor

    def _fit(self, symbols: Complexes, remark: str) -> _Fit:
        misses, nearest = self._query(symbols)
        size = len(self.distinct)
        is_sparse = len(np.unique(nearest)) < 0.6 * size * -np.expm1(-len(nearest) / size)
        return _Fit(misses / self.spacing, nearest, bool(is_sparse), remark)


def observed_priors(points: Complexes, labels: Integers, expected: Reals) -> Reals | None:
    """The labels' probabilities, unless they are as `expected`. Maxwell-Boltzmann ones, if those fit.

    A repetition is no new evidence, so give a repeating pattern only once.
    """
    if _could_give(expected, points, labels):
        return None
    if (priors := _fitting_boltzmann(points, labels)) is not None:
        return priors
    owners = np.unique(points, return_inverse=True)[1]
    counts = np.bincount(owners[labels], minlength=owners.max() + 1) + 0.01  # so that none is impossible
    shares: Reals = (counts / counts.sum() / np.bincount(owners))[owners]
    return shares


def _fitting_boltzmann(points: Complexes, labels: Integers) -> Reals | None:
    priors = boltzmann_of_power(points, power_of(points[labels]))
    return priors if priors is not None and _could_give(priors, points, labels) else None


def _could_give(priors: Reals, points: Complexes, labels: Integers) -> bool:
    """By Pearson's test of the points' counts, and by a test of the power, which shaping moves most."""
    distinct, owners = np.unique(points, return_inverse=True)
    drawn = owners[labels]
    energies, shares = np.abs(distinct) ** 2, np.bincount(owners, priors)
    mean = shares @ energies
    deviation = np.sqrt(shares @ (energies - mean) ** 2 / len(drawn)) + 1e-9
    if 2 * ndtr(-abs(energies[drawn].mean() - mean) / deviation) < _BY_CHANCE:
        return False
    order = np.argsort(-energies)
    expected_by_point = len(drawn) * shares[order].astype(np.float64)
    seen_by_point = np.bincount(drawn, minlength=len(distinct))[order]
    bins = _bins(expected_by_point)
    expected, seen = np.bincount(bins, expected_by_point), np.bincount(bins, seen_by_point)
    return len(seen) < 2 or bool(
        chdtrc(len(seen) - 1, np.sum((seen - expected) ** 2 / expected)) > _BY_CHANCE
    )


def _bins(expected: Reals) -> Integers:
    """Each count's bin. What is left at the end joins the last, since one symbol would fail a scant bin."""
    bins, full, filled = [], 0, 0.0
    for count in expected.tolist():
        bins.append(full)
        filled += count
        if filled >= _LEAST_EXPECTED:
            full, filled = full + 1, 0.0
    return np.minimum(np.array(bins, np.int64), max(full - 1, 0))
