import re

import pytest
from amaranth.back import rtlil

from mtom.errors import InputError
from mtom_rtl.export import export_verilog
from mtom_rtl.modem.blocks import BLOCKS
from mtom_rtl.modem.transmitter import Transmitter
from support import link_library, link_modem

PARTS = ("decoder_lane", "demapper_lane", "demapper_point", "demapper_match", "ram", "shallow_ram")
pytestmark = pytest.mark.xdist_group("link")


@pytest.fixture(scope="module")
def modem():
    return link_modem()


@pytest.fixture(scope="module")
def verilog():
    return link_library().sources


def test_names_are_plain_and_start_with_the_designs(verilog):
    assert set(verilog) == {f"link_{block}" for block in (*BLOCKS, *PARTS)}
    text = "".join(verilog.values())
    modules = re.findall(r"^module (\w+)", text, re.MULTILINE)
    assert len(modules) == len(set(modules)) > len(verilog)
    assert all(name.startswith("link_") for name in modules)
    assert not re.search(r"\\|\.py\b|/home|\(\* (?!no_rw_check)", text)
    # Amaranth cannot name a signal that is made inside a tuple or a call.
    assert re.findall(r"\w*_n(?:signal|like)\w*", text) == []


def test_only_tables_have_power_up_values_and_every_memory_reads_on_a_clock(verilog):
    text = "".join(verilog.values())
    modules = re.findall(r"^module (\w+)(.*?)^endmodule", text, re.MULTILINE | re.DOTALL)
    assert {name.rsplit("_", 1)[1] for name, body in modules if "initial" in body} == {"table"}
    assert set(re.findall(r"^  reg .*?(\w+) = ", text, re.MULTILINE)) == {"simulation_start"}
    memories = set(re.findall(r" reg \S+ (\w+) \[\S+\];", text, re.MULTILINE))
    assert "words" in memories
    assert not re.search(rf"^  assign .* = .*\b({'|'.join(memories)})\[", text, re.MULTILINE)


def test_a_block_exports_alone_and_to_the_same_text(modem, verilog):
    assert export_verilog(modem, ["dummy_mux"]) == {"link_dummy_mux": verilog["link_dummy_mux"]}
    with pytest.raises(InputError, match="unknown block 'maper'; did you mean 'mapper'"):
        export_verilog(modem, ["maper"])


def test_components_also_elaborate_inside_a_users_amaranth_design(modem):
    assert "module \\top.encoder" in rtlil.convert(Transmitter(modem))
