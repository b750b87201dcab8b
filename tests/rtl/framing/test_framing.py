"""The framing's Verilog against the model."""

import numpy as np
import pytest

from mtom.control.register_map import FRAME
from mtom.design import Design
from mtom.errors import InputError
from mtom.framing.tracker import LONGEST_WAIT, READING_SAMPLES
from mtom.modem.register_image import scalar_words
from mtom_rtl.export import check_blocks
from mtom_rtl.framing.synchroniser import synchroniser_delay
from mtom_rtl.modem.blocks import FRAMING_BLOCKS
from mtom_rtl.modem.pooling import backlog_remarks
from mtom_sim.benches.captures import Air
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.benches.receiver import patience
from mtom_sim.benches.synchroniser import foreign_frame, hearing
from mtom_sim.simulation.beats import found_packet, sample_packet
from mtom_sim.simulation.scenario import Access, Act, Plan, Scenario
from mtom_sim.simulation.simulator import simulate
from support import (
    TOY_CODE,
    assert_block_equals_model,
    assert_scenario_passes,
    framed_modem,
    long,
    modem_of,
    verilog_of,
)


def failure_of(modem, act, simulator):
    plan = Plan("synchroniser", 0, [Scenario("own", [act])])
    return simulate(verilog_of(modem, "synchroniser"), "modem_synchroniser", plan, simulator)[0].failure


@pytest.mark.parametrize("block", [*FRAMING_BLOCKS, "tx", pytest.param("rx", marks=pytest.mark.slow)])
def test_each_block_equals_the_model(block, verilator):
    assert_block_equals_model(framed_modem(), block, verilator)


@pytest.mark.parametrize(
    ("block", "scenario"), [("frame_builder", "reset"), ("synchroniser", "back_to_back")]
)
def test_no_unknown_reaches_an_output(block, scenario, icarus):
    assert_scenario_passes(framed_modem(), block, icarus, scenario)


@pytest.mark.regress
@pytest.mark.parametrize("block", [*FRAMING_BLOCKS, "tx", "rx"])
def test_each_block_under_icarus(block, icarus):
    assert_block_equals_model(framed_modem(), block, icarus)


@pytest.mark.parametrize(
    ("pilots", "outer_code", "block"),
    [
        (32, "none", "synchroniser"),
        *(long(32, "bch", block) for block in ("frame_builder", "tx", "rx")),
        *(long(pilots, "none", block) for pilots in (False, 8, 64) for block in FRAMING_BLOCKS),
    ],
)
def test_other_pilots(pilots, outer_code, block, verilator):
    assert_block_equals_model(framed_modem(pilots, outer_code), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize(
    "keys",
    [
        {"registers": {"rewritable": False}, "formats": {"point": "fxp-s6/4", "sample": "fxp-s7/4"}},
        {"formats": {"point": "fxp-s14/12", "sample": "fxp-s16/14", "scale": "fxp-u16/10"}},
        {"framing": {"pilots": 16, "smoothing": 256, "gold_code": 262141}, "registers": {"slots": 126}},
    ],
)
def test_other_formats_and_sizes(keys, verilator):
    modem = modem_of({"constellation": "qam16"}, **{"framing": {"smoothing": 1792}} | keys)
    for block in FRAMING_BLOCKS:
        assert_block_equals_model(modem, block, verilator)


def long_run(modem, rng):
    """More headers than are averaged, weak and strong, and a wait that is given up."""
    air = Air(modem, rng)
    pieces = [air.frame(1, snr_db) for snr_db in [-1] * 150 + [9] * 45]
    pieces += [air.carry(np.zeros((1500, 2), int), 0), *(air.frame(1, -1) for _ in range(12))]
    pieces += [air.frame(1, 12), air.carry(foreign_frame(modem, rng), 12), np.zeros((LONGEST_WAIT, 2), int)]
    return hearing(air, *pieces, *(air.frame(0, 0) for _ in range(5)))


def test_a_long_run(verilator, rng):
    assert failure_of(framed_modem(), long_run(framed_modem(), rng), verilator) == ""


def test_the_stated_delay_is_just_enough(verilator, rng):
    modem = framed_modem()
    capture, delay = Air(modem, rng).frame(0), synchroniser_delay(modem.synchroniser, modem.registers)
    (found,) = modem.synchroniser.synchronise(capture)
    assert delay <= modem.synchroniser.flush_samples

    def after(silence):
        samples = sample_packet(np.pad(capture, ((0, silence), (0, 0))))
        return Act({"s_axis": [samples]}, {"m_axis": [found_packet(found)]})

    assert failure_of(modem, after(delay), verilator) == ""
    assert f"beat {len(found.samples) - 1}" in failure_of(modem, after(delay - 1), verilator)


def test_a_hurried_decoder_stops_after_one_iteration(verilator):
    assert_scenario_passes(framed_modem(), "decoder", verilator, "hurry")


@pytest.mark.regress
def test_the_newest_rules_with_fixed_profiles(verilator):
    profile = {"constellation": ["qam8", "qpsk"], "dummy_bits": 0.5, "time_sharing": True}
    keys = {"format_version": 2, "outer_code": "bch", "message_bytes": 3, "framing": {"pilots": 32}}
    modem = modem_of(profile, code=TOY_CODE, iterations=12, registers={"rewritable": False}, **keys)
    assert_block_equals_model(modem, "rx", verilator)
    assert_scenario_passes(modem, "decoder", verilator, "hurry")


@pytest.mark.regress
def test_a_new_length_is_refused_or_else_holds_for_the_header_that_is_being_read(verilator, rng):
    """At each distance from that header. A frame of the old length would meet a guard that has the new."""
    modem = framed_modem()
    address, old = modem.registers.address(FRAME), scalar_words(modem, 0)[FRAME]
    samples, *_ = Air(modem, rng).hear(Air(modem, rng).frame(0))
    pauses, acts = range(READING_SAMPLES, READING_SAMPLES + 140, 7), []
    for pause in pauses:
        write = Access(True, address, old + 200, pause_clocks=pause, is_open=True)
        acts += [
            Act(
                {"s_axis": [samples]}, {"m_axis": []}, accesses=[write], pulses=NO_FAULTS, is_open_ended=True
            ),
            Act({"s_axis": []}, {"m_axis": []}, accesses=[Access(True, address, old)]),
        ]
    plan = Plan("rx", 0, [Scenario("race", acts, patience(modem))])
    (outcome,) = simulate(verilog_of(modem, "rx"), "modem_rx", plan, verilator)
    assert outcome.failure == ""
    assert outcome.reads == sorted(outcome.reads, reverse=True)
    assert (len(outcome.reads), set(outcome.reads)) == (len(pauses), {0, 1})


def test_a_design_that_can_drop_frames_gets_a_remark():
    """A normal code needs 4,320 clocks to reach the decoder, and a short frame here has 4,212 symbols."""
    short = {"constellation": "qam16", "group_order": "spread"}
    (remark,) = backlog_remarks(modem_of(short, short | {"code": "dvbs2-normal-1/2"}, framing={}))
    assert "may drop frames of profile 0 behind profile 1" in remark
    assert list(backlog_remarks(modem_of(short, framing={}))) == []


def test_the_blocks_need_framing():
    with pytest.raises(InputError, match=r"the block synchroniser needs \[framing\]"):
        check_blocks(["synchroniser"], Design.parse({"code": "dvbs2-short-1/2", "profile": [{}]}))
