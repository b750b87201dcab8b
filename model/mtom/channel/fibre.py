"""The SNR of a link's middle channel: ASE, nonlinear interference, GAWBS, and the transceivers' noise."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import constants

from mtom.channel.link import MOST_SPANS, Link
from mtom.channel.nlin import Interference, interference
from mtom.constellation.points import Constellation
from mtom.errors import require_range
from mtom.numerics.arrays import Reals

_HEADROOM = 1.1  # the converters' range over the largest coordinate
POWERS_DBM = (-40.0, 30.0)


class Budget(NamedTuple):
    """Powers are for one channel, in both polarisations. The interference power is η·P³, with η in 1/W²."""

    power_dbm: float
    snr_db: float
    ase_dbm: float
    eta_db: float


def interference_of(link: Link, spans: int) -> Interference:
    return interference(
        spans,
        link.span_km,
        link.attenuation_per_km,
        link.beta2_s2_per_km * link.symbol_rate_hz**2,
        tuple(place * link.spacing_ghz / link.symbol_rate_gbd for place in link.places if place),
    )


def ase_power_w(link: Link, spans: Any) -> Any:
    gain = 10 ** (link.loss_db_per_km * link.span_km / 10)
    photon_j = constants.h * link.carrier_thz * 1e12
    return spans * (gain - 1) * 10 ** (link.noise_figure_db / 10) * photon_j * link.symbol_rate_gbd * 1e9


def noise_share(link: Link, spans: Any, eta: Any, power_w: Any, peak: Any) -> Any:
    """1/SNR, for unit-power points whose largest coordinate is `peak`."""
    step = _HEADROOM * peak / 2 ** (link.converter_bits - 1) if link.converter_bits else 0
    converters = 4 * step**2 / 12  # two axes, at both ends
    fixed = 10 ** (-link.snr_trx_db / 10) + converters + spans * link.span_gawbs
    return fixed + ase_power_w(link, spans) / power_w + eta * power_w**2


def statistics(i: Any, q: Any, xp: ModuleType = np, priors: Reals | None = None) -> tuple[Any, Any, Any]:
    """The fourth moment, the sixth moment and the largest coordinate."""
    power, weights = i * i + q * q, 1 if priors is None else len(priors) * priors
    return (weights * power**2).mean(), (weights * power**3).mean(), xp.maximum(abs(i).max(), abs(q).max())


@dataclass(frozen=True)
class Fibre:
    """`spans` spans of `link`. The launch power is the best one for the points, unless it is given."""

    link: Link
    spans: int
    power_dbm: float | None = None

    def __post_init__(self) -> None:
        require_range("spans", self.spans, 1, MOST_SPANS)
        if self.power_dbm is not None:
            require_range("the launch power in dBm", self.power_dbm, *POWERS_DBM)

    def snr_db(self, i: Any, q: Any, xp: ModuleType = np) -> Any:
        """For unit-power coordinates. With torch as `xp` it is differentiable, launch power included."""
        return -10 * xp.log10(self._terms(i, q, xp)[0])

    def budget(self, constellation: Constellation) -> Budget:
        points = constellation.points
        noise, power_w, eta = self._terms(points.real, points.imag, np, constellation.priors)
        ase_w = ase_power_w(self.link, self.spans)
        return Budget(*(10 * math.log10(ratio) for ratio in (1e3 * power_w, 1 / noise, 1e3 * ase_w, eta)))

    def _terms(self, i: Any, q: Any, xp: ModuleType, priors: Reals | None = None) -> tuple[Any, Any, Any]:
        moment4, moment6, peak = statistics(i, q, xp, priors)
        eta = self.link.gamma_per_w_km**2 * interference_of(self.link, self.spans).at(moment4, moment6)
        ase_w = ase_power_w(self.link, self.spans)
        # The SNR peaks where the interference is half of the ASE.
        power_w = (
            (ase_w / (2 * eta)) ** (1 / 3) if self.power_dbm is None else 1e-3 * 10 ** (self.power_dbm / 10)
        )
        return noise_share(self.link, self.spans, eta, power_w, peak), power_w, eta
