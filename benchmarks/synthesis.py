"""Area and clock rate of the cores that the manual quotes, each beside its target."""

import argparse
import sys
from dataclasses import dataclass, field

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.modem.build import build_modem
from mtom_rtl.export import export_verilog
from mtom_sim.synthesis.run import synthesise_module

FIRST = {"format_version": 1}
NARROW = {"decoder": {"lanes": 45}, "clock_mhz": 125}
TABLE_RECEIVER = FIRST | {"decoder": {"lanes": 45}, "demapper": {"rule": "table", "grid": "fxp-u6/5"}}
SHORT_RECEIVER = FIRST | {"code": "dvbs2-short-3/4", "bits": 6, "decoder": {"lanes": 45}}
FRAMED = {"framing": {}}
LINK = NARROW | FRAMED | {"outer_code": "bch"}
OUTER = {"outer_code": "bch"}
STANDARD = LINK | {"registers": {"modcods": True}}
FILTERS = {roll_off: {"framing": {"samples_per_symbol": 2, "roll_off": roll_off}} for roll_off in (0.35, 0.1)}
WIDE = {"symbols_per_clock": 8, "decoder": {"cores": 5}}
MATCHED = {"matcher": {}, "profile": [{"constellation": "qam256", "entropy": 6.9}, {"dummy_bits": 1.45}]}
SEEDS = (1, 2, 3)
OUTER_MHZ = 140  # as blocks, so that a top still reaches 125 MHz


@dataclass(frozen=True)
class Case:
    block: str
    target: str
    keys: dict = field(default_factory=dict)
    at_most: dict = field(default_factory=dict)
    at_least: dict = field(default_factory=dict)
    seed: int = 1
    beyond: str = ""  # the case whose figures `at_most` is added to


CASES = {
    "tx": Case("tx", "xcup", at_most={"luts": 2500, "bram36": 16}),
    "rx": Case("rx", "xcup", at_most={"luts": 58000}),
    "wide-tx": Case("tx", "xcup", WIDE, at_most={"luts": 10_000}),
    "wide-rx": Case("rx", "xcup", WIDE, at_most={"luts": 300_000}),
    **{f"matched-{block}": Case(block, "xcup", MATCHED) for block in ("tx", "rx", "matcher", "dematcher")},
    **{
        f"ecp5-{block}-{seed}": Case(block, "ecp5", NARROW | MATCHED, at_least={"fmax_mhz": 125}, seed=seed)
        for block in ("matcher", "dematcher")
        for seed in SEEDS
    },
    "decoder": Case("decoder", "xcup", at_most={"luts": 53000, "bram36": 105}),
    "synchroniser": Case("synchroniser", "xcup", FRAMED),
    "link-tx": Case("tx", "xcup", FRAMED | OUTER),
    "framed-rx": Case("rx", "xcup", FRAMED, at_most={"luts": 6000}, beyond="rx"),
    "link-rx": Case("rx", "xcup", FRAMED | OUTER),
    "lean-decoder": Case(
        "decoder", "xcup", {"decoder": {"check_rule": "lean"}}, {"luts": 47000, "bram36": 105}
    ),
    "first-decoder": Case("decoder", "xcup", FIRST, {"luts": 65000, "bram36": 110}),
    "demapper": Case("demapper", "xcup", at_most={"luts": 2000, "bram36": 6, "dsps": 10}),
    "max-star-demapper": Case("demapper", "xcup", FIRST),
    "fixed-demapper": Case("demapper", "xcup", FIRST | {"registers": {"rewritable": False}}),
    "table-demapper": Case("demapper", "xcup", {"demapper": {"rule": "table"}}),
    "deinterleaver": Case("deinterleaver", "xcup"),
    "bch-encoder": Case("bch_encoder", "xcup", OUTER),
    "bch-decoder": Case("bch_decoder", "xcup", OUTER),
    "e8-encoder": Case("e8_encoder", "xcup"),
    "e8-decoder": Case("e8_decoder", "xcup"),
    "ecp5-e8-encoder": Case("e8_encoder", "ecp5"),
    "ecp5-e8-decoder": Case("e8_decoder", "ecp5"),
    **{
        f"ecp5-bch-{end}-{seed}": Case(
            f"bch_{end}", "ecp5", NARROW | OUTER, at_least={"fmax_mhz": OUTER_MHZ}, seed=seed
        )
        for end in ("encoder", "decoder")
        for seed in SEEDS
    },
    **{
        f"ecp5-{top}-{seed}": Case(top, "ecp5", NARROW, at_least={"fmax_mhz": 125}, seed=seed)
        for top in ("tx", "rx")
        for seed in SEEDS
    },
    "ecp5-synchroniser": Case("synchroniser", "ecp5", NARROW | FRAMED, at_least={"fmax_mhz": 125}),
    **{
        f"ecp5-link-{top}-{seed}": Case(top, "ecp5", LINK, at_least={"fmax_mhz": 125}, seed=seed)
        for top in ("tx", "rx")
        for seed in SEEDS
    },
    **{
        f"{target}-{block}-{roll_off}": Case(
            block, target, NARROW | keys, at_least={"fmax_mhz": 125} if target == "ecp5" else {}
        )
        for target in ("xcup", "ecp5")
        for block in ("pulse_shaper", "front_end")
        for roll_off, keys in FILTERS.items()
    },
    **{
        f"standard-{block}": Case(block, "xcup", STANDARD)
        for block in ("tx", "deinterleaver", "synchroniser")
    },
    **{
        f"ecp5-standard-{block}": Case(block, "ecp5", STANDARD, at_least={"fmax_mhz": 125})
        for block in ("tx", "deinterleaver", "synchroniser")
    },
    "ecp5-rx-table": Case("rx", "ecp5", TABLE_RECEIVER, at_least={"fmax_mhz": 100}),
    "ecp5-rx-max-star": Case("rx", "ecp5", SHORT_RECEIVER, at_least={"fmax_mhz": 100}),
    "asic-tx": Case("tx", "asic"),
    "asic-rx": Case("rx", "asic", NARROW),
}


def figures_of(case: Case) -> dict:
    design = Design.parse(
        {
            "format_version": NEWEST_VERSION,
            "code": "dvbs2-normal-3/4",
            "profile": [{"dummy_bits": 1.45}],
            **case.keys,
        }
    )
    verilog = export_verilog(build_modem(design), [case.block])
    return synthesise_module(
        verilog,
        f"{design.name}_{case.block}",
        case.target,
        clock_mhz=design.clock_mhz,
        seed=case.seed,
        progress=print,
    )


def measure(case: Case) -> str:
    figures, base = figures_of(case), figures_of(CASES[case.beyond]) if case.beyond else {}
    limits = {key: base.get(key, 0) + most for key, most in case.at_most.items()}
    notes = {key: f" (at most {most}: {verdict(figures[key] <= most)})" for key, most in limits.items()}
    notes |= {key: f" (at least {low}: {verdict(figures[key] >= low)})" for key, low in case.at_least.items()}
    return ", ".join(
        f"{key} {value}{notes.get(key, '')}" for key, value in figures.items() if not isinstance(value, dict)
    )


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of: {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    lines = []
    for name in arguments.cases:
        lines.append(f"{name}: {measure(CASES[name])}")
        print(lines[-1], flush=True)
    sys.exit(verdict(False) in "".join(lines))
