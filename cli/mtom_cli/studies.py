"""The command that reproduces a paper."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom_cli.output import Json, progress, report, table


def study(
    name: Annotated[
        str, typer.Argument(help="mtom-awgn, mtom-fiber, gs-2048, pas, dmt-32qam, dyadic or voronoi.")
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="By default study-NAME.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Add the long runs.")] = False,
    as_json: Json = False,
) -> None:
    """Reproduce a paper's results, with plots, and set each published figure beside the measured one."""
    from mtom_sim.studies.runner import run_study

    folder = output or Path(f"study-{name}")
    claims = run_study(name, folder, full=full, progress=progress)
    rows = [
        (
            each.claim,
            f"{each.published:.4g}",
            "not reached" if each.measured is None else f"{each.measured:.4g}",
            f"{each.tolerance:.3g}",
            "yes" if each.holds else "NO",
        )
        for each in claims
    ]
    held = sum(each.holds for each in claims)
    report(
        as_json,
        [asdict(each) for each in claims],
        [
            *table(("claim", "published", "measured", "tolerance", "holds"), rows),
            f"{held} of {len(claims)} hold. Plots are in {folder}",
        ],
    )
