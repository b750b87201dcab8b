"""Information rates on AWGN, by Gauss-Hermite quadrature."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from mtom.arrays import Bits, Complexes, Integers, Reals
from mtom.channel.awgn import noise_power
from mtom.constellation.points import (
    Constellation,
    find_mirror,
    label_bits,
    quadrant_labels,
    without_idle_positions,
)
from mtom.errors import InputError

CODE_GAP_DB = 1.0  # about what the real code and decoder need beyond an ideal code
_NODES = 24
_REACH = 8.0  # in √N0: a point farther off is mistaken for the sent one with a probability below 1e-8
_CHUNK = 1 << 23  # elements in the largest array


def check_dummy_bits(bits: int, dummy_bits: float) -> None:
    if not 0 <= dummy_bits <= bits - 1:
        raise InputError(
            f"dummy_bits must be between 0 and {bits - 1} for {bits}-bit labels, not {dummy_bits}"
        )


def data_shares(bits: int, dummy_bits: float) -> Reals:
    """For each label position, the share of the symbols in which it carries data."""
    check_dummy_bits(bits, dummy_bits)
    return np.clip(bits - dummy_bits - np.arange(bits, dtype=np.float64), 0, 1)


@dataclass(frozen=True)
class Rates:
    """Bits per 2D symbol. `air` weights each position's `bit_mi` by its share of data; `gmi` does not."""

    gmi: float
    air: float
    mi: float
    bit_mi: tuple[float, ...]


class Quadrature:
    """The sums behind the rates of the labels in `sent`, written once for numpy and for torch (`xp`).

    Only the points near each sent one take part, as they lie in `points` at the noise power `n0`.
    """

    def __init__(
        self,
        points: Complexes,
        sent: Integers,
        n0: float,
        *,
        nodes: int,
        reach: float,
        xp: ModuleType = np,
        dtype: type = np.float64,
    ) -> None:
        plane = np.column_stack([points.real, points.imag])
        tree = KDTree(plane)
        most = int(np.max(tree.query_ball_point(plane[sent], reach * math.sqrt(n0), return_length=True)))
        near = np.asarray(tree.query(plane[sent], k=list(range(1, most + 1)))[1])
        bits = label_bits(len(points).bit_length() - 1)
        agrees = (bits[near] == bits[sent, None]).transpose(0, 2, 1)
        offsets, weights = np.polynomial.hermite.hermgauss(nodes)
        self._xp = xp
        self._sent, self._near, self._offsets = (
            xp.asarray(sent),
            xp.asarray(near),
            xp.asarray(offsets.astype(dtype)),
        )
        self._weights = xp.asarray((np.outer(weights, weights).reshape(-1) / math.pi).astype(dtype))
        self._largest_exponent = -0.45 * math.log(np.finfo(dtype).tiny)  # no slow subnormal products
        self._terms = xp.asarray(np.concatenate([agrees, np.ones((len(sent), 1, most), bool)], axis=1))

    def information(self, i: Any, q: Any) -> tuple[Any, Any]:
        """The information of each position, and of the symbol, for coordinates in units of √N0."""
        xp = self._xp
        # The Gaussian factorises, so the sum over points is a matrix product of the two axes.
        along_i, along_q = self._likelihoods(i), self._likelihoods(q)
        sent, sums, near = self._terms.shape
        masked = (self._terms[:, :, None, :] * along_i[:, None]).reshape(sent, -1, near)
        logs = xp.log2(masked @ along_q.swapaxes(1, 2)).reshape(sent, sums, -1).mean(0) @ self._weights
        return 1 + logs[:-1] - logs[-1], sums - 1 - math.log2(math.e) - logs[-1]

    def _likelihoods(self, axis: Any) -> Any:
        distance = (axis[self._sent, None] - axis[self._near])[:, None, :] + self._offsets[:, None]
        return self._xp.exp(-self._xp.clip(distance * distance, None, self._largest_exponent))


