"""The encoder's and the decoder's exported Verilog against the model."""

import pytest

from mtom.fec.address_table import table_text
from mtom.fec.codes import CODE_NAMES, DVBS2_CODES
from mtom_sim.benches.decoder import cycles_per_iteration
from support import (
    NEWER_RULES,
    TOY_CODE,
    assert_block_equals_model,
    assert_scenario_passes,
    clean_third_modem,
    lean_modem,
    long,
    modem_of,
)


@pytest.mark.slow
def test_four_diagonals_and_a_short_code_at_360_lanes(verilator):
    profile = {"constellation": "qam16", "group_order": "spread"}
    modem = modem_of(
        profile,
        profile | {"code": "dvbs2-short-3/4"},
        code="dvbs2-normal-5/6",
        lanes=360,
        iterations=10,
        message_bytes=5,
    )
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoders[0].schedule.program.cycles_per_iteration
    assert_block_equals_model(modem, "encoder", verilator)


def min_sum_modem():
    formats = {"llr": "fxp-s5/1"}
    return modem_of(
        {"constellation": "qam4"}, code=TOY_CODE, iterations=5, check_rule="offset-min-sum", formats=formats
    )


def test_the_min_sum_decoder_with_short_words(icarus):
    assert_scenario_passes(min_sum_modem(), "decoder", icarus, "timing_3")


@pytest.mark.parametrize(
    ("lanes", "llr", "check_rule"),
    [
        (45, "fxp-s3/0", "min-star"),
        (45, "fxp-s5/1", "lean"),
        long(90, "fxp-s3/0", "lean"),
        long(45, "fxp-s8/4", "lean"),
        long(180, "fxp-s5/1", "offset-min-sum"),
        long(90, "fxp-s9/4", "min-star"),
    ],
)
def test_whole_messages_at_other_lengths(lanes, llr, check_rule, icarus):
    decoder = {"message_memory": "whole", "lanes": lanes, "check_rule": check_rule, "iterations": 5}
    modem = modem_of({"constellation": "qam4"}, code=TOY_CODE, decoder=decoder, formats={"llr": llr})
    assert_scenario_passes(modem, "decoder", icarus, "timing_3")


def test_the_decoder_stops_after_a_clean_third(icarus):
    assert_scenario_passes(clean_third_modem(), "decoder", icarus, "clean_third")


@pytest.mark.regress
@pytest.mark.parametrize(
    ("block", "simulator"),
    [("decoder", "icarus"), ("decoder", "verilator"), ("rx", "verilator")],
    indirect=["simulator"],
)
def test_a_clean_third_in_every_scenario(block, simulator):
    assert_block_equals_model(clean_third_modem(), block, simulator)


@pytest.mark.regress
def test_the_lean_decoder_in_every_scenario(simulator):
    assert_block_equals_model(lean_modem(), "decoder", simulator)


@pytest.mark.regress
@pytest.mark.parametrize("check_rule", ["min-star", "lean"])
def test_whole_messages_at_360_lanes(check_rule, verilator):
    decoder = NEWER_RULES["decoder"] | {"lanes": 360, "iterations": 8, "check_rule": check_rule}
    modem = modem_of({"constellation": "qam4"}, code="dvbs2-normal-3/4", decoder=decoder)
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoders[0].schedule.program.cycles_per_iteration


@pytest.mark.regress
def test_the_min_sum_decoder_in_every_scenario(verilator):
    assert_block_equals_model(min_sum_modem(), "decoder", verilator)


@pytest.mark.regress
@pytest.mark.parametrize(("index", "code"), list(enumerate(DVBS2_CODES)))
def test_every_code_through_encoder_and_decoder(index, code, verilator):
    modem = modem_of({"constellation": "qam4"}, code=code, lanes=(45, 90, 180, 360)[index % 4], iterations=8)
    assert_block_equals_model(modem, "encoder", verilator)
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoders[0].schedule.program.cycles_per_iteration


@pytest.mark.regress
@pytest.mark.parametrize(("first", "lanes"), [(0, 90), (1, 180), (2, 360)])
def test_the_other_standards_codes_through_encoder_and_decoder(first, lanes, verilator):
    codes = CODE_NAMES[len(DVBS2_CODES) :][first::3]
    profiles = ({"constellation": "qam4", "code": each, "group_order": "spread"} for each in codes)
    modem = modem_of(*profiles, code=codes[0], lanes=lanes, iterations=8, format_version=1 + first % 2)
    assert_block_equals_model(modem, "encoder", verilator)
    assert_block_equals_model(modem, "decoder", verilator)


@pytest.mark.regress
@pytest.mark.parametrize(
    ("layers", "degrees"), [(4, (2, 2, 2, 2)), (4, (38, 38, 38, 38)), (41, (40, 2, 3, 40))]
)
def test_a_users_table_at_the_limits(layers, degrees, verilator, rng, tmp_path):
    turns = iter(range(sum(degrees)))
    rows = [
        [next(turns) % layers + layers * shift for shift in rng.permutation(360)[:each]] for each in degrees
    ]
    (path := tmp_path / "own.txt").write_text(table_text(360 * (layers + len(rows)), rows))
    modem = modem_of({"constellation": "qam4", "group_order": "spread"}, code=str(path), iterations=3)
    for block in ("encoder", "decoder"):
        assert_scenario_passes(modem, block, verilator, "back_to_back")
