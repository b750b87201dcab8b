"""The command that reproduces a paper."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from mtom_cli.output import Json, progress, report, table


def study(
    name: Annotated[
        str,
        typer.Argument(
            help="mtom-awgn, mtom-fiber, mtom-testbed, mtom-waveform, pas, gs-2048, dmt-32qam, dyadic or "
            "voronoi."
        ),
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
            each.kind,
            f"{each.published:.4g}",
            "not reached" if each.measured is None else f"{each.measured:.4g}",
            f"{each.tolerance:.3g}",
            "yes" if each.holds else "NO",
        )
        for each in claims
    ]
    misses: dict[str | None, list[str]] = {}
    for each in claims:
        if not each.holds:
            misses.setdefault(each.cause, []).append(each.claim)

    def total(*kinds: str) -> str:
        verdicts = [each.holds for each in claims if each.kind in kinds]
        return f"{sum(verdicts)} of {len(verdicts)}"

    report(
        as_json,
        [asdict(each) for each in claims],
        [
            *table(("claim", "kind", "published", "measured", "tolerance", "holds"), rows),
            *(
                line
                for cause, missed in misses.items()
                for line in ("", *(f"NO: {claim}" for claim in missed), f"    Cause: {cause}")
            ),
            "",
            f"{total('simulation', 'laboratory')} hold. So do {total('calibrated')} that are calibrated, and "
            f"{total('arithmetic')} that are only arithmetic. Plots are in {folder}",
        ],
    )
