"""The Verilog of cores with the standard's MODCODs, against the model."""

import numpy as np
import pytest

from mtom.constellation.modcods import modcods
from mtom_sim.benches import transmitter
from mtom_sim.benches.common import act, all_beats
from mtom_sim.simulation.scenario import Plan, Scenario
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
    profiles = {"modcod": "s2x-normal-128apsk-7/9"}, {"constellation": "qam128", "dummy_bits": 0.2}
    keys = {"format_version": 2, "code": "dvbs2x-normal-140/180", "lanes": 180, "iterations": 4}
    assert_block_equals_model(modem_of(*profiles, **keys), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("block", OWN_BLOCKS)
def test_fixed_profiles_and_single_pilots(block, verilator):
    profiles = {"modcod": "s2-short-qpsk-1/4"}, {"modcod": "s2x-short-16apsk-7/15"}
    keys = {"registers": {"rewritable": False}, "framing": {"pilots": 16, "smoothing": 256}}
    assert_block_equals_model(modem_of(*profiles, **keys), block, verilator)


def assert_transmits(names, simulator, *, has_pilots=True, is_gapless=False):
    """The model's frames are GNU Radio's, as its own tests show."""
    keys = {"format_version": 2, "code": modcods()[names[0]].code, "framing": {"pilots": has_pilots}}
    modem, rng = modem_of(*({"modcod": each} for each in names), lanes=360, **keys), np.random.default_rng(0)
    frames = [transmitter.random_frame(modem, slot, rng) for slot in range(len(names))] * (1 + 2 * is_gapless)
    traffic = act(frames, gapless=all_beats("m_axis", frames) if is_gapless else None)
    plan = Plan("tx", 0, [Scenario("modcods", [traffic], 3 * transmitter.patience(modem))])
    (outcome,) = simulate(verilog_of(modem, "tx"), "modem_tx", plan, simulator)
    assert (outcome.failure, outcome.beats_checked) == ("", all_beats("m_axis", frames).beats)


@pytest.mark.regress
@pytest.mark.parametrize("has_pilots", [True, False])
@pytest.mark.parametrize("first", range(0, len(modcods()), 27))
def test_the_transmitter_sends_every_modcod(first, has_pilots, verilator):
    assert_transmits(list(modcods())[first : first + 27], verilator, has_pilots=has_pilots)


@pytest.mark.regress
def test_the_transmitter_sends_256apsk_with_no_gap(verilator):
    assert_transmits([each for each in modcods() if "256apsk" in each], verilator, is_gapless=True)
