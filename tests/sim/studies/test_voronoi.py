import math
from dataclasses import replace

import numpy as np
import pytest

from mtom.channel.waveform import WaveformLink
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom_sim.studies.voronoi_distance import reach_gained_km, sweep
from mtom_sim.studies.voronoi_power import ber_gains, least_ber
from mtom_sim.studies.voronoi_runs import BW16_76, Job, Pair, at_best_power, level_at, measured, table_ii
from mtom_sim.voronoi_link import measure


def test_a_ber_is_read_off_the_falling_part_of_its_curve_or_not_at_all():
    bers, levels = np.array([1e-2, 1e-4, 1e-3]), np.array([0.0, 2.0, 4.0])
    assert level_at(1e-3, bers, levels) == pytest.approx(1)
    assert [math.isnan(level_at(ber, bers, levels)) for ber in (0.1, 1e-5)] == [True, True]


def test_the_least_ber_is_found_between_the_powers_or_not_at_all():
    powers = np.arange(-4.0, 5)
    bers = 1e-3 * np.exp(0.2 * (powers - 0.3) ** 2)
    assert least_ber(bers, powers) == pytest.approx((1e-3, 0.3))
    assert np.isnan([least_ber(bers[:4], powers[:4]), least_ber(bers * (powers != 0), powers)]).all()
    saved_db, share = ber_gains(Pair(BW16_76, powers, {"ber": bers / 2}, {"ber": bers}))
    assert (saved_db, share) == (pytest.approx(math.sqrt(math.log(2) / 0.2), abs=0.07), pytest.approx(0.5))


def test_a_gain_in_rate_is_a_ratio_of_distances_unless_the_rate_is_saturated():
    km = np.array([100.0, 200, 400, 800])
    falling = 16.12 - np.log2(km)  # a bit for each doubling, from just under the 9.5 that are sent
    pair = Pair(BW16_76, km, {"mi": falling + 0.5}, {"mi": falling})
    assert reach_gained_km(pair, "mi", 300) == pytest.approx(300 * (math.sqrt(2) - 1))
    assert np.isnan([reach_gained_km(pair, "mi", each) for each in (50, 100, 700)]).all()


@pytest.mark.regress
@pytest.mark.parametrize("back_steps", [0, 8])
def test_the_search_finds_the_power_that_a_sweep_does(back_steps):
    plain, route = HybridQam(16, 76), WaveformLink(table_ii(BW16_76, is_wdm=False), 3, 3)
    found, *others = (
        measure(plain, each, slots=8192, summed=0, back_steps=back_steps).snr_db
        for each in (
            at_best_power(plain, route, back_steps),
            *(replace(route, power_dbm=p) for p in range(0, 17, 2)),
        )
    )
    assert found > max(others) - 0.1


@pytest.mark.regress
@pytest.mark.parametrize(("is_wdm", "snr_db", "gain"), [(False, 25.1, 0.36), (True, 24.3, 0.40)])
def test_the_gain_in_mi_at_320_km_stays(is_wdm, snr_db, gain):
    job = sweep(BW16_76, [320], is_wdm=is_wdm)[320]
    own, qam = measured(job), measured(job._replace(is_qam=True))
    assert qam.snr_db == pytest.approx(snr_db, abs=0.15)
    assert own.mi - qam.mi == pytest.approx(gain, abs=0.04)


@pytest.mark.regress
def test_the_gain_in_ber_on_one_span_stays():
    powers, link = np.arange(-2.0, 4), table_ii(BW16_76, is_wdm=False)
    jobs = [Job(BW16_76, WaveformLink(link, 1, each), 40_000, 0) for each in powers]
    own, qam = (
        {"ber": np.array([measured(job._replace(is_qam=is_qam)).ber for job in jobs])}
        for is_qam in (False, True)
    )
    assert ber_gains(Pair(BW16_76, powers, own, qam)) == pytest.approx((1.73, 0.42), rel=0.1)
