import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import rel_entr

from mtom.channel.awgn import add_noise
from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.points import Constellation, Mirror, find_mirror, label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import data_shares, information_rates, threshold_snr_db
from mtom.errors import InputError


@pytest.mark.parametrize("snr_db", [-10, 0, 5, 10])
def test_qpsk_is_twice_the_capacity_of_bpsk(snr_db):
    snr = 10 ** (snr_db / 10)

    def loss(z):
        return (
            np.exp(-z * z / 2)
            / np.sqrt(2 * np.pi)
            * np.logaddexp(0, -2 * snr - 2 * np.sqrt(snr) * z)
            / np.log(2)
        )

    rates = information_rates(qam(2), snr_db)
    assert rates.gmi == pytest.approx(2 - 2 * quad(loss, -12, 12)[0], abs=3e-4)
    assert rates.mi == pytest.approx(rates.gmi, abs=1e-6)


@pytest.mark.parametrize(
    ("bits", "statistics", "thresholds"),
    [
        (4, (1.800, 1.320, 1.960), (9.315, 10.161, 10.751)),
        (6, (2.333, 1.381, 2.226), (14.391, 15.432, 16.149)),
        (8, (2.647, 1.395, 2.292), (19.250, 20.490, 21.350)),
    ],
)
def test_gray_qam_has_its_known_figures(bits, statistics, thresholds):
    points = qam(bits)
    assert (points.papr, points.moment(4), points.moment(6)) == pytest.approx(statistics, abs=1e-3)
    assert [threshold_snr_db(points, rate) for rate in (3 / 4, 4 / 5, 5 / 6)] == pytest.approx(
        thresholds, abs=0.01
    )


@pytest.mark.parametrize(("dummy_bits", "snr_db"), [(0.45, 18.82), (1, 18.13), (1.45, 17.37), (3, 14.97)])
def test_unshaped_256qam_with_dummy_bits(dummy_bits, snr_db):
    assert threshold_snr_db(qam(8), 0.75, dummy_bits) == pytest.approx(snr_db, abs=0.015)


def test_quadrature_agrees_with_monte_carlo_on_an_arbitrary_constellation(rng):
    constellation = Constellation.of(rng.normal(size=16) + 1j * rng.normal(size=16))
    labels = rng.integers(0, 16, 200_000)
    llrs = exact_llrs(constellation, add_noise(constellation.points[labels], 12, rng), 10**-1.2)
    sampled = 1 - np.logaddexp(0, llrs * (2.0 * label_bits(4)[labels] - 1)).mean(axis=0) / np.log(2)
    rates = information_rates(constellation, 12, 1.25)
    assert rates.bit_mi == pytest.approx(sampled, abs=0.006)
    assert rates.air == pytest.approx(sampled @ [1, 1, 0.75, 0], abs=0.01)
    assert rates.gmi < rates.mi < np.log2(1 + 10**1.2)


@pytest.mark.parametrize("bits", range(2, 13))
def test_qam_is_distinct_mirrored_and_lossless_at_high_snr(bits):
    points = qam(bits)
    assert len(set(points.points)) == 1 << bits
    assert find_mirror(points.points) == Mirror(0, 1)
    assert information_rates(points, 200).gmi == pytest.approx(bits)


@pytest.mark.parametrize("bits", [4, 6, 8])
def test_neighbours_in_square_qam_differ_in_one_bit(bits):
    points = qam(bits).points
    distances = np.abs(points[:, None] - points)
    pairs = np.argwhere(np.isclose(distances, distances[distances > 0].min()))
    assert {int(a ^ b).bit_count() for a, b in pairs} == {1}


def test_merged_points_keep_their_information():
    narrow, wide = information_rates(qam(6), 14), information_rates(qam(6).widened(8), 14, 2)
    assert wide.bit_mi == pytest.approx((*narrow.bit_mi, 0, 0))
    assert (wide.air, wide.mi) == pytest.approx((narrow.gmi, narrow.mi))


def test_shares_and_impossible_rates():
    assert data_shares(4, 1.25).tolist() == [1, 1, 0.75, 0]
    with pytest.raises(InputError, match="dummy_bits must be between 0 and 3 for 4-bit labels, not nan"):
        data_shares(4, float("nan"))
    with pytest.raises(InputError, match=r"cannot carry 3.000 bits a symbol .* it reaches 2.000"):
        threshold_snr_db(qam(2).widened(4), 0.75)


@pytest.mark.parametrize("snr_db", [-5, 20, 34])
@pytest.mark.parametrize("turn", [1, np.exp(0.3j)])
def test_1024qam_on_the_shared_grid_is_twice_32pam(snr_db, turn):
    levels = np.sort(np.unique(qam(10).points.real)) * 10 ** (snr_db / 20)
    gray = label_bits(5)[np.arange(32) ^ np.arange(32) >> 1]
    y, step = np.linspace(levels[0] - 7, levels[-1] + 7, 8001, retstep=True)
    joint = np.exp(-((y[:, None] - levels) ** 2)) / np.sqrt(np.pi) / 32
    total = joint.sum(axis=1, keepdims=True)
    bit_mi = 1 + step * sum(rel_entr(joint @ each, total).sum(axis=0) for each in (gray, 1 - gray)) / np.log(
        2
    )
    rates = information_rates(Constellation.of(qam(10).points * turn), snr_db)
    assert rates.bit_mi == pytest.approx(np.repeat(bit_mi, 2), abs=2e-4)
    assert rates.mi == pytest.approx(10 + 2 * step * rel_entr(joint, total).sum() / np.log(2), abs=2e-4)


def test_the_signs_may_be_any_positions_of_a_large_constellation():
    order = [4, 2, 1, 3, 5, 6, 0, 7, 8]
    moved = Constellation.of(qam(9).points.reshape([2] * 9).transpose(order).reshape(-1))
    assert information_rates(moved, 20).bit_mi == pytest.approx(
        np.array(information_rates(qam(9), 20).bit_mi)[order]
    )
