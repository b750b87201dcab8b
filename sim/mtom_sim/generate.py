"""From a design to a core's folder."""

from collections.abc import Sequence
from pathlib import Path

from mtom.design import Design
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom.modem.resolved import resolved_files
from mtom.progress import Progress, note, silent
from mtom_rtl.export import check_blocks, export_library
from mtom_rtl.modem.blocks import ALL_BLOCKS, blocks_of
from mtom_rtl.modem.pooling import backlog_remarks
from mtom_rtl.modem.wide_timing import pool_remarks
from mtom_sim.folders.output import DESIGN, check_replaceable, write_folder
from mtom_sim.handover.files import handover_files


def generate(
    design: Design, folder: Path, *, blocks: Sequence[str] = (), progress: Progress = silent
) -> Modem:
    """Write the Verilog of `blocks`, with the resolved design and all that a hand-over needs.

    By default that is every block of the core and both tops, and the E8 blocks if the design has [voronoi].
    A top brings the blocks inside it.
    """
    blocks = blocks or blocks_of(design)
    check_blocks(blocks, design)
    check_replaceable(folder, [DESIGN, *(f"rtl/{design.name}_{block}.v" for block in blocks)])
    modem = build_modem(design, progress)
    for remark in (*backlog_remarks(modem), *pool_remarks(modem)):
        note(progress, remark)
    progress("writing Verilog")
    library = export_library(modem, blocks)
    files = resolved_files(design, modem, DESIGN) | handover_files(modem, library)
    write_folder(
        folder,
        {name: text.encode() for name, text in files.items()},
        [block for block in ALL_BLOCKS if f"{modem.name}_{block}" in library.sources],
        progress=progress,
    )
    return modem
