"""The highest net rate that a link closes."""

import math
from dataclasses import dataclass

import numpy as np

from mtom.channel.fibre import Budget, Fibre
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import CODE_GAP_DB, information_rates
from mtom.errors import require_range
from mtom.shaping.recipes import shape

_MOST_ROUNDS = 6
_SETTLED_BITS = 0.004


@dataclass(frozen=True)
class Closing:
    """`dummy_bits` and `net_rate` are None if the link closes no rate with these labels."""

    constellation: Constellation
    budget: Budget
    dummy_bits: float | None
    net_rate: float | None


def most_data_bits(bit_mi: tuple[float, ...], code_rate: float) -> float | None:
    """The largest m − n_d, of 1 or more, whose AIR is at least the net rate. The AIR is piecewise linear."""
    surplus = np.cumsum(np.array(bit_mi) - code_rate)
    if not (surplus >= 0).any():
        return None
    whole = int(np.flatnonzero(surplus >= 0)[-1]) + 1
    return whole if whole == len(bit_mi) else whole + float(surplus[whole - 1] / (code_rate - bit_mi[whole]))


def highest_rate(
    fibre: Fibre,
    code_rate: float,
    constellation: Constellation | None = None,
    *,
    bits: int = 8,
    margin_db: float = CODE_GAP_DB,
) -> Closing:
    """A rate closes if the AIR reaches it at `margin_db` below the link's SNR.

    Without a constellation, one of 2**bits labels is shaped for the link and for the n_d that is found.
    One with priors has a single rate, that of PAS.
    """
    require_range("the code rate", code_rate, 0.05, 0.99)
    require_range("the margin in dB", margin_db, 0, 20)

    def closing(points: Constellation) -> Closing:
        budget = fibre.budget(points)
        rates = information_rates(points, budget.snr_db - margin_db)
        if points.priors is not None:
            net_rate = points.entropy - points.bits * (1 - code_rate)
            return Closing(points, budget, *((0.0, net_rate) if 0 < net_rate <= rates.gmi else (None, None)))
        data_bits = most_data_bits(rates.bit_mi, code_rate)
        if data_bits is None:
            return Closing(points, budget, None, None)
        dummy_bits = math.ceil((points.bits - data_bits) * 1000) / 1000  # rounded towards the safe side
        return Closing(points, budget, dummy_bits, code_rate * (points.bits - dummy_bits))

    if constellation is not None:
        return closing(constellation)
    require_range("bits", bits, 2, 12)
    best = closing(qam(bits))
    capacity = math.log2(1 + 10 ** ((best.budget.snr_db - margin_db) / 10))
    dummy_bits = float(np.clip(bits - (capacity - 0.25) / code_rate, 0, bits - 1))
    for _ in range(_MOST_ROUNDS):
        tried = closing(shape(bits, dummy_bits, fibre=fibre))
        best = max(best, tried, key=lambda each: each.net_rate or 0)
        reached = bits - 1 if tried.dummy_bits is None else tried.dummy_bits
        if abs(reached - dummy_bits) < _SETTLED_BITS:
            break
        dummy_bits = reached
    return best
