import numpy as np
import pytest

from mtom.constellation.points import Mirror, find_mirror
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates, threshold_snr_db
from mtom.errors import InputError
from mtom.shaping.recipes import shape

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
QUICK = (1.45, 2, 2.45, 3)


@pytest.mark.parametrize(
    "dummy_bits",
    [each if each in QUICK else pytest.param(each, marks=pytest.mark.regress) for each in BEST_KNOWN],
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
    [(2, 0, 3), (2, 1, 0), (3, 0.5, 6), (4, 0, 9), (5, 0, 12), (6, 4.5, 2), (4, 0, 60), (4, 0, -30)],
)
def test_never_loses_to_qam_and_repeats_exactly(bits, dummy_bits, snr_db):
    shaped = shape(bits, dummy_bits, snr_db=snr_db)
    rates = [information_rates(points, snr_db, dummy_bits).air for points in (shaped, qam(bits))]
    assert rates[0] >= rates[1] - 1e-4
    assert (shape(bits, dummy_bits, snr_db=snr_db).points == shaped.points).all()


def test_the_papers_recipe_merges_points_and_gives_its_air():
    shaped = shape(8, 2, snr_db=15, recipe="paper")
    rates = information_rates(shaped, 15, 2)
    assert rates.air == pytest.approx(4.781, abs=0.01)
    assert max(rates.bit_mi[6:]) < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a code rate or an SNR"),
        ({"code_rate": 0.75, "snr_db": 10}, "and not both"),
        ({"code_rate": 1.0}, "the code rate must be between"),
        ({"snr_db": float("nan")}, "the SNR in dB must be between"),
        ({"snr_db": 10, "recipe": "bset"}, "did you mean 'best'"),
        ({"snr_db": 10, "dummy_bits": 4}, "between 0 and 3"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        shape(4, **arguments)
