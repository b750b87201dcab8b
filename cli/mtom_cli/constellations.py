"""Commands that make and measure constellations."""

from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtom.errors import InputError
from mtom_cli.output import Json, Seed, progress, report

if TYPE_CHECKING:
    from mtom.constellation.points import Constellation

DummyBits = Annotated[float, typer.Option(metavar="ND", help="Dummy bits a symbol, on average.")]


def shape(
    bits: Annotated[int, typer.Option(metavar="M", help="The label length.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv", help="The constellation.")],
    dummy_bits: DummyBits = 0,
    code_rate: Annotated[
        str | None, typer.Option(metavar="R", help="Need the least SNR for this rate: 3/4 or 0.75.")
    ] = None,
    snr_db: Annotated[float | None, typer.Option(help="Carry the most at this Es/N0.")] = None,
    recipe: Annotated[str, typer.Option(help="best or paper.")] = "best",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Optimise a many-to-one constellation for AWGN."""
    from mtom.constellation.files import save_constellation
    from mtom.constellation.rates import threshold_snr_db
    from mtom.shaping.recipes import shape
    from mtom.writing import check_writable

    try:
        rate = None if code_rate is None else float(Fraction(code_rate))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f"--code-rate takes a number such as 3/4 or 0.75, not {code_rate!r}") from None
    check_writable(output)
    constellation = shape(bits, dummy_bits, code_rate=rate, snr_db=snr_db, recipe=recipe, seed=seed)
    save_constellation(constellation, output)
    progress(f"wrote {output}")
    _describe(
        constellation,
        threshold_snr_db(constellation, rate, dummy_bits) if rate else snr_db or 0,
        dummy_bits,
        as_json,
    )


def gmi(
    constellation: Annotated[str, typer.Argument(help="A file, or qam4, qam8, ... qam4096.")],
    snr_db: Annotated[float, typer.Option(help="Es/N0.")],
    dummy_bits: DummyBits = 0,
    labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The labels, if they are apart.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compute a constellation's information rates on AWGN."""
    from mtom.constellation.files import load_constellation

    _describe(load_constellation(constellation, labels), snr_db, dummy_bits, as_json)


def _describe(constellation: "Constellation", snr_db: float, dummy_bits: float, as_json: bool) -> None:
    from mtom.constellation.rates import information_rates

    rates = information_rates(constellation, snr_db, dummy_bits)
    shape = {
        "papr": constellation.papr,
        "moment4": constellation.moment(4),
        "moment6": constellation.moment(6),
    }
    value: dict[str, Any] = {"bits": constellation.bits, "snr_db": snr_db, "dummy_bits": dummy_bits}
    report(
        as_json,
        value | asdict(rates) | shape,
        [
            f"{len(constellation.points)} labels with {dummy_bits:g} dummy bits, at {snr_db:.3f} dB",
            f"AIR {rates.air:.4f}   GMI {rates.gmi:.4f}   MI {rates.mi:.4f} bits a symbol",
            "by position  " + " ".join(f"{each:.3f}" for each in rates.bit_mi),
            "peak power {papr:.3f}   4th moment {moment4:.3f}   6th moment {moment6:.3f}".format(**shape),
        ],
    )
