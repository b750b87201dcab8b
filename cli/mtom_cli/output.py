"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtom.errors import InputError
from mtom.progress import Notebook

if TYPE_CHECKING:
    from mtom.channel.fibre import Fibre

MOST_SNRS = 1000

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
Snrs = Annotated[str | None, typer.Option(metavar="A[,B...]", help="Es/N0, or a range such as 9:0.5:11.")]
BitSnrs = Annotated[str | None, typer.Option(metavar="A[,B...]", help="Eb/N0, in place of Es/N0.")]
Profiles = Annotated[str, typer.Option(metavar="P[,Q...]", help="The frames take these in turn.")]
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


def parse_snrs(snr_db: str | None, ebn0_db: str | None) -> list[float]:
    """Numbers and ranges between commas, from the one of the two options that was given."""
    if (snr_db is None) == (ebn0_db is None):
        raise InputError("give either --snr-db or --ebn0-db")
    option, text = ("--ebn0-db", ebn0_db or "") if snr_db is None else ("--snr-db", snr_db)
    snrs_db: list[float] = []
    for part in text.split(","):
        snrs_db += (
            _parse_range(option, part) if ":" in part else parse_numbers(option, part, "9,9.5 or 9:0.5:11")
        )
        if len(snrs_db) > MOST_SNRS:
            raise InputError(f"{option} takes up to {MOST_SNRS} points")
    return snrs_db


def _parse_range(option: str, text: str) -> list[float]:
    """As in MATLAB. It counts in decimals, so that 9:0.1:10 has the points as they would be typed."""
    usage = f"{option} takes a range as start:step:stop, such as 9:0.5:11"
    try:
        start, *steps, stop = map(Decimal, text.split(":"))
        (step,) = steps or [Decimal(1)]
        count = int((stop - start) / step) + 1 if (stop - start) / step >= 0 else 0
    except (ArithmeticError, ValueError):
        raise InputError(f"{usage}; not {text!r}") from None
    if count < 2 and start != stop:
        raise InputError(f"{usage}; in {text!r}, a step of {step} does not lead from {start} to {stop}")
    return [float(start + index * step) for index in range(min(count, MOST_SNRS + 1))]


def _to_standard_error(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


progress = Notebook(_to_standard_error)


def report(as_json: bool, value: object, lines: Iterable[str]) -> None:
    """The command's notes go into JSON that is an object."""
    if isinstance(value, dict):
        value = progress.with_remarks(value)
    print(json.dumps(value, indent=2, allow_nan=False) if as_json else "\n".join(lines))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]


def parse_profiles(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--profile takes indices between commas, such as 0,2; not {text!r}") from None
