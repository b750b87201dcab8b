import json
import re
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from mtom.errors import InputError
from mtom_rtl.export import export_library
from mtom_rtl.verilog.constraints import constraint_files
from mtom_rtl.verilog.memory_modules import Geometry, ram_module
from mtom_sim.synthesis.asic import asic
from mtom_sim.synthesis.fpga import ecp5
from mtom_sim.synthesis.liberty import Liberty
from mtom_sim.synthesis.run import synthesise_module
from mtom_sim.synthesis.workshop import Workshop
from mtom_sim.tools import require_tool
from support import framed_modem, long, modem_of

pytestmark = pytest.mark.xdist_group("synthesis")
# In logic a RAM's bit takes a flip-flop, and a ROM's a 64th of a LUT.
LARGE_RAM_BITS, LARGE_ROM_BITS = 1024, 8192

KNOWN = """
module known(input clk, input [9:0] a, b, input [35:0] word, input [15:0] x, y, input [5:0] six,
  output [35:0] stored, output [13:0] queued, output reg parity, output [31:0] product);
  known_ram #(36, 1024, 10) deep(clk, x[0], a, word, 1'b1, b, stored);
  known_shallow_ram #(14, 32, 5) shallow(clk, y[0], a[4:0], word[13:0], 1'b1, b[4:0], queued);
  always @(posedge clk) parity <= ^six;
  assign product = x * y;
endmodule
"""
SOURCES = {"known": KNOWN} | dict(ram_module("known", Geometry(1, depth, 1))[:2] for depth in (32, 1024))


def test_cells_are_counted_as_the_vendor_counts_them(yosys):
    figures = synthesise_module(SOURCES, "known", "xcup")
    assert [figures[key] for key in ("luts", "memory_luts", "ffs", "bram36", "dsps")] == [9, 8, 15, 1, 1]
    assert figures["memories_in_logic"] == {}


@pytest.mark.regress
def test_a_memory_that_turns_into_logic_is_seen(yosys):
    three_writers = "if (read) words[read_address] <= 0; words[write_data[4:0]] <= 1; if (write)"
    text = SOURCES["known_shallow_ram"].replace("if (write)", three_writers)
    figures = synthesise_module(
        SOURCES | {"known_shallow_ram": text.replace('"distributed"', '"auto"')}, "known", "xcup"
    )
    assert figures["memories_in_logic"] == {"shallow.words": 32 * 14}


def test_a_turn_of_the_rotator_takes_one_slice_a_bit_and_keeps_its_logic(yosys, tmp_path):
    text = """module x_decoder__turn(input [1:0] s, input [7:0] w, output [7:0] y);
      assign y = s[0] ? (s[1] ? {w[5:0], w[7:6]} : {w[6:0], w[7]}) : s[1] ? {w[4:0], w[7:5]} : w;
    endmodule
    module x(input [1:0] s, input [7:0] w, output [7:0] y); x_decoder__turn turn(s, w, y); endmodule"""
    workshop = Workshop(tmp_path, {"x": text}, "x")
    assert ecp5(workshop, 100, 1, route=False)["luts"] == 2 * 8
    script = "read_json netlist.json; rename x mapped; read_verilog -overwrite +/lattice/cells_sim_ecp5.v"
    script += "; read_verilog x.v; miter -equiv -make_assert x mapped both; hierarchy -top both; proc"
    workshop.run("yosys", ["-q", "-q", "-p", script + "; flatten -wb; sat -verify -prove-asserts both"])


def routed_by(script, folder):
    """With a shell script that sets `mhz` in place of nextpnr. Gives the figures, and what was said."""
    (router := folder / "router").write_text(f"""#!/bin/sh
        {script}
        [ $mhz = hangs ] && exec sleep 60
        echo '{{"fmax": {{"clk": {{"achieved": '$mhz'}}}}}}' > report.json""")
    router.chmod(0o755)

    def with_router(name):
        return SimpleNamespace(path=router) if name == "nextpnr-ecp5" else require_tool(name)

    text = "module x(input clk, a, output reg q); always @(posedge clk) q <= a ^ q; endmodule"
    lines = []
    with mock.patch("mtom_sim.synthesis.workshop.require_tool", with_router):
        figures = synthesise_module(
            {"x": text}, "x", "ecp5", clock_mhz=125, logs=folder / "x", progress=lines.append
        )
    return figures, lines