def in_chunks(sent: Integers, points: int, nodes: int) -> list[Integers]:
    """Split the sent labels so that no array of a `Quadrature` is large, even if all points are near."""
    size = max(1, _CHUNK // (points * nodes * points.bit_length()))
    return [sent[start : start + size] for start in range(0, len(sent), size)]


def information_rates(constellation: Constellation, snr_db: float, dummy_bits: float = 0) -> Rates:
    """GMI, AIR and MI of equally likely labels at Es/N0 = `snr_db`."""
    shares = data_shares(constellation.bits, dummy_bits)
    bit_mi, mi = _information(constellation.points, noise_power(snr_db))
    return Rates(float(bit_mi.sum()), float(shares @ bit_mi), mi, tuple(bit_mi.tolist()))


def _information(points: Complexes, n0: float) -> tuple[Reals, float]:
    bits = len(points).bit_length() - 1
    points = without_idle_positions(points)
    active = len(points).bit_length() - 1
    sent = quadrant_labels(active, find_mirror(points))
    scaled = points / math.sqrt(n0)
    bit_mi, mi = np.zeros(bits), 0.0
    for chunk in in_chunks(sent, len(points), _NODES):
        quadrature = Quadrature(points, chunk, n0, nodes=_NODES, reach=_REACH)
        chunk_bit_mi, chunk_mi = quadrature.information(scaled.real, scaled.imag)
        bit_mi[:active] += chunk_bit_mi * len(chunk) / len(sent)
        mi += float(chunk_mi) * len(chunk) / len(sent)
    return np.clip(bit_mi, 0, 1), min(max(mi, 0.0), bits)


def llr_information(llrs: Reals, bits: Bits) -> Reals:
    """Along the last axis, the information about `bits` in LLRs that are taken at their word."""
    information: Reals = 1 - np.logaddexp(0, np.where(bits, llrs, -llrs)).mean(axis=-1) / math.log(2)
    return information


def time_shared_air(tables: Sequence[Constellation], data_bits: float, snr_db: float) -> float:
    """The AIR of `data_bits` a symbol on average, from two tables that carry the whole numbers around it.

    This is Eq. 7 of Yankov et al. The larger comes first. One table alone has a shared position.
    """
    larger, smaller = tables[0], tables[-1]
    whole, share = int(data_bits // 1), data_bits % 1
    if smaller.bits < whole:
        raise InputError(f"the smaller table must carry {whole} bits, and its labels have {smaller.bits}")
    bit_mi = {table: information_rates(table, snr_db).bit_mi for table in {larger, smaller}}
    return share * sum(bit_mi[larger][: whole + 1]) + (1 - share) * sum(bit_mi[smaller][:whole])


def shannon_snr_db(rate: float) -> float:
    """The SNR at which the capacity of AWGN is `rate` bits per 2D symbol."""
    return 10 * math.log10(2**rate - 1)


def solve_snr_db(air_at: Callable[[float], float], rate: float) -> float:
    """The SNR in dB at which the rising function `air_at` reaches `rate`."""
    low = shannon_snr_db(rate) - 0.01
    for margin_db in (2.0, 6.0, 20.0, 60.0):
        if air_at(low + margin_db) > rate:
            return float(brentq(lambda snr_db: air_at(snr_db) - rate, low, low + margin_db, xtol=1e-4))
    raise InputError(
        f"the constellation cannot carry {rate:.3f} bits a symbol on its data positions at any SNR; "
        f"it reaches {air_at(low + margin_db):.3f}"
    )


def time_shared_threshold_db(tables: Sequence[Constellation], data_bits: float, code_rate: float) -> float:
    """The SNR at which `time_shared_air` equals the net rate: what an ideal code would need."""
    return solve_snr_db(lambda snr_db: time_shared_air(tables, data_bits, snr_db), code_rate * data_bits)


def threshold_snr_db(constellation: Constellation, code_rate: float, dummy_bits: float = 0) -> float:
    """The SNR at which one table's AIR equals the net rate, R·(m − n_d)."""
    check_dummy_bits(constellation.bits, dummy_bits)
    return time_shared_threshold_db([constellation], constellation.bits - dummy_bits, code_rate)
