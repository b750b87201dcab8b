"""Wide tops against the model, at every width, and against narrow ones."""

from dataclasses import replace

import numpy as np
import pytest

from mtom.mapping.frame import Frame
from mtom.modem.cores import is_gapless
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.retune import with_tables
from mtom_rtl.modem.wide_sizes import outer_decoders
from mtom_sim.benches import receiver, transmitter, wide_receiver, wide_transmitter
from mtom_sim.benches.common import act, all_beats
from mtom_sim.benches.rewriting import image_accesses, no_traffic
from mtom_sim.simulation.beats import iq_of, message_of
from mtom_sim.simulation.scenario import Plan, Scenario
from mtom_sim.simulation.simulator import record, simulate
from pool_rig import books_faults, dispatcher_faults, start_faults
from support import (
    OTHER_TOY_CODE,
    TOY_CODE,
    assert_block_equals_model,
    assert_scenario_passes,
    long,
    modem_of,
    slang_complaints,
    verilog_of,
    wide_modem,
)

pytestmark = pytest.mark.xdist_group("wide")
# Symbols, cores, lanes and the outer code. A word is less than, as much as, or more than a decoder's column.
SHAPES = [(2, 1, 180, "bch"), (4, 3, 90, "none"), (8, 2, 45, "none"), (16, 2, 90, "bch")]


def test_the_transmitter_under_icarus(icarus):
    assert is_gapless(wide_modem())
    assert_block_equals_model(wide_modem(), "tx", icarus)


@pytest.mark.slow
def test_the_receiver(verilator):
    assert wide_receiver.keeps_pace(wide_modem(), 0)
    assert_block_equals_model(wide_modem(), "rx", verilator)