@pytest.mark.parametrize(("steps", "static", "expected"), [(200, 150, 150), (2000, "hangs", 130)])
def test_a_static_placer_that_does_not_settle_gives_way(steps, static, expected, yosys, tmp_path):
    script = (
        f'case "$*" in *static*) echo "Info: iter={steps} a=1"; mhz={static};; *) mhz=130;; esac; sleep 0.3'
    )
    with mock.patch("mtom_sim.synthesis.fpga._FEWEST_STATIC_LUTS", 0):
        figures, lines = routed_by(script, tmp_path)
    assert figures["fmax_mhz"] == expected
    assert any("did not settle" in each for each in lines) == (static == "hangs")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [(130, None, 130), (110, None, 110), (122, 127, 127), (122, 119, 122), (122, "hangs", 122)],
)
def test_only_a_near_miss_is_routed_again_and_for_a_limited_time(first, second, expected, yosys, tmp_path):
    script = f'case "$*" in *ripup*) mhz={second};; *) mhz={first}; sleep 0.3;; esac'
    figures, lines = routed_by(script, tmp_path)
    assert figures["fmax_mhz"] == expected
    assert any("rip-up" in each for each in lines) == (second is not None)
    assert any("was stopped" in each for each in lines) == (second == "hangs")
    assert list(json.loads((tmp_path / "x_netlist.json").read_text())["modules"]["x"]["ports"]) == [
        "clk",
        "a",
        "q",
    ]


@pytest.mark.slow
def test_ecp5_is_placed_and_routed(nextpnr):
    figures = synthesise_module(SOURCES | {"known": KNOWN.replace("^six", "^{six, queued}")}, "known", "ecp5")
    assert (figures["ebrs"], figures["dsps"], figures["ffs"]) == (2, 1, 15)
    assert 100 < figures["fmax_mhz"] < 1000


@pytest.mark.slow
def test_asic_timing_follows_the_logic_and_leaves_deep_memories_out(opensta):
    slow = synthesise_module(SOURCES, "known", "asic", clock_mhz=1000)
    quick = synthesise_module(SOURCES | {"known": KNOWN.replace("x * y", "x")}, "known", "asic", clock_mhz=50)
    assert slow["memory_bits"] == quick["memory_bits"] == 36 * 1024
    assert quick["cells"]["DFFPOSX1"] == 14 * 32 + 14 + 1
    assert slow["cell_area"] > quick["cell_area"] > 96 * 14 * 32  # the library's flip-flop has 96 µm²
    assert slow["slack_ns"] < 0 < quick["slack_ns"]
    assert slow["fmax_mhz"] < quick["fmax_mhz"] / 2
    assert quick["slack_ns"] == pytest.approx(20 / 3, abs=0.01)  # from a port straight to a port
    at_the_limit = synthesise_module(SOURCES, "known", "asic", clock_mhz=slow["fmax_mhz"])
    assert at_the_limit["slack_ns"] == pytest.approx(0, abs=0.05)


def test_a_flip_flop_with_many_loads_gets_buffers_whatever_their_names_and_units(opensta, tmp_path):
    lane = "module x_decoder_lane(input clk, a, b, output reg q); always @(posedge clk) q <= a ^ b; endmodule"
    top = """module x(input clk, a, input [399:0] b, output [399:0] q);
      reg held; always @(posedge clk) held <= a;
      x_decoder_lane lanes[399:0](clk, held, b, q);
    endmodule"""
    sources, usual = {"x": top, "x_decoder_lane": lane}, Path(require_tool("liberty").path).read_text()
    plain = synthesise_module(sources, "x", "asic")
    assert plain["fmax_mhz"] > 700  # unbuffered, the flip-flop alone takes 3 ns

    # The same numbers in a tenth of the unit are a library that is ten times as fast.
    usual = re.sub(
        r"cell \(BUF.*", r"\g<0> pg_pin (VDD) { pg_type : primary_power; direction : input; }", usual
    )
    (other := tmp_path / "other.lib").write_text(usual.replace("BUF", "NB").replace('"1ns"', '"0.1 ns"'))
    faster = synthesise_module(sources, "x", "asic", clock_mhz=1000, liberty=other)
    assert faster["fmax_mhz"] == pytest.approx(10 * plain["fmax_mhz"], rel=0.02)
    assert faster["slack_ns"] == pytest.approx(plain["slack_ns"] / 10, abs=0.01)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"(?ms)^cell \((CLK)?BUF.*?(?=^cell)", "", "no usable buffer"),
        (r"cell \(INV.*", r"\g<0> dont_use : true;", "no usable inverter"),
        (r"\bff ?\(", "other(", "no flip-flop"),
        ("cell_rise", "intrinsic", "no delay tables"),
        ('"1ns"', '"1us"', "its time_unit is '1us'"),
    ],
)
def test_a_library_that_would_give_wrong_figures_is_refused(pattern, replacement, message, opensta, tmp_path):
    usual = Path(require_tool("liberty").path).read_text()
    (other := tmp_path / "other.lib").write_text(re.sub(pattern, replacement, usual))
    with pytest.raises(InputError, match=message):
        Liberty.read(other)


