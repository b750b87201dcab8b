"""The block `selftest` against its model, and the serial line in front of it."""

import pytest

from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.coverage import functional_coverage
from mtom_sim.simulation.simulator import simulate
from support import TOY_CODE, long, modem_of, selftest_modem, slang_complaints, verilog_of
from tester_rigs import bridge_faults, gaussian_faults

pytestmark = pytest.mark.xdist_group("selftest")
OTHER_DESIGNS = {
    "first version": {"formats": {"sample": "fxp-s7/4"}, "registers": {"rewritable": False}},
    "framed": {"format_version": 2, "framing": {}, "message_bytes": 45},
    "wide": {"format_version": 2, "symbols_per_clock": 2, "formats": {"sample": "fxp-s16/13"}},
}


def assert_tester_equals_model(modem, simulator):
    plan = plan_for(modem, "selftest", 0)
    outcomes = simulate(verilog_of(modem, "selftest"), "modem_selftest", plan, simulator)
    assert [each.failure for each in outcomes if each.failure] == []
    assert all(functional_coverage(modem, plan, outcomes).values())


@pytest.mark.parametrize(
    "simulator", [pytest.param("verilator", marks=pytest.mark.slow), long("icarus")], indirect=True
)
def test_its_counts_and_signatures_equal_the_models(simulator):
    assert_tester_equals_model(selftest_modem(), simulator)


@pytest.mark.regress
@pytest.mark.parametrize("design", OTHER_DESIGNS)
def test_it_serves_any_core(design, verilator):
    modem = modem_of(
        {"constellation": "qam8"}, code=TOY_CODE, iterations=6, selftest={}, **OTHER_DESIGNS[design]
    )
    verilog_of(modem, "tx")
    assert slang_complaints(verilog_of(modem, "selftest")) == ""
    assert_tester_equals_model(modem, verilator)


def test_its_noise_equals_the_models_out_to_the_last_octave(icarus, tmp_path):
    assert gaussian_faults(verilog_of(selftest_modem(), "selftest"), tmp_path) == 0


@pytest.mark.regress
def test_the_bridge_answers_good_and_bad_requests(verilator, tmp_path):
    assert bridge_faults(verilog_of(selftest_modem(), "selftest"), tmp_path) == []
