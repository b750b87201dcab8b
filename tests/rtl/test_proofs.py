"""Unbounded SymbiYosys proofs on the exported Verilog. Each is shown to fail on a broken copy too."""

from functools import cache
from pathlib import Path

import pytest

from mtom.control.register_map import RegisterMap
from mtom.fec.codes import Code
from mtom.mapping import dummy_mux
from mtom.mapping.frame import Frame
from mtom.numerics.fixed import Format
from mtom_rtl.control.layouts import beats
from mtom_rtl.export import export_library
from mtom_rtl.mapping.dummy_mux import DummyMux
from mtom_rtl.modem.blocks import (
    ALL_BLOCKS,
    FILTER_BLOCKS,
    FRAMING_BLOCKS,
    MATCHER_BLOCKS,
    OUTER_BLOCKS,
    SELFTEST,
)
from mtom_rtl.parts.dispatch import Dispatcher, Reorderer
from mtom_rtl.verilog.library import Library
from proving import declarations, instance, prove
from support import NEWER_RULES, TOY_CODE, modem_of

pytestmark = [pytest.mark.regress, pytest.mark.xdist_group("formal")]
RULES = {path.stem: path.read_text() for path in Path(__file__).parent.glob("rules/*.sv")}
# By the name of a variant: its keys, and the blocks that it proves.
VARIANTS = {
    "": (
        {},
        [
            each
            for each in ALL_BLOCKS
            if each not in (*OUTER_BLOCKS, *FRAMING_BLOCKS, *FILTER_BLOCKS, *MATCHER_BLOCKS, SELFTEST)
        ],
    ),
    "newer": (NEWER_RULES, ["demapper", "decoder"]),
    "outer": ({"outer_code": "bch"}, [*OUTER_BLOCKS, "tx", "rx"]),
    "framed": ({"framing": {}}, [*FRAMING_BLOCKS, "tx", "rx"]),
    "modcods": (
        {"framing": {}, "registers": {"modcods": True}},
        ["interleaver", "dummy_mux", "dummy_removal", "deinterleaver", *FRAMING_BLOCKS],
    ),
    "filters": ({"framing": {"samples_per_symbol": 2}}, [*FILTER_BLOCKS, "tx"]),
    "wide": ({"format_version": 2, "symbols_per_clock": 2, "decoder": {"cores": 2}}, ["tx", "rx"]),
    "matched": ({"matcher": {}, "demapper": {"rule": "axes"}}, [*MATCHER_BLOCKS, "tx", "rx"]),
    "third": ({"outer_code": "bch", "decoder": {"stop_rule": "clean-third"}}, ["decoder"]),
}
CHANNELS = {
    "aw": ["awaddr"],
    "w": ["wdata", "wstrb"],
    "b": ["bresp"],
    "ar": ["araddr"],
    "r": ["rdata", "rresp"],
}


@cache
def small_library(variant=""):
    rules, blocks = VARIANTS[variant]
    profile = (
        {"constellation": "qam16", "entropy": 3.6}
        if "matcher" in rules
        else {"constellation": "qam8", "dummy_bits": 0.4}
    )
    modem = modem_of(profile, code=TOY_CODE, formats={"llr": "fxp-s3/0"}, **rules)
    return export_library(modem, blocks)


def channel_rules(ports, valid, ready, fields):
    payload = [port for port in ports if port.name in fields]
    fields = [port.name for port in payload]  # a stream of samples has only tdata
    settings = f"#({sum(port.width for port in payload)}, {int(payload[0].is_input)})"
    return f"stream_rules {settings} {valid}_rules(clk, rst, {valid}, {ready}, {{{', '.join(fields)}}});"


def stream_rules(ports):
    prefixes = [port.name.removesuffix("_tvalid") for port in ports if port.name.endswith("_tvalid")]
    return [
        channel_rules(
            ports, f"{name}_tvalid", f"{name}_tready", [f"{name}_t{end}" for end in ("data", "user", "last")]
        )
        for name in prefixes
    ]


def axi_lite_rules(ports):
    rules = [
        channel_rules(
            ports, f"s_axil_{name}valid", f"s_axil_{name}ready", [f"s_axil_{each}" for each in fields]
        )
        for name, fields in CHANNELS.items()
    ]
    wires = [*(name + end for name in CHANNELS for end in ("valid", "ready")), "bresp", "rresp"]
    return [*rules, f"axi_lite_rules answers(clk, rst, {', '.join(f's_axil_{name}' for name in wires)});"]


