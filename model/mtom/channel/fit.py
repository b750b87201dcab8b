"""Fitting a link's parameters to measured SNRs by CMA-ES, as in Section VI-A of Yankov et al."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.optimize import linprog

from mtom.channel.fibre import Fibre, interference_of, noise_share, statistics
from mtom.channel.link import Link
from mtom.channel.measurements import Measurements
from mtom.constellation.points import Constellation
from mtom.errors import require_seed
from mtom.numerics.arrays import Reals

# Each parameter's search range, and the change in it that a user would care about.
_PARAMETERS = {
    "noise_figure_db": (3.0, 15.0, 0.5),
    "snr_trx_db": (8.0, 50.0, 1.0),
    "loss_db_per_km": (0.14, 0.30, 0.01),
    "gamma_per_w_km": (0.3, 4.0, 0.1),
}
_LOSS_NODES = 4
# The cost of each such change from the starting link, which only breaks ties. No data sheet gives SNR_TRX.
_PULL_DB = np.array([3e-3, 1e-4, 3e-3, 3e-3])
_INDISTINCT_DB = 0.05  # a largest error that is worse by this little is as good a fit
_POOR_FIT_DB = 1.0

_Model = Callable[[Reals], Reals]


@dataclass(frozen=True)
class Fit:
    """`ranges` holds each parameter's values among the fits that are as good, with the others left free.

    The data cannot separate the parameters in `inseparable`: each range is too wide to be of use.
    """

    link: Link
    largest_error_db: float
    rms_error_db: float
    ranges: dict[str, tuple[float, float]]
    inseparable: list[str]
    at_limit: list[str]

    @property
    def remarks(self) -> list[str]:
        remarks = [f"Largest error {self.largest_error_db:.3f} dB, rms error {self.rms_error_db:.3f} dB."]
        if self.inseparable:
            remarks.append(
                f"The data cannot separate {', '.join(self.inseparable)}: "
                "trust their joint effect on the SNR, and not each value."
            )
        if self.at_limit:
            remarks.append(f"At the edge of the search range: {', '.join(self.at_limit)}.")
        return remarks

    @property
    def doubts(self) -> list[str]:
        """Signs that the measurements are not of such a link."""
        if self.largest_error_db < _POOR_FIT_DB:
            return []
        return [
            f"no link fits within {self.largest_error_db:.1f} dB; check for a stray row, that the power is a "
            "channel's and the SNR is Es/N0 in dB, and the link's other keys"
        ]


def fit_link(measurements: Measurements, start: Link, constellation: Constellation, seed: int = 0) -> Fit:
    """Minimise the largest error. `start` gives all else about the link, and wins among equal fits."""
    require_seed(seed)
    first = np.array([getattr(start, name) for name in _PARAMETERS])
    low, high, unit = np.array(list(_PARAMETERS.values())).T
    low, high = np.minimum(low, first), np.maximum(high, first)
    predict = _quick_model(measurements, start, constellation, low[2], high[2])

    def errors_db(steps: Reals) -> Reals:
        return predict(first + steps * unit) - measurements.snr_db

    bounds = (low - first) / unit, (high - first) / unit
    steps = _search(
        lambda steps: np.abs(errors_db(steps)).max() + np.linalg.norm(_PULL_DB * steps), bounds, seed
    )
    link = Link.model_validate(_with(start, np.round(first + steps * unit, 5)).model_dump())
    rows = zip(measurements.spans.tolist(), measurements.power_dbm.tolist(), strict=True)
    errors = np.array([Fibre(link, *row).budget(constellation).snr_db for row in rows]) - measurements.snr_db
    extents = _extents(errors_db, steps, bounds)
    return Fit(
        link,
        float(np.abs(errors).max()),
        float(np.sqrt(np.mean(errors**2))),
        {
            name: tuple(np.round(first[i] + extents[i] * unit[i], 4).tolist())
            for i, name in enumerate(_PARAMETERS)
        },
        [name for name, (least, most) in zip(_PARAMETERS, extents, strict=True) if most - least > 2],
        [
            name
            for name, *gaps in zip(_PARAMETERS, steps - bounds[0], bounds[1] - steps, strict=True)
            if min(gaps) < 0.02
        ],
    )


def _with(link: Link, values: Reals) -> Link:
    return link.model_copy(update=dict(zip(_PARAMETERS, values.tolist(), strict=True)))


def _quick_model(
    measurements: Measurements, start: Link, constellation: Constellation, least_loss: float, most_loss: float
) -> _Model:
    """The SNRs for any parameters. Only the loss enters the slow integrals, so they are interpolated."""
    moment4, moment6, peak = statistics(
        constellation.points.real, constellation.points.imag, priors=constellation.priors
    )
    counts, count_of_row = np.unique(measurements.spans, return_inverse=True)
    nodes = np.interp(np.polynomial.chebyshev.chebpts1(_LOSS_NODES), (-1, 1), np.log([least_loss, most_loss]))
    links = [start.model_copy(update={"loss_db_per_km": loss}) for loss in np.exp(nodes).tolist()]
    etas = [
        [interference_of(link, spans).at(moment4, moment6) for spans in counts.tolist()] for link in links
    ]
    log_eta = BarycentricInterpolator(nodes, np.log(etas), rng=0)
    power_w = 1e-3 * 10 ** (measurements.power_dbm / 10)

    def predict(values: Reals) -> Reals:
        link = _with(start, values)
        eta = link.gamma_per_w_km**2 * np.exp(log_eta(np.log(link.loss_db_per_km)))[count_of_row]
        snr_db: Reals = -10 * np.log10(noise_share(link, measurements.spans, eta, power_w, peak))
        return snr_db

    return predict


def _search(cost: Callable[[Reals], float], bounds: tuple[Reals, Reals], seed: int) -> Reals:
    import cma

    rng = np.random.default_rng(seed)
    options = {
        "bounds": [bound.tolist() for bound in bounds],
        "popsize": 20,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # or it would reseed numpy's global generator
        "tolfun": 1e-7,
        "maxiter": 400,
        "verbose": -9,
        "signals_filename": None,
    }
    with warnings.catch_warnings(action="ignore"):
        strategy = cma.CMAEvolutionStrategy(np.zeros(len(_PARAMETERS)), 2.0, options)
        return np.asarray(strategy.optimize(cost).result.xbest)


def _extents(errors_db: _Model, best: Reals, bounds: tuple[Reals, Reals]) -> Reals:
    """How far each parameter can go, to first order, while the largest error stays about as small."""
    errors, directions = errors_db(best), np.eye(len(best))
    slopes = np.column_stack([(errors_db(best + 1e-4 * each) - errors) / 1e-4 for each in directions])
    allowed = np.abs(errors).max() + _INDISTINCT_DB
    limits = np.vstack([slopes, -slopes]), np.concatenate([allowed - errors, allowed + errors])
    room = list(zip(bounds[0] - best, bounds[1] - best, strict=True))
    moves = [
        [sign * (linprog(sign * each, *limits, bounds=room).fun or 0) for sign in (1, -1)]
        for each in directions
    ]
    extents: Reals = best[:, None] + np.array(moves)
    return extents
