"""Faults put into the exported Verilog at random. The benches must catch each, unless it changes nothing."""

import hashlib
import re
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import pytest

from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.simulator import simulate
from pool_rig import books_faults, dispatcher_faults, start_faults
from proving import are_equivalent
from support import (
    clean_third_modem,
    framed_modem,
    lean_modem,
    matched_modem,
    modcod_modem,
    newer_rules_modem,
    outer_modem,
    oversampled_modem,
    selftest_modem,
    toy_modem,
    verilog_of,
    wide_modem,
)
from tester_rigs import bridge_faults, gaussian_faults

pytestmark = pytest.mark.regress
EACH = 4
# The file that is mutated, and the bench that answers for it.
FILES = {
    **{name: name for name in ("encoder", "interleaver", "dummy_mux", "mapper", "tx")},
    **{name: name for name in ("demapper", "dummy_removal", "deinterleaver", "decoder", "rx")},
    **{"demapper_lane": "demapper", "demapper_match": "demapper", "decoder_lane": "decoder"},
    **{name: name for name in ("e8_encoder", "e8_decoder")},
}
# The modem, the file, the bench, and which lines may change.
CASES = {
    **{name: (toy_modem, name, block, "") for name, block in FILES.items()},
    "interpolated demapper": (newer_rules_modem, "demapper", "demapper", ""),
    "blend": (newer_rules_modem, "demapper_blend", "demapper", ""),
    "clean layers": (
        newer_rules_modem,
        "decoder",
        "decoder",
        "clean_layers_needed|layer_was_unsettled|needs_one_layer",
    ),
    "clean third": (clean_third_modem, "decoder", "decoder", "is_before_run|clean_layers_needed"),
    "giving up": (newer_rules_modem, "decoder", "decoder", "is_noise|excess|tosses|any_zeros"),
    "whole-message lane": (newer_rules_modem, "decoder_lane", "decoder", ""),
    "lean lane": (lean_modem, "decoder_lane", "decoder", "doubt|is_sure|is_lost|others"),
    "outer encoder": (outer_modem, "bch_encoder", "bch_encoder", ""),
    "outer decoder": (outer_modem, "bch_decoder", "bch_decoder", ""),
    "outer ring": (outer_modem, "bch_decoder", "bch_decoder", "level|has_words|has_room|under_way"),
    "outer control": (outer_modem, "bch_decoder", "bch_decoder", "degree|rounds|roots|stacked|blank|swaps"),
    "frame builder": (framed_modem, "frame_builder", "frame_builder", ""),
    **{
        f"synchroniser {name}": (framed_modem, "synchroniser", "synchroniser", lines)
        for name, lines in {
            "anywhere": "",
            "tracker": "wait_left|reading_left|decides|is_expected|is_locked|bar",
            "carrier": "moves|steers|apart|box_|triangle_|oscillator",
            "levels": "known_left|gain|pooled|own_|octaves",
        }.items()
    },
    "backlog": (framed_modem, "rx", "rx", "in_front|waiting|drops|hurry|overrun"),
    "silence": (framed_modem, "rx", "rx", "lead|is_zero|is_silent|findings|cuts"),
    "registers": (framed_modem, "rx", "rx", "pending_events|event_mask|irq|was_locked|slots_inside"),
    "transposer out": (modcod_modem, "interleaver", "interleaver", "lane|layer|turn|beyond|third|waits"),
    "transposer in": (modcod_modem, "deinterleaver", "deinterleaver", "lane|layer|turn|beyond|third|waits"),
    "other senders": (
        modcod_modem,
        "synchroniser",
        "synchroniser",
        "decided|guide|loop|own_level|samples_left",
    ),
    "pulse shaper": (oversampled_modem, "pulse_shaper", "pulse_shaper", ""),
    "front end": (oversampled_modem, "front_end", "front_end", ""),
    **{
        f"{block} {name}": (partial(matched_modem, 8), block, block, lines)
        for block in ("matcher", "dematcher")
        for name, lines in {
            "anywhere": "",
            "ring": "left|next_bit|turn|symbols",
            "store": "row|tile|free",
        }.items()
    },
    "timing loop": (oversampled_modem, "front_end", "front_end", "gear|lean|stay|place|skips|repeats|onset"),
}
# Of wide tops and the tester, which need Verilator. Each names the modules that may change, and no lines.
_WIDE_MODULES = {
    "tx": (
        "tx",
        "tx__gearbox",
        "encoder_pool",
        "encoder_core__frame_queue",
        "wide_interleaver",
        "wide_interleaver__serialiser",
        "wide_dummy_mux",
        "wide_dummy_mux__window",
        "wide_dummy_mux__wide_share",
    ),
    "rx": (
        "rx",
        "wide_dummy_removal",
        "wide_deinterleaver__wide_packer",
        "decoder_pool__books",
        "decoder_pool__dispatcher",
        "decoder_pool__reorderer",
        "decoder_core",
        "wide_decoder__loader",
    ),
}
_TESTER_MODULES = (
    "tester_registers",
    "sequencer",
    "messages",
    "noisy_channel",
    "threefry",
    "gaussian",
    "checker",
)
MODULES = {
    "wide outer code": (partial(wide_modem, 2, 1, 45, "bch"), "bch_decoder_pool__reorderer", "rx"),
    **{
        f"wide {name}": (partial(wide_modem, 2, 2, 45), name, top)
        for top, names in _WIDE_MODULES.items()
        for name in names
    },
    **{
        name: (selftest_modem, name, "selftest")
        for name in ("selftest", *(f"selftest__{each}" for each in _TESTER_MODULES))
    },
    **{name: (selftest_modem, f"serial_selftest__{name}", "selftest") for name in ("serial_bridge", "uart")},
}
SWAPS = {" & ": " | ", " | ": " & ", " ^ ": " | ", " + ": " - ", " - ": " + ", " == ": " != ", "~": ""}
SWAPS |= {" > ": " >= ", " < ": " > ", " ? ": " == 0 ? ", "<= 1'b0": "<= 1'b1", "<= 1'b1": "<= 1'b0"}
_IDLE_TLAST = re.compile(
    r"\s*m_axis\w*_tlast <= 1'b0;"
)  # in a reset, when tvalid is low and it means nothing


