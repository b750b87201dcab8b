import re
from collections import Counter

import pyslang
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Module

from mtom.errors import InputError
from mtom_rtl.export import export_verilog
from mtom_rtl.modem.blocks import BLOCKS
from mtom_rtl.modem.transmitter import Transmitter
from mtom_rtl.verilog.described import Part, gives
from mtom_rtl.verilog.library import Library
from mtom_rtl.verilog.tidy import UNDRIVEN
from support import (
    framed_modem,
    lean_modem,
    link_library,
    link_modem,
    long,
    newer_rules_modem,
    outer_modem,
    slang_complaints,
    standard_modem,
)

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
    assert not re.search(r"\\|\.py\b|/home", text)


@pytest.fixture(scope="module", params=["default", "newer", "lean", "outer", "framed", long("standard")])
def files(request, verilog):
    modems = {"newer": newer_rules_modem, "lean": lean_modem, "outer": outer_modem, "framed": framed_modem}
    modems["standard"] = standard_modem
    return export_verilog(modems[request.param](), ["tx", "rx"]) if request.param in modems else verilog


def test_slang_reads_every_file_without_a_complaint(files):
    assert slang_complaints(files) == ""
    assert "width-trunc" in slang_complaints(
        {"x": "module x(input [3:0] a, output b); assign b = a; endmodule"}
    )


def test_each_file_sets_its_time_and_net_type_and_has_short_lines(files):
    for text in files.values():
        assert text.index("`timescale 1ns / 1ps\n`default_nettype none\n") < text.index("module ")
        assert text.endswith("endmodule\n\n`default_nettype wire\n")
        assert text.isascii()
        assert max(map(len, text.splitlines())) <= 200


def test_each_module_says_what_it_does_and_what_each_port_means(files):
    text = "".join(files.values())
    modules = re.findall(r"(?m)^module (\w+)", text)
    assert re.findall(r"(?m)^// (\w+): \w.*\n(?://.*\n)*module \1 ", text) == modules
    assert re.findall(r"(?m)^// \w+: A (?:ROM|RAM)", text) == []
    ports = re.findall(r"(?m)^  (?:input|output) .*", text)
    assert len(ports) > len(modules)
    assert [port for port in ports if not re.search(r"// \S", port)] == []


def test_statements_stand_under_comments_and_no_wire_has_a_number_for_a_name(files):
    text = "".join(each for name, each in files.items() if not name.endswith("_ram"))
    bodies = re.findall(r"(?ms)^module (\w+) .*?^\);\n(.*?)^endmodule", text)
    bare = [name for name, body in bodies if not all(part.startswith("  //") for part in body.split("\n\n"))]
    assert [name for name in bare if not re.search(r"_(table|rom)\d*$", name)] == []
    assert re.findall(r"\b_\w*", text) == []
    lane = next(each for name, each in files.items() if name.endswith("_decoder_lane"))
    assert re.findall(r"// Stage (\d+)", lane) == list(map(str, range(4, 12)))


def test_only_known_handshakes_are_ignored(files):
    """Each has its reason in the comment above its instance."""
    unused = " ".join(re.findall(r"wire unused = [^;]*", "".join(files.values())))
    known = {"queue_i_ready", "findings_i_ready", "cuts_i_ready", "pairs_i_ready"}
    known |= {"findings_o_valid", "cuts_o_valid"}
    assert set(re.findall(r"\w+(?:valid|ready)\b", unused)) <= known


def test_no_signal_is_left_without_a_driver(files):
    class Forgetful(Part):
        def elaborate(self, platform):
            return Module()

    library = Library("own")
    library.add("part", lambda: Forgetful({"word": gives(4, "forgotten")}))
    assert f"// {UNDRIVEN}\n  assign word = " in library.sources["own_part"]
    assert UNDRIVEN not in "".join(files.values())


def test_the_list_of_memories_names_just_the_instances_that_slang_finds():
    library, compilation, found = link_library(), pyslang.ast.Compilation(), set()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText("".join(library.sources.values())))

    def walk(instance, file, path):
        module = instance.definition.name
        if word := instance.body.findPort("read_data"):
            found.add((file, ".".join(path), module, word.type.bitWidth))
            return
        file, path = (module, []) if module in library.sources else (file, path)
        for inner in (each for each in instance.body if isinstance(each, pyslang.ast.InstanceSymbol)):
            walk(inner, file, [*path, inner.name])

    for top in compilation.getRoot().topInstances:
        walk(top, "", [])
    listed = [(each.module, each.name, each.memory_module, each.geometry.width) for each in library.memories]
    assert sorted(listed) == sorted(found) != []


def test_the_tops_name_their_interfaces_for_vivado(verilog):
    for top in ("link_tx", "link_rx"):
        head = verilog[top].partition(");")[0]
        ports = re.findall(
            r'X_INTERFACE_INFO = "xilinx.com:(\S+):1.0 (\w+) (\w+)".*\n(?:  \(\*.*\n)?.*? (\w+),', head
        )
        assert ports[:2] == [("signal:clock", "clk", "CLK", "clk"), ("signal:reset", "rst", "RST", "rst")]
        assert all(name == f"{bus}_{role.lower()}" for _, bus, role, name in ports[2:])
        assert Counter((kind, bus) for kind, bus, *_ in ports[2:]) == {
            ("interface:axis", "s_axis"): 5,
            ("interface:axis", "m_axis"): 5,
            ("interface:aximm", "s_axil"): 17,
        }
        for words in ("POLARITY ACTIVE_HIGH", "ASSOCIATED_BUSIF s_axis:m_axis:s_axil, ASSOCIATED_RESET rst"):
            assert f'X_INTERFACE_PARAMETER = "{words}"' in head


def test_only_tables_have_power_up_values_and_every_memory_reads_on_a_clock(verilog):
    text = "".join(verilog.values())
    modules = re.findall(r"^module (\w+)(.*?)^endmodule", text, re.MULTILINE | re.DOTALL)
    assert {name.rsplit("_", 1)[1] for name, body in modules if "initial" in body} == {"table"}
    assert not re.search(r"(?m)^  reg .* = |always @\*", text)
    memories = set(re.findall(r" reg \S+ (\w+) \[\S+\];", text, re.MULTILINE))
    assert "words" in memories
    assert not re.search(rf"^  (assign|wire) .* = .*\b({'|'.join(memories)})\[", text, re.MULTILINE)


def test_a_block_exports_alone_and_to_the_same_text(modem, verilog):
    assert export_verilog(modem, ["dummy_mux"]) == {"link_dummy_mux": verilog["link_dummy_mux"]}
    with pytest.raises(InputError, match="unknown block 'maper'; did you mean 'mapper'"):
        export_verilog(modem, ["maper"])
    with pytest.raises(InputError, match='bch_decoder needs outer_code = "bch"'):
        export_verilog(modem, ["bch_decoder"])


def test_components_also_elaborate_inside_a_users_amaranth_design(modem):
    assert "module \\top.encoder" in rtlil.convert(Transmitter(modem))
