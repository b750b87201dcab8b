"""Information rates on AWGN."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mtom.arrays import Bits, Complexes, Reals
from mtom.channel.awgn import noise_power
from mtom.constellation.points import (
    Constellation,
    find_mirror,
    without_idle_positions,
)
from mtom.constellation.quadrature import quadratures
from mtom.errors import InputError

CODE_GAP_DB = 1.0  # about what the real code and decoder need beyond an ideal code
_NODES = 24
_REACH = 8.0  # in √N0: a point farther off is mistaken for the sent one with a probability below 1e-8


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


def information_rates(constellation: Constellation, snr_db: float, dummy_bits: float = 0) -> Rates:
    """GMI, AIR and MI of equally likely labels at Es/N0 = `snr_db`."""
    shares = data_shares(constellation.bits, dummy_bits)
    bit_mi, mi = _information(constellation.points, noise_power(snr_db))
    return Rates(float(bit_mi.sum()), float(shares @ bit_mi), mi, tuple(bit_mi.tolist()))


def _information(points: Complexes, n0: float) -> tuple[Reals, float]:
    bits = len(points).bit_length() - 1
    points = without_idle_positions(points)
    active = len(points).bit_length() - 1
    scaled = points / math.sqrt(n0)
    bit_mi, mi = np.zeros(bits), 0.0
    for weight, quadrature in quadratures(points, find_mirror(points), n0, nodes=_NODES, reach=_REACH):
        part_bit_mi, part_mi = quadrature.information(scaled.real, scaled.imag)
        bit_mi[:active] += weight * part_bit_mi
        mi += weight * float(part_mi)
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
