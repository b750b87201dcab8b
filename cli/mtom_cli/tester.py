"""The command that drives a core's own bit-error tester."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom.errors import InputError, MismatchError
from mtom_cli.cores import Folder
from mtom_cli.error_rates import share_cells
from mtom_cli.output import Json, Profiles, Seed, parse_profiles, parse_snrs, progress, report, table


def selftest(
    folder: Folder,
    snr_db: Annotated[str, typer.Option(metavar="A[,B...]", help="Es/N0, or a range such as 16:0.1:16.5.")],
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="The most at each point: 100, or 100,000 with --errors.")
    ] = None,
    errors: Annotated[
        int | None, typer.Option(metavar="N", help="End a point once this many frames are wrong.")
    ] = None,
    profile: Profiles = "0",
    port: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="A board's serial port, in place of Verilator.")
    ] = None,
    baud: Annotated[int | None, typer.Option(help="That port's rate: 2,000,000 if left out.")] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the counts here, and go on from them.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="A PNG of the waterfall.")] = None,
    first_frame: Annotated[
        int, typer.Option(metavar="N", help="The number to start from, as of a failed frame.")
    ] = 0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Count errors with the core's own tester, in Verilator or on a board, and compare with the model."""
    from mtom_sim.selftest import BAUD, selftest

    if baud is not None and port is None:
        raise InputError("--baud needs --port")
    result = selftest(
        folder,
        parse_snrs(snr_db, None),
        frames=frames,
        errors=errors,
        profiles=parse_profiles(profile),
        seed=seed,
        first_frame=first_frame,
        port=port,
        baud=BAUD if baud is None else baud,
        checkpoint=checkpoint,
        plot=plot,
        progress=progress,
    )
    points = [
        asdict(each) | {"failures": [failure._asdict() for failure in each.failures]}
        for each in result.points
    ]
    totals = {
        key: sum(getattr(each, key) for each in result.points)
        for key in ("frames", "frame_errors", "bit_errors")
    }
    rows = [
        (
            f"{each.snr_db:g}",
            each.frames,
            each.frame_errors,
            each.bit_errors,
            *share_cells(each),
            f"{each.mean_iterations:.1f}",
            " ".join(str(failure.number) for failure in each.failures[:4]),
        )
        for each in result.points
    ]
    header = "SNR dB", "frames", "wrong", "bit errors", "FER (95%)", "BER (95%)", "iterations", "first wrong"
    followed = (
        "Every frame"
        if port is None
        else "The first frames of each point, and the wrong ones that were kept,"
    )
    report(
        as_json,
        totals | {"matches_model": result.matches_model, "points": points},
        [*table(header, rows), *[f"{followed} equalled the model's"] * result.matches_model],
    )
    if result.mismatch:
        raise MismatchError(result.mismatch)