def harness(module, ports, rules):
    return "\n".join([*declarations("proof", ports), instance(module, ports), *rules, "endmodule"])


def broken(sources, name, right, wrong):
    assert right in sources[name]
    return sources | {name: sources[name].replace(right, wrong)}


@pytest.mark.parametrize(
    ("variant", "block"), [(name, each) for name in VARIANTS for each in VARIANTS[name][1]]
)
def test_streams_keep_the_handshake_rules(variant, block, prover, tmp_path):
    library = small_library(variant)
    text = harness(f"modem_{block}", library.ports(block), stream_rules(library.ports(block)))
    assert prove(tmp_path, library.sources, text, RULES, engine="induction") == "PASS"


def test_a_beat_that_changes_while_stalled_fails(prover, tmp_path):
    library = small_library()
    sources = broken(library.sources, "modem_mapper", "~m_axis_tvalid | m_axis_tready", "1'h1")
    text = harness("modem_mapper", library.ports("mapper"), stream_rules(library.ports("mapper")))
    assert prove(tmp_path, sources, text, RULES, engine="induction", depth=10) == "FAIL"


@pytest.mark.parametrize(
    ("variant", "top", "fault"),
    [
        *((variant, top, None) for variant in ("", "framed") for top in ("tx", "rx")),
        ("", "tx", ("~is_busy", "1'h1")),
    ],
)
def test_the_register_port_keeps_the_rules_and_answers(variant, top, fault, prover, tmp_path):
    library = small_library(variant)
    sources = (
        broken(library.sources, f"modem_{top}", f"if ({fault[0]})", f"if ({fault[1]})")
        if fault
        else library.sources
    )
    text = harness(f"modem_{top}", library.ports(top), axi_lite_rules(library.ports(top)))
    assert prove(tmp_path, sources, text, RULES, cut_out=True) == ("FAIL" if fault else "PASS")


def mux_rules(frames):
    """The output's symbols are counted against `Frame.carries_data`, and the input's must be well framed."""
    bits = frames[0].bits
    masks = " ".join(
        f"m_axis_tuser[1:0] == {profile} && symbol == {symbol} ? {(1 << row.sum()) - 1} :"
        for profile, frame in enumerate(frames)
        for symbol, row in enumerate(frame.carries_data)
    )
    final = " ".join(f"profile == {index} ? {frame.symbols - 1} :" for index, frame in enumerate(frames))
    ledgers = [
        f"mux_ledger ledger{each}(clk, rst, s_axis_{each}_tvalid && s_axis_{each}_tready, "
        f"s_axis_{each}_tdata[0], m_axis_tvalid, given, carries[{each}], m_axis_tdata[{bits - 1 - each}]);"
        for each in range(bits)
    ]
    return [
        "reg [3:0] symbol, lead; reg [7:0] held; wire [7:0] profile = s_axis_0_tuser;",
        "wire given = m_axis_tvalid && m_axis_tready;",
        f"wire [{bits - 1}:0] carries = {masks} 0;",
        "always @(posedge clk) begin",
        "  if (given) symbol <= m_axis_tlast ? 0 : symbol + 1;",
        "  if (s_axis_0_tvalid && s_axis_0_tready)",
        "    {lead, held} <= {s_axis_0_tlast ? 4'd0 : lead + 4'd1, profile};",
        "  if (rst) {symbol, lead} <= 0;",
        "end",
        "always @* if (s_axis_0_tvalid && !rst) begin",
        f"  assume (profile < {len(frames)} && (lead == 0 || profile == held));",
        f"  assume (s_axis_0_tlast == (lead == ({final} 0)));",
        "end",
        *ledgers,
    ]