@pytest.mark.regress
@pytest.mark.parametrize("scenario", ["reset", "lost_frame"])
def test_no_x_leaves_the_receiver(scenario, icarus):
    assert_scenario_passes(wide_modem(), "rx", icarus, scenario)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_every_width(shape, top, verilator):
    assert slang_complaints(verilog_of(wide_modem(*shape), top)) == ""
    assert_block_equals_model(wide_modem(*shape), top, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
@pytest.mark.parametrize(
    "keys",
    [
        {"symbols_per_clock": 16, "code": "dvbs2-short-3/5", "bits": 8, "format_version": 2, "lanes": 180},
        {
            "symbols_per_clock": 2,
            "code": TOY_CODE,
            "wide_tops": True,
            "registers": {"rewritable": False},
            "scramble": False,
        },
    ],
    ids=["real code", "first version"],
)
def test_other_designs(keys, top, verilator):
    profile = {"constellation": "qam256" if "bits" in keys else "qam4", "dummy_bits": 0.013}
    modem = modem_of(profile, iterations=6, decoder={"cores": 2}, **keys)
    assert is_gapless(modem)
    assert_block_equals_model(modem, top, verilator)


def with_length(modem, symbols):
    """In slot 0."""
    profile = replace(
        modem.profiles[0], frame=Frame(code=TOY_CODE, bits=modem.registers.bits, symbols=symbols)
    )
    return with_tables(
        modem, 0, profile, modem.transmitter.mapper.luts[0], modem.transmitter.interleaver.group_orders[0]
    )


@pytest.mark.parametrize("top", ["tx", "rx"])
@pytest.mark.parametrize(
    "shape", [pytest.param((), marks=pytest.mark.slow), *(long(each) for each in SHAPES[::3])], ids=str
)
def test_any_frame_length_works_with_no_gap(shape, top, rng, verilator):
    """The shortest and the longest, the fewest and the most shared bits, and every rest of a beat."""
    built, acts = wide_modem(*shape), []
    for symbols in (
        720,
        721,
        899,
        900,
        901,
        1199,
        1799,
        1801,
        3599,
        3600,
        *range(1000, 1000 + built.width.inner),
    ):
        modem = with_length(built, symbols)
        bench, wide_bench = (transmitter, wide_transmitter) if top == "tx" else (receiver, wide_receiver)
        frames = wide_bench.joined(
            modem, [bench.random_frame(modem, each, rng) for each in (0, 0, 2, 0)], [True, True, True, False]
        )
        port = "m_axis" if top == "tx" else "s_axis"
        gapless = all_beats(port, frames) if is_gapless(modem) else None
        writes = [each for each in image_accesses(modem, 0) if each.address == modem.registers.first_slot]
        acts += [no_traffic(frames[0], writes, reset=True), act(frames, gapless=gapless)]
    plan = Plan(top, 0, [Scenario("lengths", acts, receiver.patience(modem))])
    (outcome,) = simulate(verilog_of(built, top), f"modem_{top}", plan, verilator)
    assert outcome.failure == ""


@pytest.mark.regress
def test_a_wide_transmitter_s_line_is_a_narrow_one_s_and_either_receiver_decodes_it(rng, verilator):
    wide, narrow, profiles = wide_modem(), wide_modem(1, 1), [0, 2, 1, 1, 0]
    messages, lines = [wide.random_message(each, rng) for each in profiles], []

    def played(modem, top, frames):
        scenario = Scenario("line", [act(frames)], receiver.patience(modem))
        return record(verilog_of(modem, top), f"modem_{top}", top, scenario, verilator).recorded["m_axis"]

    for modem in (wide, narrow):
        frames = [transmitter.transmission(modem, *each) for each in zip(messages, profiles, strict=True)]
        frames = wide_transmitter.joined(modem, frames, [True] * 4 + [False]) if modem.is_wide else frames
        lines.append(
            np.concatenate([iq_of(each, modem.design.top_symbols) for each in played(modem, "tx", frames)])
        )
    assert (lines[0][: len(lines[1])] == lines[1]).all()
    assert len(lines[0]) - len(lines[1]) < wide.width.symbols
    words = np.split(lines[1], np.cumsum([wide.profiles[each].frame.symbols for each in profiles])[:-1])
    samples = [
        wide.awgn_samples(each, profile, 25, rng) for each, profile in zip(words, profiles, strict=True)
    ]
    for modem in map(on_kernels, (wide, narrow)):
        frames = [receiver.reception(modem, *each) for each in zip(samples, profiles, strict=True)]
        given = played(
            wide if modem.is_wide else narrow,
            "rx",
            wide_receiver.in_one_line(modem, frames) if modem.is_wide else frames,
        )
        assert [message_of(each, modem.message_bytes).tolist() for each in given] == [
            each.tolist() for each in messages
        ]


@pytest.mark.regress
def test_no_gap_opens_when_a_code_that_is_slow_to_encode_follows_a_quick_one(verilator):
    profiles = ({"constellation": "qam64", "code": f"dvbs2-short-{rate}"} for rate in ("1/2", "3/5"))
    modem = modem_of(
        *profiles, code="dvbs2-short-1/2", format_version=2, symbols_per_clock=8, decoder={"cores": 1}
    )
    assert is_gapless(modem)
    assert_block_equals_model(modem, "tx", verilator)


@pytest.mark.regress
def test_a_stream_s_first_frame_leaves_the_encoders_as_late_as_the_slowest_code_s(icarus):
    modem = wide_modem(2, 2, 45)
    assert start_faults(modem, verilog_of(modem, "tx"), icarus) == []


@pytest.mark.regress
@pytest.mark.parametrize("faults", [books_faults, dispatcher_faults])
@pytest.mark.parametrize("cores", [2, 3])
def test_the_pool_deals_and_hurries_by_its_rules(cores, faults, icarus, tmp_path):
    modem = wide_modem(2, cores, 45)
    assert faults(modem, verilog_of(modem, "rx"), tmp_path) == []


@pytest.mark.regress
def test_a_shorter_code_in_the_core_cuts_no_frames_of_a_longer_one(verilator):
    profiles = {"constellation": "qam16"}, {"constellation": "qam16", "code": OTHER_TOY_CODE}
    modem = modem_of(
        *profiles,
        code="dvbs2-short-8/9",
        lanes=90,
        format_version=2,
        symbols_per_clock=2,
        decoder={"cores": 2},
    )
    assert_scenario_passes(modem, "rx", verilator, "unhurried")


@pytest.mark.regress
def test_the_outer_code_keeps_up_with_short_frames_that_all_fail(verilator):
    modem = wide_modem(4, 3, 90, "bch")
    assert outer_decoders(modem).cores > 1
    assert wide_receiver.keeps_pace(modem, 0)
    assert_block_equals_model(modem, "rx", verilator)
