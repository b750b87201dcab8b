"""Faults put into the exported Verilog at random. The benches must catch each, unless it changes nothing."""

import hashlib
import re
from itertools import islice

import pytest

from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.simulator import simulate
from proving import are_equivalent
from support import newer_rules_modem, toy_modem, verilog_of

pytestmark = pytest.mark.regress
EACH = 4
# The file that is mutated, and the bench that answers for it.
FILES = {
    **{name: name for name in ("encoder", "interleaver", "dummy_mux", "mapper", "tx")},
    **{name: name for name in ("demapper", "dummy_removal", "deinterleaver", "decoder", "rx")},
    **{"demapper_lane": "demapper", "demapper_match": "demapper", "decoder_lane": "decoder"},
    **{name: name for name in ("e8_encoder", "e8_decoder")},
}
# Those that the newer rules change. In the decoder, only their own lines are mutated.
NEWER_FILES = {
    "demapper": "demapper",
    "demapper_blend": "demapper",
    "decoder": "decoder",
    "decoder_lane": "decoder",
}
OWN_LINES = re.compile("clean_layers_needed|layer_was_unsettled|needs_one_layer")
SWAPS = {" & ": " | ", " | ": " & ", " ^ ": " | ", " + ": " - ", " - ": " + ", " == ": " != ", "~": ""}
SWAPS |= {" > ": " >= ", " < ": " > ", " ? ": " == 0 ? ", "<= 1'h0": "<= 1'h1", "<= 1'h1": "<= 1'h0"}


def mutants(text):
    """Every way to change one operator or constant bit, as its place, its new line and the new file.

    They are shuffled by a digest of the line, so that a change elsewhere keeps the choice as it is.
    """
    found = {}
    for right, wrong in SWAPS.items():
        for site in re.finditer(re.escape(right), text):
            before = text[text.rfind("\n", 0, site.start()) + 1 : site.start()]
            after = text[site.end() : text.find("\n", site.end())]
            if "//" not in before:
                found.setdefault(re.sub(r"_n\d+", "_", before + wrong + after).strip(), (site.span(), wrong))
    for line in sorted(found, key=lambda line: hashlib.sha256(line.encode()).digest()):
        (start, end), wrong = found[line]
        yield start, line, text[:start] + wrong + text[end:]


@pytest.mark.parametrize("number", range(EACH))
@pytest.mark.parametrize("name", [*FILES, *(f"newer {each}" for each in NEWER_FILES)])
def test_a_mutant_is_caught_or_changes_nothing(name, number, icarus, prover, tmp_path):
    is_newer, name = name not in FILES, name.removeprefix("newer ")
    modem, block = (newer_rules_modem(), NEWER_FILES[name]) if is_newer else (toy_modem(), FILES[name])
    sources = verilog_of(modem, block)
    text = sources[f"modem_{name}"]
    found = (each for each in mutants(text) if not is_newer or name != "decoder" or OWN_LINES.search(each[1]))
    place, line, mutated = next(islice(found, number, None))
    plan = plan_for(modem, block, 0)
    for scenario in plan.scenarios:
        alone = type(plan)(block, plan.seed, [scenario])
        (outcome,) = simulate(sources | {f"modem_{name}": mutated}, f"modem_{block}", alone, icarus)
        assert "does not compile" not in outcome.failure
        if outcome.failure:
            print(f"caught by {scenario.name}: {line}")
            return
    module = re.findall(r"^module (\w+)", text[:place], re.MULTILINE)[-1]
    assert are_equivalent(tmp_path, sources, sources | {f"modem_{name}": mutated}, module), (
        f"{module}: {line}"
    )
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
