"""The matcher and its inverse against the model, alone and in both tops."""

import numpy as np
import pytest

from mtom.fec.codes import Code
from mtom.modem.cores import is_gapless
from mtom_sim.benches import transmitter
from mtom_sim.benches.common import act, all_beats
from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.scenario import Plan, Scenario
from mtom_sim.simulation.simulator import simulate
from support import assert_block_equals_model, long, matched_modem, modem_of, slang_complaints, verilog_of

BLOCKS = "matcher", "dematcher"


@pytest.mark.slow
@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("bits", [8, long(6), long(4)])
def test_each_block_equals_the_model(bits, block, icarus):
    assert_block_equals_model(matched_modem(bits), block, icarus)


@pytest.mark.regress
@pytest.mark.parametrize("block", BLOCKS)
def test_so_it_does_with_the_shortest_blocks(block, icarus):
    code = Code("tiny", 2520, tuple((row, 97 + 41 * row, 200 + 23 * row) for row in range(6)))
    shaped = {"constellation": "qam256"}
    profiles = shaped | {"entropy": 3.2}, shaped | {"dummy_bits": 0.5}, shaped | {"entropy": 7.3}
    modem = modem_of(*profiles, code=code, matcher={}, format_version=2, demapper={"rule": "axes"})
    assert modem.matcher.block.length == 9
    assert_block_equals_model(modem, block, icarus)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {
            "registers": {"rewritable": False},
            "format_version": 1,
            "demapper": {"rule": "axes"},
        },
    ],
    ids=["usual", "fixed"],
)
def test_each_top_equals_the_model(keys, top, verilator):
    modem = matched_modem.__wrapped__(8, **keys)
    assert slang_complaints(verilog_of(modem, top)) == ""
    assert_block_equals_model(modem, top, verilator)


@pytest.mark.regress
def test_the_tester_runs_it(verilator):
    modem = matched_modem.__wrapped__(6, selftest={})
    outcomes = simulate(
        verilog_of(modem, "selftest"), "modem_selftest", plan_for(modem, "selftest", 0), verilator
    )
    assert [each.failure for each in outcomes] == [""] * 4


def real_modem(code):
    shaped = {"constellation": "qam256", "group_order": "spread"}
    profiles = shaped | {"entropy": 8}, shaped, shaped | {"entropy": 5.6}
    return modem_of(*profiles, code=code, format_version=2, matcher={})


@pytest.mark.regress
@pytest.mark.parametrize("code", ["dvbs2-normal-3/4", "dvbs2-normal-9/10", "dvbs2-short-8/9"])
def test_real_frames_of_both_kinds_leave_with_no_gap(code, verilator):
    modem, rng = real_modem(code), np.random.default_rng(0)
    assert is_gapless(modem)
    plays = []
    for first in range(3):
        frames = [
            transmitter.random_frame(modem, each, rng)
            for each in (first, 0, 1, 0, 0, 2, 1, 1, 2, 0, *[0, 1] * 6)
        ]
        plays.append(
            Scenario(
                str(first), [act(frames, gapless=all_beats("m_axis", frames))], transmitter.patience(modem)
            )
        )
    outcomes = simulate(verilog_of(modem, "tx"), "modem_tx", Plan("tx", 0, plays), verilator)
    assert [each.failure for each in outcomes] == [""] * 3


@pytest.mark.regress
@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("code", ["dvbs2-normal-3/4", "dvbs2-short-8/9"])
def test_each_block_takes_a_symbol_a_clock_on_real_frames(code, block, verilator):
    assert "pace_of_0" in [
        each.scenario for each in assert_block_equals_model(real_modem(code), block, verilator)
    ]
