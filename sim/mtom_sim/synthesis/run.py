"""From a core's folder to its area and timing."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mtom.design import load_design
from mtom.errors import InputError, require_choice, require_range
from mtom.files.writing import check_folder, replacing
from mtom.progress import Progress, silent
from mtom_rtl.modem.blocks import RX_BLOCKS, SELFTEST, TX_BLOCKS
from mtom_sim.folders.core import read_verilog, require_blocks
from mtom_sim.folders.output import DESIGN, read_manifest
from mtom_sim.synthesis.asic import asic
from mtom_sim.synthesis.fpga import Figures, ecp5, xcup
from mtom_sim.synthesis.liberty import Liberty
from mtom_sim.synthesis.workshop import Workshop
from mtom_sim.tools import require_tool

TARGETS = ("xcup", "ecp5", "asic")
_WORST = ("fmax_mhz", "slack_ns")
_KEPT = ("*.log", "synth.ys", "choice.v", "netlist.json")


@dataclass(frozen=True)
class Synthesis:
    target: str
    tools: dict[str, str]
    blocks: dict[str, Figures]

    @property
    def totals(self) -> dict[str, float]:
        """Sums of the blocks' counts, and the worst of their timing."""
        rows = list(self.blocks.values())
        keys = [key for key, value in rows[0].items() if not isinstance(value, dict)]
        return {key: (min if key in _WORST else sum)(row[key] for row in rows) for key in keys}


def synthesise_module(
    sources: Mapping[str, str],
    top: str,
    target: str,
    *,
    clock_mhz: float = 100,
    route: bool = True,
    seed: int = 1,
    liberty: Path | None = None,
    logs: Path | None = None,
    progress: Progress = silent,
) -> Figures:
    """`sources` holds each file's text by its stem. The tools' files go beside `logs`, even if one fails."""
    with tempfile.TemporaryDirectory(prefix="mtom-") as scratch:
        workshop = Workshop(Path(scratch), sources, top)
        try:
            if target == "asic":
                return asic(workshop, clock_mhz, Liberty.read(liberty or Path(require_tool("liberty").path)))
            return xcup(workshop) if target == "xcup" else ecp5(workshop, clock_mhz, seed, route, progress)
        finally:
            for log in (path for kind in _KEPT for path in workshop.folder.glob(kind)) if logs else ():
                with replacing(Path(f"{logs}_{log.name}")) as file:
                    file.write(log.read_bytes())


def synthesise(
    folder: Path,
    target: str,
    *,
    blocks: Sequence[str] = (),
    route: bool = True,
    seed: int = 1,
    liberty: Path | None = None,
    progress: Progress = silent,
) -> Synthesis:
    """Each of `blocks` apart, or else the tops and any block outside them. Logs go to `folder`/synth."""
    require_choice("target", target, TARGETS)
    require_range("the seed", seed, 0, 2**31 - 1)
    if liberty is not None and target != "asic":
        raise InputError(f"a liberty file is for the target asic, and not for {target}")
    if liberty is not None:
        Liberty.read(liberty)
    needs = {"xcup": [], "ecp5": ["nextpnr-ecp5"] * route, "asic": ["opensta"]}
    tools = {name: require_tool(name).version for name in ("yosys", *needs[target])}
    generated, verilog = read_manifest(folder).blocks, read_verilog(folder)
    design, logs = load_design(folder / DESIGN), folder / "synth" / target
    inside = [*TX_BLOCKS * ("tx" in generated), *RX_BLOCKS * ("rx" in generated), SELFTEST]
    blocks = (
        list(dict.fromkeys(blocks))
        or [block for block in generated if block not in inside]
        or list(generated)
    )
    require_blocks(folder, design.name, verilog, blocks)
    check_folder(logs)
    figures = {}
    for block in blocks:
        progress(f"synthesising {design.name}_{block} for {target}")
        figures[block] = synthesise_module(
            verilog,
            f"{design.name}_{block}",
            target,
            clock_mhz=design.clock_mhz,
            route=route,
            seed=seed,
            liberty=liberty,
            logs=logs / block,
            progress=progress,
        )
    return Synthesis(target, tools, figures)
