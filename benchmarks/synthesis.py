"""Area and clock rate of the cores that the manual quotes, each beside its target."""

import argparse
import sys
from dataclasses import dataclass, field

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.modem.build import build_modem
from mtom_rtl.export import export_verilog
from mtom_sim.synthesis.run import synthesise_module

SMALL_RECEIVER = {"decoder": {"lanes": 45}, "demapper": {"rule": "table", "grid": "fxp-u6/5"}}
INTERPOLATED = {"demapper": {"rule": "interpolated"}}
WHOLE_MESSAGES = {"decoder": {"message_memory": "whole", "stop_rule": "clean-layers"}}
SHORT_RECEIVER = {"code": "dvbs2-short-3/4", "bits": 6, "decoder": {"lanes": 45}}


@dataclass(frozen=True)
class Case:
    block: str
    target: str
    keys: dict = field(default_factory=dict)
    at_most: dict = field(default_factory=dict)
    at_least: dict = field(default_factory=dict)


CASES = {
    "tx": Case("tx", "xcup", at_most={"luts": 2500, "bram36": 16}),
    "decoder": Case("decoder", "xcup", at_most={"luts": 65000, "bram36": 110}),
    "whole-message-decoder": Case("decoder", "xcup", WHOLE_MESSAGES, {"luts": 53000, "bram36": 105}),
    "small-rx": Case("rx", "xcup", WHOLE_MESSAGES | INTERPOLATED),
    "demapper": Case("demapper", "xcup"),
    "fixed-demapper": Case("demapper", "xcup", {"registers": {"rewritable": False}}),
    "table-demapper": Case("demapper", "xcup", {"demapper": {"rule": "table"}}),
    "interpolated-demapper": Case("demapper", "xcup", INTERPOLATED, {"luts": 2000, "bram36": 6, "dsps": 10}),
    "deinterleaver": Case("deinterleaver", "xcup"),
    "e8-encoder": Case("e8_encoder", "xcup"),
    "e8-decoder": Case("e8_decoder", "xcup"),
    "ecp5-e8-encoder": Case("e8_encoder", "ecp5"),
    "ecp5-e8-decoder": Case("e8_decoder", "ecp5"),
    "ecp5-interpolated-demapper": Case("demapper", "ecp5", INTERPOLATED),
    "ecp5-tx": Case("tx", "ecp5"),
    "ecp5-rx": Case("rx", "ecp5", SMALL_RECEIVER, at_least={"fmax_mhz": 100}),
    "ecp5-rx-max-star": Case("rx", "ecp5", SHORT_RECEIVER, at_least={"fmax_mhz": 100}),
    "asic-tx": Case("tx", "asic"),
    "asic-rx": Case("rx", "asic", SMALL_RECEIVER),
}


def measure(case: Case, seed: int) -> str:
    design = Design.parse(
        {
            "format_version": NEWEST_VERSION,
            "code": "dvbs2-normal-3/4",
            "profile": [{"dummy_bits": 1.45}],
            **case.keys,
        }
    )
    verilog = export_verilog(build_modem(design), [case.block])
    figures = synthesise_module(verilog, f"{design.name}_{case.block}", case.target, seed=seed)
    notes = {key: f" (at most {most}: {verdict(figures[key] <= most)})" for key, most in case.at_most.items()}
    notes |= {key: f" (at least {low}: {verdict(figures[key] >= low)})" for key, low in case.at_least.items()}
    return ", ".join(
        f"{key} {value}{notes.get(key, '')}" for key, value in figures.items() if not isinstance(value, dict)
    )


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of: {', '.join(CASES)}")
    parser.add_argument("--seed", type=int, default=1, help="the placer's")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    lines = []
    for name in arguments.cases:
        lines.append(f"{name}: {measure(CASES[name], arguments.seed)}")
        print(lines[-1], flush=True)
    sys.exit(verdict(False) in "".join(lines))
