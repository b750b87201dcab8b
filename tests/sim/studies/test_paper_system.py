from functools import partial

import numpy as np
import pytest

from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.fec.codes import load_code
from mtom.modem.fast_chains import Stage
from mtom_sim.montecarlo.link import Link, Outcome
from mtom_sim.studies.merging import marked_group, strays
from mtom_sim.studies.paper_system import PaperSystem, descrambled
from mtom_sim.studies.schemes import Scheme, dummy_sweep, normal_code, unshaped_hybrid
from mtom_sim.studies.testbed import net_rates, reach_km, staircase

SHORT = load_code("dvbs2-short-3/4")


def test_replayed_symbols_decode_where_awgn_does(rng):
    system, labels = PaperSystem((qam(4),), 3.6, SHORT), rng.integers(16, size=20_000)
    threshold_db = np.median([system.threshold_db(number, 9) for number in range(3)])
    noise = rng.normal(0, np.sqrt(0.5), 40_000).view(complex)
    for margin_db in (-0.4, 0.5):
        n0 = 10 ** (-(threshold_db + margin_db) / 10)
        llrs = descrambled(exact_llrs(qam(4), qam(4).points[labels] + np.sqrt(n0) * noise, n0).T, labels)
        assert system.is_error_free(partial(system.replayed, llrs), 3) == (margin_db > 0)


def test_erasures_do_not_pass_for_the_zeros_that_were_sent():
    assert PaperSystem((qam(2),), 2, SHORT).replayed(np.zeros((2, 9000)), 0).bit_errors == SHORT.k


def test_pas_keeps_its_parity_on_the_signs():
    code = normal_code("3/4")
    llrs = np.repeat([[-1e-3], [30.0]], [2, 6], axis=0) * np.ones(8100)  # only the signs are wrong
    assert PaperSystem((maxwell_boltzmann(qam(8), 7),), 8, code).replayed(llrs, 0).bit_errors == 0
    assert PaperSystem((qam(8),), 8, code).replayed(llrs, 0).bit_errors > 1000


def test_error_free_means_a_ber_below_1e_5():
    system = PaperSystem((qam(2),), 2, normal_code("3/4"))  # 100 frames hold 4,860,000 bits
    assert system.is_error_free(lambda number: Outcome(int(number < 48), 1, True), 100)
    assert not system.is_error_free(lambda number: Outcome(int(number < 49), 1, True), 100)


@pytest.mark.regress
def test_time_sharing_needs_what_the_modems_float_chain_does():

    scheme = unshaped_hybrid(5.5, normal_code("3/4"))
    chain = Link(scheme.modem(iterations=50, group_order="spread"), 0, Stage.FLOAT, 0).start()
    ours, modems = (
        [each.threshold_db(number, 13.8) for number in range(8)] for each in (scheme.paper_system(), chain)
    )
    assert np.mean(ours) == pytest.approx(np.mean(modems), abs=0.1)


def test_a_staircase_is_the_fastest_scheme_at_each_distance(rng):
    schemes = [Scheme((qam(8),), 8 - each, SHORT) for each in dummy_sweep()]
    reach = dict(zip(schemes, rng.integers(0, 9, 61).tolist(), strict=True))
    rates = net_rates(staircase(schemes, range(1, 11), lambda scheme, spans: spans <= reach[scheme]))
    fastest = [
        max((each.net_rate for each in schemes if reach[each] >= spans), default=np.nan)
        for spans in range(1, 11)
    ]
    assert rates == pytest.approx(fastest, nan_ok=True)
    assert reach_km(rates, schemes[-1].net_rate) == 200 * max(reach.values())


def test_strays_are_the_points_away_from_their_group(rng):
    points = qam(4).widened(6).points + 0.001 * rng.normal(size=128).view(complex)
    assert strays(Constellation.of(points), 2) == 0
    assert len(set(qam(4).widened(6).points[marked_group(Constellation.of(points), 2)])) == 1
    points[[0, 4]] = points[[4, 0]]
    assert strays(Constellation.of(points), 2) == 8