@pytest.mark.parametrize("fault", [False, True])
def test_the_mux_neither_loses_nor_repeats_a_bit(fault, prover, tmp_path):
    code = Code("tiny", 10, ())
    frames = tuple(Frame(code=code, bits=3, symbols=symbols) for symbols in (4, 5, 7))
    registers = RegisterMap(
        slots=3, rewritable=False, time_sharing=False, codes=(code,), bits=3, llr=Format(6, 2)
    )
    library = Library("tiny")
    library.add("dummy_mux", lambda: DummyMux(dummy_mux.DummyMux(frames=frames), registers))
    ports = library.ports("dummy_mux")
    sources = library.sources
    if fault:  # a position's bit is taken in every symbol, used or not
        sources = broken(sources, "tiny_dummy_mux", "& needed[2]", "")
    text = harness("tiny_dummy_mux", ports, stream_rules(ports) + mux_rules(frames))
    assert prove(tmp_path, sources, text, RULES) == ("FAIL" if fault else "PASS")


def pool_harness(cores):
    """Free inputs, the dispatcher, cores that may do anything in order, and the reorderer."""

    def stream(port, name):
        wires = {"tvalid": "valid", "tready": "ready", "tlast": "last", "tdata": "mark"}
        return ", ".join(f".{port}_{pin}({wire}_{name})" for pin, wire in wires.items())

    def ends(name):
        return f"valid_{name}, ready_{name}, last_{name}, mark_{name}[1:0]"

    def core(n):
        sides = (
            f"valid_{name}, last_{name}, mark_{name}[1:0], ready_{name}" for name in (f"to{n}", f"from{n}")
        )
        return (
            f"any_core core{n}(clk, rst, dealt[{n}], {', '.join(sides)}, is_free[{n}], holds_earlier[{n}]);"
        )

    names = ["out", *(f"{side}{n}" for side in ("to", "from") for n in range(cores))]
    offers = " || ".join(f"valid_from{n} && mark_from{n}[1:0] == 1" for n in range(cores))
    return "\n".join(
        [
            "module proof(input clk, rst, valid_in, last_in, ready_out, input [7:0] mark_in,",
            f"  input [{cores - 1}:0] is_idle);",
            f"wire ready_in, may_deal; wire [{cores - 1}:0] dealt, is_free, holds_earlier;",
            *(f"wire valid_{each}, last_{each}; wire [7:0] mark_{each};" for each in names),
            *(f"wire ready_{each};" for each in names[1:]),
            f"tiny_dispatcher dispatcher(.clk(clk), .rst(rst), {stream('s_axis', 'in')},",
            *(f"  {stream(f'm_axis_{n}', f'to{n}')}," for n in range(cores)),
            "  .s_axis_tuser(8'd0), .is_free(is_free), .is_idle(is_idle),",
            "  .may_deal(may_deal), .dealt(dealt));",
            f"tiny_reorderer reorderer(.clk(clk), .rst(rst), {stream('m_axis', 'out')},",
            *(f"  {stream(f's_axis_{n}', f'from{n}')}, .s_axis_{n}_tuser(8'd0)," for n in range(cores)),
            "  .may_deal(may_deal), .dealt(dealt));",
            *map(core, range(cores)),
            f"pool_ledger ledger(clk, rst, {ends('in')}, {ends('out')}, ({offers}) && !holds_earlier);",
            "stream_rules #(3, 1) in_rules(clk, rst, valid_in, ready_in, {last_in, mark_in[1:0]});",
            "stream_rules #(3, 0) out_rules(clk, rst, valid_out, ready_out, {last_out, mark_out[1:0]});",
            "endmodule",
        ]
    )


POOL_FAULTS = {
    "lost": ("tiny_dispatcher", " & may_deal", ""),
    "repeated": ("tiny_dispatcher", "s_axis_tvalid & chosen[1]", "s_axis_tvalid & |chosen"),
    "overtaken": ("tiny_reorderer", "m_axis_tready & due[1]", "m_axis_tready"),
}


@pytest.mark.parametrize("fault", [None, *POOL_FAULTS])
def test_the_pool_loses_repeats_and_overtakes_no_frame(fault, prover, tmp_path):
    """Three cores could hold more frames than the reorderer can note."""
    library = Library("tiny")
    library.add("dispatcher", lambda: Dispatcher(beats(2), 3))
    library.add("reorderer", lambda: Reorderer(beats(2), 3, 3))
    sources = broken(library.sources, *POOL_FAULTS[fault]) if fault else library.sources
    assert prove(tmp_path, sources, pool_harness(3), RULES) == ("FAIL" if fault else "PASS")
