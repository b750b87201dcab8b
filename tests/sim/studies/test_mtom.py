"""Simulated figures of the MTOM paper's studies."""

import numpy as np
import pytest

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.rates import information_rates
from mtom.progress import silent
from mtom.shaping.recipes import shape
from mtom_sim.studies import mtom_awgn, mtom_fiber, mtom_testbed, mtom_waveform, pas
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.merging import strays
from mtom_sim.studies.schemes import gray_qam, normal_code, shaped_sweep, unshaped_sweep
from mtom_sim.studies.testbed import TESTBED, Sweep, highest_rates, reach_km

pytestmark = pytest.mark.regress


def test_the_papers_system_on_awgn():
    """A prototype that was written apart from the project has 14.04 and 14.60 dB at n_d = 2."""
    code = normal_code("3/4")
    tables = [shape(8, 2, code_rate=code.rate, recipe="paper")] * 4
    whole, erasing, wasting = (
        mtom_awgn.papers_systems(tables, 8 - each, code)["shaped MTOM"] for each in (2, 1.75, 2.25)
    )
    ideal_db = [each.ideal_snr_db() for each in (whole, erasing, wasting)]
    assert ideal_db == pytest.approx([14.04, 14.70, 13.94], abs=0.03)
    found_db = [whole.paper_system().threshold_db(number, 14.6) for number in range(12)]
    assert np.mean(found_db) == pytest.approx(14.60, abs=0.05)
    assert whole.decoded_snr_db(20) == 14.7
    assert strays(tables[2], 2) == 0


def test_table_1_and_reach_on_the_ideal_link():
    findings, table = Findings(False, silent), shape(8, 2, fibre=Fibre(Link(), 15))
    mtom_fiber.table_1(findings, {"best": table})
    *plain, shaped = findings.claims
    assert [each.holds for each in plain] == [True] * 6
    assert (shaped.measured, shaped.holds) == (pytest.approx(4.98, abs=0.01), False)
    assert information_rates(table, Fibre(Link(), 14).budget(table).snr_db, 2).air == pytest.approx(
        5.06, abs=0.01
    )
    for rate, spans in (("5/6", [5, 8]), ("3/4", [8, 13])):
        with_one = tuple(unshaped_sweep(bits, normal_code(rate))[20] for bits in (8, 7))
        assert list(map(int, mtom_fiber.reach_of(with_one).values())) == spans


def test_reach_on_the_testbed_with_and_without_shaping():
    code, table = normal_code("3/4"), shape(8, 2, fibre=Fibre(TESTBED, 14), recipe="paper")
    plain, shaped = tuple(unshaped_sweep(6, code)), tuple(shaped_sweep([table] * 4, code)[30:50])
    sweeps = [Sweep(plain, 0), Sweep(plain, 12), Sweep(shaped, 12)]
    rates = highest_rates({(each.frames, "3/4", str(place)): each for place, each in enumerate(sweeps)})
    assert [reach_km(each, 4.5) for each in rates.values()] == [2000, 1600, 1800]
    assert list(rates.values())[2][5:8] == pytest.approx([4.875, 4.7625, 4.6125], abs=0.04)
    assert mtom_testbed.gain_spans(table, 6, 12) == pytest.approx(1.9, abs=0.1)


def test_the_waveform_follows_the_fitted_model():
    table = gray_qam(8)
    turns = mtom_waveform.turns_of(mtom_waveform.Trace(table, 4))
    assert list(turns) == [2, 4]
    for spans, turn in turns.items():
        fitted_db = Fibre(TESTBED, spans, 1).budget(table).snr_db
        assert turn.snr_db == pytest.approx(fitted_db - 0.05, abs=0.1)
        assert turn.gmi == pytest.approx(information_rates(table, fitted_db).gmi - 0.04, abs=0.04)


def test_pas_in_table_1_and_on_the_testbed():
    pas.tables(findings := Findings(False, silent))
    assert [each.holds for each in findings.claims] == [True] * 5
    (rates,) = highest_rates(
        {(12, "3/4", "PAS"): Sweep(tuple(pas.entropy_sweep(6, normal_code("3/4"))), 12)}
    ).values()
    assert rates[[0, 9, 14]] == pytest.approx([4.5, 4.4, 4.1], abs=0.01)
