"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtom.errors import InputError

if TYPE_CHECKING:
    from mtom.channel.fibre import Fibre

Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
Seed = Annotated[int, typer.Option(help="The seed of everything random.")]
Simulator = Annotated[str, typer.Option("--sim", help="verilator or icarus.")]
Labels = Annotated[Path | None, typer.Option(metavar="FILE", help="The labels, if they are apart.")]
LinkFile = Annotated[
    Path | None, typer.Option("--link", metavar="FILE", help="The paper's link if left out.")
]
Entropy = Annotated[
    float | None, typer.Option(metavar="H", help="Maxwell-Boltzmann priors of this many bits.")
]
PowerDbm = Annotated[float | None, typer.Option(help="A channel's launch power, if not the best.")]


def fibre_from(spans: int | None, link_file: Path | None, power_dbm: float | None = None) -> "Fibre | None":
    from mtom.channel.fibre import Fibre
    from mtom.channel.link import load_link

    if spans is not None:
        return Fibre(load_link(link_file), spans, power_dbm)
    if link_file is not None or power_dbm is not None:
        raise InputError(f"{'--link' if power_dbm is None else '--power-dbm'} needs --spans")
    return None


def parse_code_rate(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"--code-rate takes a number such as 3/4 or 0.75, not {text!r}") from None


def parse_numbers(option: str, text: str, example: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers between commas, such as {example}; not {text!r}") from None


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def report(as_json: bool, value: object, lines: Iterable[str]) -> None:
    print(json.dumps(value, indent=2, allow_nan=False) if as_json else "\n".join(lines))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]
