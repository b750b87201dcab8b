"""The stimulus really holds the cases that it is there for."""

import numpy as np
import pytest

from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.beats import fields_of, iq_of, status_of
from support import TOY_CODE, modem_of


@pytest.fixture(scope="module")
def modem():
    return modem_of({"constellation": "qam64", "dummy_bits": 1.2}, {"constellation": "qam64"}, lanes=360)


@pytest.mark.parametrize("block", ["decoder", "rx"])
def test_frames_converge_early_late_and_never(modem, block):
    scenarios = {scenario.name: scenario for scenario in plan_for(modem, block, 0).scenarios}
    statuses = [status_of(frame) for frame in scenarios["back_to_back"].acts[0].outputs["m_axis"]]
    assert len(statuses) >= 5
    assert (25, False) in statuses
    assert any(converged and iterations > 4 for iterations, converged in statuses)
    assert any(converged and iterations < 4 for iterations, converged in statuses)
    for act in scenarios["reset"].acts[:2]:
        assert 0 < act.cut_after.beats < len((act.inputs | act.outputs)[act.cut_after.port][0].tdata)


def test_full_scale_inputs_and_unsaturated_llrs(modem):
    act = plan_for(modem, "demapper", 0).scenarios[0].acts[0]
    largest = modem.receiver.demapper.formats.sample.largest
    assert {-32768, -largest - 1, -largest, 0, largest, 32767} <= set(iq_of(act.inputs["s_axis"][0]).ravel())
    llrs = np.concatenate([fields_of(frame, 6, 6) for frame in act.outputs["m_axis"]])
    assert set(llrs.ravel()) == set(range(64)) - {32}
    assert np.mean((llrs != 31) & (llrs != 33)) > 0.3
    assert {31, 32} == set(
        fields_of(plan_for(modem, "decoder", 0).scenarios[0].acts[0].inputs["s_axis"][0], 6, 15).ravel()
    )


@pytest.mark.parametrize("seed", range(8))
def test_every_profile_gets_bits_that_show_a_wrong_permutation(seed):
    modem = modem_of(*[{"constellation": "qam4", "snr_db": 9}] * 5, code=TOY_CODE)
    frames = plan_for(modem, "interleaver", seed).scenarios[0].acts[0].inputs["s_axis"]
    assert {frame.tuser[0] for frame in frames if len(set(frame.tdata)) > 1} == set(range(5))


def test_a_seed_repeats_its_plan(modem):
    assert plan_for(modem, "mapper", 3) == plan_for(modem, "mapper", 3)
    assert plan_for(modem, "mapper", 3).scenarios != plan_for(modem, "mapper", 4).scenarios
