"""UltraScale+ and ECP5."""

import json
import re
import time
from collections.abc import Mapping, Sequence
from typing import Any

from mtom.errors import ToolError
from mtom.progress import Progress, note, silent
from mtom_sim.synthesis.ecp5_netlist import register_ports, use_operand_registers, use_output_registers
from mtom_sim.synthesis.workshop import FLATTEN, LIST_MEMORIES, STATISTICS, TURNS, StuckError, Workshop

Figures = dict[str, Any]

# The LUTs that each memory cell takes (Xilinx UG574, chapter 2).
_XCUP_MEMORY_LUTS = {
    "RAM(32|64)X1S|SRL.*": 1,
    "RAM(32|64)X1D|RAM128X1S": 2,
    "RAM(32|64)M|RAM128X1D|RAM256X1S": 4,
    "RAM32M16|RAM64M8|RAM32X16DR8|RAM64X8SW|RAM256X1D|RAM512X1S": 8,
}
ECP5_DEVICE = "LFE5U-85F-6"
_FEWEST_STATIC_LUTS = 2000
_STATIC_IS_STUCK = "iter=2000 "  # by then the logic has long settled, but two block RAMs may never part
_NEAR_MISS = 0.95  # of the clock: routing its late paths again can mend that, and would thrash on more
_RIP_UP_PATIENCE = 3  # times the first run
# A choice among four fills one slice. Yosys would take it for any function of six inputs, which fills two.
_CHOICE_OF_FOUR = r"""
module \$_MUX4_ (input A, B, C, D, S, T, output Y);
  wire low, high;
  LUT4 #(.INIT(16'hcaca)) of_low (.A(A), .B(B), .C(S), .D(1'b0), .Z(low));
  LUT4 #(.INIT(16'hcaca)) of_high (.A(C), .B(D), .C(S), .D(1'b0), .Z(high));
  PFUMX of_both (.BLUT(low), .ALUT(high), .C0(T), .Z(Y));
endmodule
"""


def _count(cells: Mapping[str, int], weights: Mapping[str, int]) -> int:
    return sum(
        count * weight
        for kind, count in cells.items()
        for form, weight in weights.items()
        if re.fullmatch(form, kind)
    )


def _synthesise(
    workshop: Workshop, command: str, *, first: Sequence[str] = (), last: Sequence[str] = ()
) -> tuple[dict[str, int], Figures]:
    statistics = workshop.yosys(
        *first,
        f"{command} -run :map_ffram",
        LIST_MEMORIES,
        f"{command} -run map_ffram:check",
        FLATTEN,
        STATISTICS,
        *last,
    )
    cells = {kind: count for kind, count in statistics["num_cells_by_type"].items() if kind != "$scopeinfo"}
    return cells, {"memories_in_logic": workshop.memories(), "cells": cells}


def xcup(workshop: Workshop) -> Figures:
    """`luts` counts those that are used as memory too, as Vivado's "CLB LUTs" does."""
    command = f"synth_xilinx -top {workshop.top} -family xcup -flatten -noiopad -noclkbuf -nowidelut"
    cells, details = _synthesise(workshop, command)
    as_memory = _count(cells, _XCUP_MEMORY_LUTS)
    return {
        "luts": _count(cells, {r"LUT\d|INV": 1}) + as_memory,
        "memory_luts": as_memory,
        "ffs": _count(cells, {"FD.*": 1}),
        "bram36": _count(cells, {"RAMB36.*": 2, "RAMB18.*": 1}) / 2,
        "dsps": _count(cells, {"DSP48.*": 1}),
        **details,
    }


def ecp5(
    workshop: Workshop, clock_mhz: float, seed: int, route: bool, progress: Progress = silent
) -> Figures:
    """`luts` are of four inputs, with those of carry chains and memory."""
    command = f"synth_lattice -family ecp5 -top {workshop.top}"
    (workshop.folder / "choice.v").write_text(_CHOICE_OF_FOUR)
    turns = ("proc", "techmap", "opt_clean", "muxcover -mux4 -nodecode -nopartial", "techmap -map choice.v")
    cells, details = _synthesise(
        workshop,
        command,
        first=[f"{step} {TURNS}" for step in turns],
        last=["hierarchy -purge_lib; blackbox =A:whitebox; opt_clean", "write_json netlist.json"],
    )
    netlist = json.loads((workshop.folder / "netlist.json").read_text())
    moved = (use(netlist["modules"][workshop.top]) for use in (use_output_registers, use_operand_registers))
    cells["TRELLIS_FF"] = cells.get("TRELLIS_FF", 0) - sum(moved)
    (workshop.folder / "netlist.json").write_text(json.dumps(netlist))
    figures: Figures = {
        "luts": _count(cells, {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6}),
        "ffs": _count(cells, {"TRELLIS_FF": 1}),
        "ebrs": _count(cells, {"P?DPW?16KD": 1}),
        "dsps": _count(cells, {"MULT18X18D": 1}),
    }
    if route:
        register_ports(netlist["modules"][workshop.top])
        (workshop.folder / "with_ports.json").write_text(json.dumps(netlist))
        device = ["--85k", "--package", "CABGA756", "--speed", ECP5_DEVICE[-1], "--lpf-allow-unconstrained"]
        effort = ["--freq", f"{clock_mhz:g}", "--seed", str(seed), "--timing-allow-fail"]
        mhz = _placed_mhz(workshop, [*device, *effort], figures["luts"], clock_mhz, progress)
        figures["fmax_mhz"] = round(mhz, 1)
    return figures | details


def _placed_mhz(
    workshop: Workshop, options: Sequence[str], luts: int, clock_mhz: float, progress: Progress
) -> float:
    """The placer "heap" leaves registers far from their block RAMs, and "static" may never settle."""
    if luts >= _FEWEST_STATIC_LUTS:
        try:
            return _best_mhz(workshop, [*options, "--placer", "static"], clock_mhz, progress)
        except StuckError:
            note(progress, "nextpnr's static placer did not settle, so its heap placer is used")
    return _best_mhz(workshop, [*options, "--placer", "heap"], clock_mhz, progress)


def _best_mhz(workshop: Workshop, options: Sequence[str], clock_mhz: float, progress: Progress) -> float:
    started, first_mhz = time.monotonic(), _route(workshop, options)
    if not _NEAR_MISS * clock_mhz <= first_mhz < clock_mhz:
        return first_mhz
    seconds = _RIP_UP_PATIENCE * (time.monotonic() - started)
    progress(f"{first_mhz:.1f} MHz; routing it again with rip-up, for up to {seconds:.0f} s")
    try:
        return max(first_mhz, _route(workshop, [*options, "--tmg-ripup"], seconds))
    except ToolError as error:
        note(progress, f"{error}, so the clock rate is that of the first routing")
        return first_mhz


def _route(workshop: Workshop, options: Sequence[str], seconds: float | None = None) -> float:
    files = ["--json", "with_ports.json", "--report", "report.json"]
    workshop.run("nextpnr-ecp5", [*options, *files], seconds, _STATIC_IS_STUCK)
    clocks = json.loads((workshop.folder / "report.json").read_text())["fmax"]
    return float(min(clock["achieved"] for clock in clocks.values()))