@pytest.mark.parametrize(("top", "sdc"), [("tx", "top.sdc"), long("rx", "top_rx.sdc")])
def test_opensta_finds_every_port_of_a_top_in_the_shipped_sdc(top, sdc, opensta, tmp_path):
    ports = export_library(framed_modem(), [top]).ports(top)
    heads = [f"{'input' if each.is_input else 'output'} [{each.width - 1}:0] {each.name}" for each in ports]
    inputs, outputs = (
        ", ".join(each.name for each in ports if each.is_input == side) for side in (True, False)
    )
    width = sum(each.width for each in ports)
    text = f"""module top(input clk, rst, {", ".join(heads).replace("[0:0]", "")});
      reg [{width}:0] held;
      always @(posedge clk) held <= {{held, ^{{rst, {inputs}}}}};
      assign {{{outputs}}} = held;
    endmodule"""
    workshop = Workshop(tmp_path, {"top": text}, "top")
    asic(workshop, 100, Liberty.read(Path(require_tool("liberty").path)))
    (tmp_path / "top.sdc").write_text(constraint_files("top", 40, is_framed=True)[sdc])
    script = "read_liberty cells.lib; read_verilog netlist.v; link_design top; read_sdc top.sdc"
    (tmp_path / "check.tcl").write_text(f"{script}; check_setup -verbose; report_checks")
    log = workshop.run("opensta", ["-no_splash", "-exit", "check.tcl"])
    assert not re.search("Warning|Error", log), log
    assert re.search(r"12\.50 +12\.50 . input external delay", log), log


@pytest.mark.slow
def test_nextpnr_takes_the_clock_from_the_shipped_lpf(nextpnr, tmp_path):
    text = "module top(input clk, output reg [7:0] n); always @(posedge clk) n <= n + 1; endmodule"
    workshop = Workshop(tmp_path, {"top": text}, "top")
    ecp5(workshop, 100, 1, route=False)
    (tmp_path / "top.lpf").write_text(constraint_files("top", 123)["top.lpf"])
    arguments = ["--12k", "--json", "netlist.json", "--lpf", "top.lpf", "--lpf-allow-unconstrained"]
    assert "PASS at 123.00 MHz" in workshop.run("nextpnr-ecp5", arguments)


def assert_no_large_memory_in_logic(modem, block, target):
    library = export_library(modem, [block])
    figures = synthesise_module(library.sources, f"modem_{block}", target, route=False)
    for name, bits in figures["memories_in_logic"].items():
        assert bits <= (LARGE_RAM_BITS if ".words" in name else LARGE_ROM_BITS), name
    large = sum(
        each.geometry.width * each.geometry.depth for each in library.memories if each.geometry.depth > 256
    )
    assert figures.get("bram36", 0) * 36864 + figures.get("ebrs", 0) * 18432 >= large > 0
    return figures


@pytest.mark.regress
@pytest.mark.parametrize("target", ["xcup", "ecp5"])
@pytest.mark.parametrize("block", ["tx", "rx"])
def test_no_large_memory_of_a_normal_code_turns_into_logic(block, target, yosys):
    table = {"rule": "table", "grid": "fxp-u6/5"}
    modem = modem_of({"constellation": "qam256", "dummy_bits": 0.5}, code="dvbs2-normal-3/4", demapper=table)
    assert assert_no_large_memory_in_logic(modem, block, target)["dsps"] == 0
