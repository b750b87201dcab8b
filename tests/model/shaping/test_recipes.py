import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

from mtom.constellation.points import Constellation, Mirror, find_mirror, label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import (
    data_shares,
    information_rates,
    shannon_snr_db,
    threshold_snr_db,
    time_shared_threshold_db,
)
from mtom.errors import InputError
from mtom.mapping.mapper import quantise_points
from mtom.numerics.fixed import Format
from mtom.shaping.descent import Candidate, ascend
from mtom.shaping.goal import Goal
from mtom.shaping.grid import refine_lut
from mtom.shaping.recipes import shape
from mtom.shaping.swaps import relabelled
from support import long

# The best single tables that an independent search found for m = 8 and R = 3/4: n_d, and SNR in dB.
BEST_KNOWN = {
    0: 18.43,
    0.25: 18.10,
    0.45: 17.69,
    0.75: 16.88,
    1: 16.26,
    1.45: 15.39,
    1.55: 15.13,
    2: 13.90,
    2.45: 13.29,
    3: 11.72,
}
QUICK = (1.45, 3)


@pytest.mark.parametrize(
    "dummy_bits",
    [each if each in QUICK else long(each) for each in BEST_KNOWN],
)
def test_reaches_the_best_known_threshold(dummy_bits):
    shaped = shape(8, dummy_bits, code_rate=0.75)
    snr_db = threshold_snr_db(shaped, 0.75, dummy_bits)
    assert snr_db <= BEST_KNOWN[dummy_bits] + 0.01
    assert len(shaped.points) == 256
    assert np.mean(np.abs(shaped.points) ** 2) == pytest.approx(1)
    assert find_mirror(shaped.points) == Mirror(0, 1)
    assert (np.diff(information_rates(shaped, snr_db).bit_mi[2:]) < 1e-3).all()


@pytest.mark.parametrize(
    ("bits", "dummy_bits", "snr_db"),
    [(2, 0, 3), (2, 1, 0), (3, 0.5, 6), (4, 0, 9), long(5, 0, 12), (6, 4.5, 2), (4, 0, 60), (4, 0, -30)],
)
def test_never_loses_to_qam_and_repeats_exactly(bits, dummy_bits, snr_db):
    shaped = shape(bits, dummy_bits, snr_db=snr_db)
    rates = [information_rates(points, snr_db, dummy_bits).air for points in (shaped, qam(bits))]
    assert rates[0] >= rates[1] - 1e-4
    assert (shape(bits, dummy_bits, snr_db=snr_db).points == shaped.points).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "code_rate", "snr_db"),
    [(6, 0.8, 15.003), (10, 0.8, 24.492), long(8, 0.8, 19.745)],
)
def test_matches_the_best_published_constellations(bits, code_rate, snr_db):
    assert threshold_snr_db(shape(bits, code_rate=code_rate), code_rate) <= snr_db + 0.01


@pytest.mark.regress
@pytest.mark.parametrize(("bits", "most_gap"), [(11, 0.36), (12, 0.20)])
def test_large_constellations_come_near_capacity_at_28_db(bits, most_gap):
    assert 2 * (np.log2(1 + 10**2.8) - information_rates(shape(bits, snr_db=28), 28).gmi) <= most_gap


def test_32_points_at_a_high_rate_match_a_search_from_random_starts():
    assert threshold_snr_db(shape(5, code_rate=0.9), 0.9) < 14.792 + 0.01


def test_a_merit_is_the_true_air_even_after_a_long_way(rng):
    goal = Goal(np.ones(5), 18)
    for layout in np.abs(rng.normal(size=(8, 16))).view(complex):
        reached = ascend(Candidate(layout, True, goal), steps=30)
        assert reached.merit == pytest.approx(
            information_rates(Constellation.of(reached.points), 18).gmi, abs=0.01
        )


def test_label_swaps_and_the_unconstrained_search_never_lose():
    plain, swapped, free = (
        information_rates(shape(4, snr_db=7, **options), 7).gmi
        for options in ({}, {"swaps": 15}, {"symmetric": False})
    )
    assert min(swapped, free) >= plain - 1e-4
    # The best eight points are not symmetric about both axes.
    mirrored, free = (
        information_rates(shape(3, snr_db=12, symmetric=each), 12).gmi for each in (True, False)
    )
    assert free > mirrored + 0.002


@given(st.integers(0, 6), st.integers(0, 999))
def test_a_relabelling_keeps_the_points(bits, seed):
    points = np.arange(1 << bits) * (1 + 0.3j)
    assert sorted(relabelled(points, np.random.default_rng(seed)).real) == sorted(points.real)


def test_the_refined_lut_beats_rounding_and_no_single_step_improves_it():
    point, shaped = Format(5, 3), qam(6)  # a fixed start: a shaped table may round to an optimum already

    def air(lut):
        return information_rates(Constellation.of(lut @ [1, 1j]), 14, 0.5).air

    rounded = quantise_points(shaped, point)
    refined = refine_lut(rounded, point, Goal(data_shares(6, 0.5), 14))
    assert air(refined) > air(rounded) + 0.002
    assert find_mirror(refined @ [1, 1j]) == Mirror(0, 1)
    for index, axis, step in itertools.product(range(16), range(2), (1, -1)):
        moved = refined.copy()
        moved[index::16, axis] += step * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])[:, axis]
        assert air(moved) < air(refined) + 3e-4


@pytest.mark.regress
def test_time_sharing_reaches_its_known_threshold():
    larger, smaller = shape(8, 2, code_rate=0.75), shape(8, 3, code_rate=0.75)
    assert time_shared_threshold_db([larger, smaller], 5.55, 0.75) <= 13.01 + 0.01


@pytest.mark.slow
def test_the_papers_recipe_merges_points_and_gives_its_air():
    shaped = shape(8, 2, snr_db=15, recipe="paper")
    rates = information_rates(shaped, 15, 2)
    assert rates.air == pytest.approx(4.781, abs=0.01)
    assert max(rates.bit_mi[6:]) < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give one of a code rate, an SNR"),
        ({"code_rate": 0.75, "snr_db": 10}, "give one of"),
        ({"code_rate": 1.0}, "the code rate must be between"),
        ({"snr_db": float("nan")}, "the SNR in dB must be between"),
        ({"snr_db": 10, "recipe": "bset"}, "did you mean 'best'"),
        ({"snr_db": 10, "dummy_bits": 4}, "between 0 and 3"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        shape(4, **arguments)


def test_the_pairwise_recipe_lowers_the_union_bound_and_gains_0_3_db_on_32_points():
    def union_bound(points):
        hamming = (label_bits(5)[:, None] != label_bits(5)).sum(axis=-1)
        return np.sum(hamming * erfc(np.abs(points[:, None] - points) / (2 * 10**-0.6)))

    shaped = shape(5, snr_db=12, recipe="pairwise")
    assert abs(shaped.points.mean()) < 1e-12
    assert union_bound(shaped.points) < 0.97 * union_bound(qam(5).points)
    needed_db = [shannon_snr_db(information_rates(each, 12).gmi) for each in (shaped, qam(5))]
    assert needed_db[0] - needed_db[1] == pytest.approx(0.3, abs=0.05)
    assert (
        threshold_snr_db(shape(5, code_rate=0.8, recipe="pairwise"), 0.8)
        < threshold_snr_db(qam(5), 0.8) - 0.3
    )
