"""From a design to a core's folder."""

from collections.abc import Sequence
from pathlib import Path

from mtom.design import Design
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom.modem.resolved import resolved_files
from mtom.progress import Progress, silent
from mtom_rtl.constraints import constraint_files
from mtom_rtl.export import BLOCKS, check_blocks, export_verilog
from mtom_sim.output_folder import DESIGN, check_replaceable, write_folder
from mtom_sim.vectors import vector_files


def generate(
    design: Design, folder: Path, *, blocks: Sequence[str] = (), progress: Progress = silent
) -> Modem:
    """Write the Verilog of `blocks`, with tables, constraints, test vectors and the resolved design.

    By default that is every block and both tops. A top brings the blocks inside it.
    """
    blocks = blocks or BLOCKS
    check_blocks(blocks)
    check_replaceable(folder, [DESIGN, *(f"rtl/{design.name}_{block}.v" for block in blocks)])
    modem = build_modem(design, progress)
    progress("writing Verilog")
    verilog = export_verilog(modem, blocks)
    files = resolved_files(design, modem, DESIGN)
    files |= {f"rtl/{name}.v": text for name, text in verilog.items()}
    files |= {
        f"constraints/{name}": text for name, text in constraint_files(modem.name, modem.clock_mhz).items()
    }
    if {"tx", "rx"} & set(blocks):
        files |= {f"vectors/{name}": text for name, text in vector_files(modem).items() if name[:2] in blocks}
    write_folder(
        folder,
        {name: text.encode() for name, text in files.items()},
        [block for block in BLOCKS if f"{modem.name}_{block}" in verilog],
        progress=progress,
    )
    return modem
