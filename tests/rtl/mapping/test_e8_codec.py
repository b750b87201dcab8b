import pytest

from mtom_rtl.modem.blocks import VORONOI_BLOCKS
from support import (
    TOY_CODE,
    assert_block_equals_model,
    long,
    modem_of,
    verilog_of,
)


@pytest.mark.parametrize("block", VORONOI_BLOCKS)
@pytest.mark.parametrize(
    ("scale", "simulator_name"), [long(8, "verilator"), (4, "icarus"), long(256, "icarus")]
)
def test_the_e8_blocks(scale, simulator_name, block, request):
    modem = modem_of(
        {"constellation": "qam4", "group_order": "spread"}, code=TOY_CODE, voronoi={"scale": scale}
    )
    assert_block_equals_model(modem, block, request.getfixturevalue(simulator_name))
    assert " * " not in verilog_of(modem, block)[f"modem_{block}"]
