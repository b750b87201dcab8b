"""Information rates on AWGN."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from mtom.constellation.points import Constellation, find_mirror, without_idle_positions
from mtom.constellation.quadrature import quadratures
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Bits, Reals
from mtom.numerics.noise import noise_power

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


def net_rate_of(constellation: Constellation, code_rate: float, dummy_bits: float = 0) -> float:
    """Message bits a symbol: R·(m − n_d), less what any priors give away."""
    require_range("the code rate", code_rate, 0.01, 1)
    check_dummy_bits(constellation.bits, dummy_bits)
    known_bits = 0 if constellation.priors is None else constellation.bits - constellation.entropy
    if (rate := code_rate * (constellation.bits - dummy_bits) - known_bits) <= 0:
        raise InputError(f"the code's parity outweighs the entropy, by {-rate:.3f} bits a symbol")
    return rate


@dataclass(frozen=True)
class Rates:
    """Bits per 2D symbol. `air` weights each position's `bit_mi` by its share of data; `gmi` does not."""

    gmi: float
    air: float
    mi: float
    bit_mi: tuple[float, ...]


def information_rates(constellation: Constellation, snr_db: float, dummy_bits: float = 0) -> Rates:
    """GMI, AIR and MI at Es/N0 = `snr_db`. With priors, the GMI is H(X) − Σ H(B | Y)."""
    shares, priors = data_shares(constellation.bits, dummy_bits), constellation.priors
    if priors is not None and dummy_bits:
        raise InputError("dummy bits are equally likely, so a constellation with priors takes none")
    sureness, mi = _information(constellation, noise_power(snr_db))
    if priors is None:
        return Rates(float(sureness.sum()), float(shares @ sureness), mi, tuple(sureness.tolist()))
    bit_mi = np.maximum(sureness - 1 + constellation.bit_entropies, 0)
    gmi = max(0.0, constellation.entropy - float(np.sum(1 - sureness)))
    return Rates(gmi, gmi, mi, tuple(bit_mi.tolist()))


def _information(constellation: Constellation, n0: float) -> tuple[Reals, float]:
    """1 − H(B | Y) for each position, which without priors is its information, and I(X; Y)."""
    bits, priors = constellation.bits, constellation.priors
    points = without_idle_positions(constellation.points) if priors is None else constellation.points
    active = len(points).bit_length() - 1
    scaled = points / math.sqrt(n0)
    bit_mi, mi = np.zeros(bits), 0.0
    for weight, quadrature in quadratures(
        points, find_mirror(points, priors), n0, nodes=_NODES, reach=_REACH, priors=priors
    ):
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
    With priors it is m times the NGMI, which R·m must not pass either.
    """
    larger, smaller = tables[0], tables[-1]
    whole, share = int(data_bits // 1), data_bits % 1
    if smaller.bits < whole:
        raise InputError(f"the smaller table must carry {whole} bits, and its labels have {smaller.bits}")
    bit_mi = {table: _information(table, noise_power(snr_db))[0].tolist() for table in {larger, smaller}}
    return float(share * sum(bit_mi[larger][: whole + 1]) + (1 - share) * sum(bit_mi[smaller][:whole]))


def shannon_snr_db(rate: float) -> float:
    """The SNR at which the capacity of AWGN is `rate` bits per 2D symbol."""
    return 10 * math.log10(2**rate - 1)


def solve_snr_db(air_at: Callable[[float], float], rate: float, known_bits: float = 0) -> float:
    """The SNR in dB at which the rising function `air_at` reaches `rate`. Priors give `known_bits`."""
    if rate <= known_bits:
        raise InputError(f"the code's parity outweighs the entropy, by {known_bits - rate:.3f} bits a symbol")
    low = shannon_snr_db(rate - known_bits) - 0.01
    for margin_db in (2.0, 6.0, 20.0, 60.0):
        if air_at(low + margin_db) > rate:
            return float(brentq(lambda snr_db: air_at(snr_db) - rate, low, low + margin_db, xtol=1e-4))
    raise InputError(
        f"the constellation cannot carry {rate:.3f} bits a symbol on its data positions at any SNR; "
        f"it reaches {air_at(low + margin_db):.3f}"
    )


def time_shared_threshold_db(tables: Sequence[Constellation], data_bits: float, code_rate: float) -> float:
    """The SNR at which `time_shared_air` equals the net rate: what an ideal code would need."""
    known_bits = tables[0].bits - tables[0].entropy
    return solve_snr_db(partial(time_shared_air, tables, data_bits), code_rate * data_bits, known_bits)


def threshold_snr_db(constellation: Constellation, code_rate: float, dummy_bits: float = 0) -> float:
    """The SNR at which one table's AIR equals the net rate, R·(m − n_d)."""
    check_dummy_bits(constellation.bits, dummy_bits)
    return time_shared_threshold_db([constellation], constellation.bits - dummy_bits, code_rate)
