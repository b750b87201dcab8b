import math

import pytest

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom_sim.studies import dyadic_lab
from mtom_sim.studies.dyadic import _air
from mtom_sim.studies.dyadic_coded import LINK
from mtom_sim.studies.dyadic_thresholds import Case, needed_db, power_window_dbm, turbo_search

# The second is what the study's search finds.
FORMATS = {"plain": AxisLabelling.uniform(5), "shaped": AxisLabelling((8,) * 6 + (4, 4, 2, 2, 2, 1, 1))}


@pytest.mark.parametrize(("osnr_db", "penalty_db"), [(0, 2), (18, 3), (23, 5), (29, 9)])
def test_the_laboratorys_budget_has_the_papers_penalties(osnr_db, penalty_db):
    snr_db = dyadic_lab.snr_db_at(osnr_db)
    assert osnr_db + 10 * math.log10(12.5 / 10) - snr_db == pytest.approx(penalty_db, abs=0.25)
    assert dyadic_lab.osnr_db_for(snr_db - 1) == pytest.approx(osnr_db)


def test_no_osnr_gives_more_than_the_transceivers_have():
    assert dyadic_lab.osnr_db_for(21.5) == math.inf


def test_a_power_window_ends_where_the_link_has_the_snr():
    low, high = power_window_dbm(LINK, 10, qam(4), 18)
    assert low < -2 < high
    assert [Fibre(LINK, 10, each).budget(qam(4)).snr_db for each in (low, high)] == pytest.approx(
        [18] * 2, abs=0.01
    )
    assert all(map(math.isnan, power_window_dbm(LINK, 10, qam(4), 25)))


@pytest.mark.regress
def test_the_thresholds_and_the_reach_on_the_loop_stay():
    needs_db = [needed_db(turbo_search(FORMATS, Case(name, 5.5), 3)) for name in FORMATS]
    assert needs_db == pytest.approx([19.0, 17.6], abs=0.11)
    plain, shaped = (each.constellation for each in FORMATS.values())
    loop = dyadic_lab.fitted_loop(plain, 17.5)
    assert dyadic_lab.reach_km(loop, plain, 17.5) == pytest.approx(1400, abs=5)
    assert dyadic_lab.reach_km(loop, plain, 19.0) == pytest.approx(716, abs=10)
    assert dyadic_lab.reach_km(loop, shaped, 17.6) == pytest.approx(1236, abs=10)


@pytest.mark.regress
def test_the_rates_by_split_step_stay():
    plain, shaped = (_air((each.on_qam(10), -3, 1 << 13)) for each in FORMATS.values())
    assert (plain, shaped - plain) == pytest.approx((6.69, 0.27), abs=0.04)
    loop = dyadic_lab.fitted_loop(FORMATS["plain"].constellation, 17.5)
    result = dyadic_lab._on_the_loop((WaveformLink(loop, 32, -7), FORMATS["shaped"]))
    assert (result.air, *result.bers) == (pytest.approx(5.53, abs=0.04), 0)
