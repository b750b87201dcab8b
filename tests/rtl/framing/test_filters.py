"""The pulse shaper's and the front end's Verilog against the model."""

import pytest

from mtom_rtl.modem.blocks import FILTER_BLOCKS
from support import assert_block_equals_model, assert_scenario_passes, long, modem_of, oversampled_modem


@pytest.mark.parametrize("block", [*FILTER_BLOCKS, long("tx"), long("rx")])
def test_each_block_equals_the_model(block, verilator):
    assert_block_equals_model(oversampled_modem(), block, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("block", FILTER_BLOCKS)
def test_no_unknown_reaches_an_output(block, icarus):
    assert_scenario_passes(oversampled_modem(), block, icarus, "reset")


@pytest.mark.regress
@pytest.mark.parametrize("block", FILTER_BLOCKS)
@pytest.mark.parametrize(("roll_off", "point"), [(0.05, "fxp-s4/1"), (0.1, "fxp-s16/12"), (0.2, "fxp-s8/6")])
def test_other_roll_offs_and_formats(roll_off, point, block, verilator):
    keys = {"framing": {"samples_per_symbol": 2, "roll_off": roll_off}, "formats": {"point": point}}
    assert_block_equals_model(modem_of({"constellation": "qam4"}, **keys), block, verilator)
