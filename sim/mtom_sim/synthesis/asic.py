"""Standard cells from a liberty file, with the deep RAMs left to macros."""

import re

from mtom.errors import ToolError
from mtom_rtl.verilog.memory_modules import SHALLOW_DEPTH
from mtom_sim.synthesis.fpga import Figures
from mtom_sim.synthesis.liberty import Liberty
from mtom_sim.synthesis.workshop import FLATTEN, LIST_MEMORIES, STATISTICS, Workshop

_MAP = "+strash;&get,-n;&st;&dch;&nf;&put;topo;buffer,-p,-N,8;upsize;dnsize"
# A third of each period is left to the other side of a port, and so to a RAM, whose clock pins are no data.
_TIMING = """\
read_liberty cells.lib
set_cmd_units -time ns
read_verilog netlist.v
link_design {top}
proc slack_at {{period}} {{
  create_clock -name clk -period $period [get_ports clk]
  set_input_delay -clock clk [expr {{$period / 3.0}}] $::inputs
  set_output_delay -clock clk [expr {{$period / 3.0}}] $::outputs
  return [worst_slack -max]
}}
set inputs {{}}
foreach port [all_inputs] {{ if {{[get_full_name $port] ne "clk"}} {{ lappend inputs $port }} }}
set outputs {{}}
foreach port [all_outputs] {{
  if {{![regexp {{(RD|WR)_CLK}} [get_full_name $port]]}} {{ lappend outputs $port }}
}}
set low 0.0
set high 1000.0
while {{[slack_at $high] < 0}} {{ set high [expr {{4 * $high}}] }}
while {{$high - $low > 0.005 * $high && $high > 1e-6}} {{
  set middle [expr {{$low > 0 ? ($low + $high) / 2 : $high / 4}}]
  if {{[slack_at $middle] < 0}} {{ set low $middle }} else {{ set high $middle }}
}}
puts "period $high slack [slack_at {period}]"
report_checks -path_delay max
"""


def asic(workshop: Workshop, clock_mhz: float, liberty: Liberty) -> Figures:
    """ROMs become gates, and shallow RAMs flip-flops. There are no wires and no clock tree."""
    (workshop.folder / "cells.lib").write_text(liberty.text, encoding="utf-8")
    # ABC buffers a flip-flop's output only if it is told what drives it.
    (workshop.folder / "drive.txt").write_text(f"set_driving_cell {liberty.buffer}\n")
    statistics = workshop.yosys(
        f"synth -top {workshop.top} -flatten -run :fine",
        "memory_map -rom-only",
        f"memory_map t:$mem_v2 r:SIZE<={SHALLOW_DEPTH} %i",
        LIST_MEMORIES,
        "expose -evert t:$mem_v2",
        "opt -fast -full; techmap; opt -fast",
        "dfflibmap -liberty cells.lib",
        FLATTEN,  # first, so that a net to every lane gets its buffers
        f"abc -liberty cells.lib -constr drive.txt -script {_MAP}",
        "opt_clean -purge; delete t:$scopeinfo",
        f"{STATISTICS} -liberty cells.lib",
        "splitnets; rename -enumerate; write_verilog -noattr -noexpr -simple-lhs netlist.v",
    )
    if unmapped := [cell for cell in statistics["num_cells_by_type"] if cell.startswith("$")]:
        raise ToolError(
            f"the library has no cell for {', '.join(unmapped)}, so area and timing would miss them"
        )
    netlist = workshop.folder / "netlist.v"
    netlist.write_text(netlist.read_text().replace(" signed ", " "))  # OpenSTA cannot parse it
    (workshop.folder / "timing.tcl").write_text(_TIMING.format(top=workshop.top, period=1000 / clock_mhz))
    log = workshop.run("opensta", ["-no_splash", "-exit", "timing.tcl"])
    timing, error = (
        re.search(r"^period (\S+) slack (\S+)", log, re.MULTILINE),
        re.search(r"^Error.*", log, re.MULTILINE),
    )
    if timing is None or error:  # it goes on, and exits with 0, after most errors
        raise ToolError(f"OpenSTA failed on {workshop.top}: {error[0] if error else 'it gave no timing'}")
    if float(timing[1]) <= 1e-6:
        raise ToolError(
            f"OpenSTA found no path to time in {workshop.top}; do the library's cells have delays?"
        )
    memories = workshop.memories()
    return {
        "cell_area": round(statistics["area"]),
        "cell_count": statistics["num_cells"],
        "memory_bits": sum(memories.values()),
        "fmax_mhz": round(1000 / float(timing[1]), 1),
        "slack_ns": round(float(timing[2]), 2),
        "memories": memories,
        "cells": statistics["num_cells_by_type"],
    }
