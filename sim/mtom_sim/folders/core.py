"""Opening a generated core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mtom.design import load_design
from mtom.errors import InputError
from mtom.files.reading import read_bytes
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom_rtl.export import check_blocks
from mtom_sim.folders.output import DESIGN, MANIFEST, read_manifest


def read_verilog(folder: Path) -> dict[str, str]:
    """All the Verilog that is in the folder now, a user's own files included, by stem."""
    paths = sorted((folder / "rtl").glob("*.v"))
    return {path.stem: read_bytes(path, 1 << 30).decode(errors="replace") for path in paths}


def require_blocks(folder: Path, name: str, verilog: Mapping[str, str], blocks: Sequence[str]) -> None:
    check_blocks(blocks)
    for block in blocks or ["tx"]:
        if f"{name}_{block}" not in verilog:
            raise InputError(f"{folder}: has no rtl/{name}_{block}.v")


def check_not_own(folder: Path, output: Path) -> None:
    if any(
        output.resolve() == (folder / name).resolve() for name in (MANIFEST, *read_manifest(folder).files)
    ):
        raise InputError(f"{output}: belongs to the core; name another file")


@dataclass(frozen=True)
class Core:
    """A generated folder: the model that its resolved design describes, and the Verilog that is there now."""

    modem: Modem
    verilog: Mapping[str, str]
    blocks: tuple[str, ...]

    @classmethod
    def open(cls, folder: Path, blocks: Sequence[str] = ()) -> Self:
        """`blocks` are those that it must have. By default they are all that were generated."""
        check_blocks(blocks)
        generated, verilog = read_manifest(folder).blocks, read_verilog(folder)
        modem = build_modem(load_design(folder / DESIGN))
        require_blocks(folder, modem.name, verilog, blocks or generated)
        return cls(modem, verilog, tuple(blocks or generated))
