"""The Verilog of cores with the standard's MODCODs, against the model."""

import re

import numpy as np
import pytest

from mtom.constellation.modcods import modcods
from mtom.control.register_bus import SETTLE_CLOCKS
from mtom.control.register_map import FRAME, FRAMES
from mtom.framing.tracker import READING_SAMPLES
from mtom.modem.register_image import scalar_words
from mtom_rtl.modem.timing import finding_delay
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.captures import Air
from mtom_sim.benches.common import act, all_beats
from mtom_sim.benches.synchroniser import foreign_frame, hearing
from mtom_sim.handover.register_files import whole_image
from mtom_sim.simulation.scenario import Access, Act, Packet, Plan, Scenario
from mtom_sim.simulation.simulator import simulate
from support import (
    assert_block_equals_model,
    assert_scenario_passes,
    long,
    modcod_modem,
    modem_of,
    verilog_of,
)

OWN_BLOCKS = ("interleaver", "deinterleaver", "frame_builder", "synchroniser")


@pytest.mark.parametrize("block", [*OWN_BLOCKS, long("tx"), long("rx")])
def test_each_block_equals_the_model(block, verilator):
    assert_block_equals_model(modcod_modem(), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("block", OWN_BLOCKS)
def test_no_unknown_reaches_an_output(block, icarus):
    assert_scenario_passes(
        modcod_modem(), block, icarus, "other_senders" if block == "synchroniser" else "stalls"
    )


@pytest.mark.parametrize("block", ["dummy_mux", "dummy_removal", *map(long, (*OWN_BLOCKS[:2], "tx", "rx"))])
def test_128apsk_is_padded(block, verilator):
    profiles = (
        {"modcod": "s2x-normal-128apsk-7/9"},
        {"constellation": "qam128", "dummy_bits": 0.2, "group_order": "spread"},
    )
    keys = {
        "format_version": 2,
        "code": "dvbs2x-normal-140/180",
        "lanes": 360 if "dummy" in block else 90,
        "iterations": 4,
    }
    assert_block_equals_model(modem_of(*profiles, **keys), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("block", OWN_BLOCKS)
def test_fixed_profiles_and_single_pilots(block, verilator):
    profiles = {"modcod": "s2-short-qpsk-1/4"}, {"modcod": "s2x-short-16apsk-7/15"}
    keys = {"registers": {"rewritable": False}, "framing": {"pilots": 8, "smoothing": 256}}
    assert_block_equals_model(modem_of(*profiles, **keys), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("block", OWN_BLOCKS[:2])
def test_the_longest_parity(block, verilator):
    modem = modem_of({"modcod": "s2-normal-qpsk-1/4"}, code="dvbs2-normal-1/4", lanes=360)
    assert_scenario_passes(modem, block, verilator, "stalls")


def outcome_of(modem, block, acts, simulator, verilog=None):
    plan = Plan(block, 0, [Scenario("own", acts, 3 * receiver.patience(modem))])
    (outcome,) = simulate(verilog or verilog_of(modem, block), f"modem_{block}", plan, simulator)
    assert outcome.failure == ""
    return outcome


@pytest.mark.regress
def test_a_frame_waits_for_its_padding_if_the_samples_pause_there(verilator):
    keys = {"format_version": 2, "code": "dvbs2x-normal-135/180", "iterations": 2, "framing": {}}
    modem = modem_of({"modcod": "s2x-normal-128apsk-3/4"}, **keys)
    air = Air(modem, np.random.default_rng(0))
    whole, (first, _) = air.reception(air.frame(0), air.frame(0))
    (samples,), pause = whole.inputs["s_axis"], first.found.end - 6 + finding_delay(modem)
    head, rest = (
        Packet(samples.tdata[each], samples.tuser[each]) for each in (slice(pause), slice(pause, None))
    )
    waiting = [Access(False, FRAMES.offset, 0, pause_clocks=pause + 2 * receiver.patience(modem))]
    acts = [
        Act({"s_axis": [head]}, {"m_axis": []}, accesses=waiting),
        Act({"s_axis": [rest]}, whole.outputs, reset=False),
    ]
    outcome_of(modem, "rx", acts, verilator)


@pytest.mark.regress
def test_a_slot_that_opens_while_its_header_is_read_is_never_left_busy(verilator):
    modem, slot = modcod_modem(), 3
    air, address = Air(modem, np.random.default_rng(0)), modem.registers.address(FRAME, slot)
    samples = air.hear(air.frame(slot), air.frame(slot))[0]
    acts = []
    for pause in range(READING_SAMPLES + 20, READING_SAMPLES + 100):
        accesses = [
            Access(True, address, 0),
            Access(True, address, scalar_words(modem, slot)[FRAME], pause_clocks=pause),
        ]
        acts.append(
            Act(
                {"s_axis": [samples]},
                {"m_axis": []},
                accesses=accesses,
                is_open_ended=True,
                outputs_at={"slots_inside": False},
            )
        )
    outcome_of(modem, "synchroniser", acts, verilator)


@pytest.mark.regress
def test_the_power_up_image_leaves_no_header_unknown(icarus):
    modem = modcod_modem()
    verilog = verilog_of(modem, "synchroniser")
    (name,) = (each for each, text in verilog.items() if "last written with each" in text)
    blank, count = re.subn(
        r"(?s)(last written with each.*?)initial begin.*?\bend\b", r"\1", verilog[name], count=1
    )
    assert count
    frames = [modem.registers.address(FRAME, slot) for slot in range(modem.registers.slots)]
    writes = [
        Access(True, *each, pause_clocks=SETTLE_CLOCKS)
        for each in whole_image(modem)
        if each.address in frames
    ]
    air = Air(modem, rng := np.random.default_rng(0))
    others = np.concatenate([modem.framing.dummy_frame(), foreign_frame(modem, rng)])
    acts = [
        Act({"s_axis": []}, {"m_axis": []}, accesses=writes),
        hearing(air, air.carry(others, 20), air.frame(2)),
    ]
    assert outcome_of(modem, "synchroniser", acts, icarus, verilog | {name: blank}).beats_checked


def assert_transmits(names, simulator, *, has_pilots=True, is_gapless=False):
    """The model's frames are GNU Radio's, as its own tests show."""
    keys = {"format_version": 2, "code": modcods()[names[0]].code, "framing": {"pilots": has_pilots}}
    modem, rng = modem_of(*({"modcod": each} for each in names), lanes=360, **keys), np.random.default_rng(0)
    frames = [transmitter.random_frame(modem, slot, rng) for slot in range(len(names))] * (1 + 2 * is_gapless)
    traffic = act(frames, gapless=all_beats("m_axis", frames) if is_gapless else None)
    assert outcome_of(modem, "tx", [traffic], simulator).beats_checked == all_beats("m_axis", frames).beats


@pytest.mark.regress
@pytest.mark.parametrize("has_pilots", [True, False])
@pytest.mark.parametrize("first", range(0, len(modcods()), 27))
def test_the_transmitter_sends_every_modcod(first, has_pilots, verilator):
    assert_transmits(list(modcods())[first : first + 27], verilator, has_pilots=has_pilots)


@pytest.mark.regress
def test_the_transmitter_sends_256apsk_with_no_gap(verilator):
    assert_transmits([each for each in modcods() if "256apsk" in each], verilator, is_gapless=True)