def mutants(text):
    """Every way to change one operator or constant bit, as its place, its new line and the new file.

    They are shuffled by a digest of the line, so that a change elsewhere keeps the choice as it is.
    """
    found = {}
    for right, wrong in SWAPS.items():
        for site in re.finditer(re.escape(right), text):
            before = text[text.rfind("\n", 0, site.start()) + 1 : site.start()]
            after = text[site.end() : text.find("\n", site.end())]
            if "//" not in before and not _IDLE_TLAST.fullmatch(before + right + after):
                found.setdefault((before + wrong + after).strip(), (site.span(), wrong))
    for line in sorted(found, key=lambda line: hashlib.sha256(line.encode()).digest()):
        (start, end), wrong = found[line]
        yield start, line, text[:start] + wrong + text[end:]


@pytest.mark.parametrize("number", range(EACH))
@pytest.mark.parametrize("case", CASES)
def test_a_mutant_is_caught_or_changes_nothing(case, number, icarus, prover, tmp_path):
    modem_for, name, block, lines = CASES[case]
    modem = modem_for()
    sources = verilog_of(modem, block)
    text = sources[f"modem_{name}"]
    found = (each for each in mutants(text) if re.search(lines, each[1]))
    place, line, mutated = next(islice(found, number, None))
    others = sources | {f"modem_{name}": mutated}
    if not is_caught(modem, block, others, icarus, case.replace(" ", "_"), line):
        assert_changes_nothing(tmp_path, sources, others, f"modem_{name}", place, line)


@pytest.mark.parametrize("number", range(EACH))
@pytest.mark.parametrize("case", MODULES)
def test_so_is_one_in_each_module_of_wide_tops_and_the_tester(
    case, number, verilator, icarus, prover, tmp_path
):
    modem_for, name, block = MODULES[case]
    sources, file = verilog_of(modem := modem_for(), block), f"modem_{name.partition('__')[0]}"
    module = re.search(rf"(?ms)^module modem_{name} .*?^endmodule", sources[file])
    place, line, mutated = next(islice(mutants(module[0]), number, None))
    others = sources | {file: sources[file].replace(module[0], mutated)}
    if name.startswith("serial"):
        is_found = bool(bridge_faults(others, tmp_path))
    elif name.endswith("gaussian"):
        is_found = bool(gaussian_faults(others, tmp_path))
    elif rig := {"decoder_pool__books": books_faults, "decoder_pool__dispatcher": dispatcher_faults}.get(
        name
    ):
        is_found = bool(rig(modem, others, tmp_path))
    elif name == "encoder_pool":
        is_found = bool(start_faults(modem, others, icarus))
    else:
        is_found = is_caught(modem, block, others, verilator, "", line)
    if not is_found:
        assert_changes_nothing(tmp_path, sources, others, file, module.start() + place, line)


def is_caught(modem, block, sources, simulator, likeliest, line):
    plan = _plan(modem, block)
    for scenario in sorted(plan.scenarios, key=lambda each: each.name != likeliest):
        (outcome,) = simulate(sources, f"modem_{block}", replace(plan, scenarios=[scenario]), simulator)
        assert "does not compile" not in outcome.failure
        if outcome.failure:
            print(f"caught by {scenario.name}: {line}")
            return True
    return False


@cache
def _plan(modem, block):
    return plan_for(modem, block, 0)


def assert_changes_nothing(folder, sources, others, file, place, line):
    module = re.findall(r"^module (\w+)", sources[file][:place], re.MULTILINE)[-1]
    # A block may leave an output of an inner module unread.
    scopes = dict.fromkeys([module, file])
    assert any(are_equivalent(folder, sources, others, each) for each in scopes), f"{module}: {line}"
    print(f"changes nothing: {line}")


@pytest.mark.parametrize(
    ("wrong", "is_same"), [("(y + x)", True), ("(x | y)", False), ("(x + y + (n == 3))", True)]
)
def test_the_equivalence_check_tells_the_two_kinds_apart(wrong, is_same, prover, tmp_path):
    text = """module adder(input clk, input rst, input [3:0] x, y, output reg [3:0] sum);
      reg [1:0] n;
      always @(posedge clk) begin sum <= (x + y); n <= rst || n == 2 ? 0 : n + 1; end
    endmodule"""
    assert (
        are_equivalent(tmp_path, {"adder": text}, {"adder": text.replace("(x + y)", wrong)}, "adder")
        == is_same
    )
