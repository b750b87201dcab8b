"""The `best` recipe: maximise the AIR itself, from several starts, and keep the best."""

import math
from dataclasses import dataclass

import numpy as np

from mtom.arrays import Complexes, Reals
from mtom.constellation.points import Constellation
from mtom.constellation.rates import data_shares, information_rates, shannon_snr_db
from mtom.shaping.descent import ascend, one_thread, whole
from mtom.shaping.starts import starts

# Heats of (survivors, rounds, steps a round, quadrature nodes an axis).
_HEATS = ((None, 2, 30, 8), (3, 2, 60, 8), (1, 2, 60, 12))


@dataclass(frozen=True)
class _Candidate:
    quadrant: Complexes
    snr_db: float
    merit: float = -math.inf


def shape_best(
    bits: int, dummy_bits: float, *, code_rate: float | None, snr_db: float | None
) -> Constellation:
    # Points that differ only in dummy positions do best merged, so only the distinct ones are searched.
    shares = data_shares(bits, dummy_bits)
    shares = shares[: max(2, np.count_nonzero(shares))]
    rate = None if code_rate is None else code_rate * float(shares.sum())
    if snr_db is None:
        assert rate is not None
        snr_db = shannon_snr_db(rate) + 0.7
    field = [_Candidate(start, snr_db) for start in starts(len(shares), last_is_shared=shares[-1] < 1)]
    with one_thread():
        for survivors, rounds, steps, nodes in _HEATS:
            field = field[:survivors]
            for _ in range(rounds):
                field = [_improve(candidate, shares, rate, steps, nodes) for candidate in field]
            field.sort(key=lambda candidate: -candidate.merit)
    return _by_reliability(Constellation.of(whole(field[0].quadrant)), field[0].snr_db).widened(bits)


def _improve(candidate: _Candidate, shares: Reals, rate: float | None, steps: int, nodes: int) -> _Candidate:
    ascent = ascend(candidate.quadrant, shares, candidate.snr_db, steps=steps, nodes=nodes)
    if rate is None:
        return _Candidate(ascent.quadrant, candidate.snr_db, ascent.air)
    # One Newton step towards the SNR at which the AIR is the net rate.
    snr_db = candidate.snr_db + float(np.clip((rate - ascent.air) / max(ascent.air_per_db, 1e-9), -3, 3))
    return _Candidate(ascent.quadrant, snr_db, -snr_db)


def _by_reliability(constellation: Constellation, snr_db: float) -> Constellation:
    """Reorder the positions after the two signs from most to least reliable, which never lowers the AIR."""
    bit_mi = np.array(information_rates(constellation, snr_db).bit_mi)
    order = [0, 1, *(2 + np.argsort(-bit_mi[2:].round(9), kind="stable"))]
    return Constellation.of(
        constellation.points.reshape([2] * constellation.bits).transpose(order).reshape(-1)
    )
