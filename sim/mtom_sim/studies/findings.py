"""What a study gives: claims, plots, and the numbers behind the plots."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from matplotlib.figure import Figure

from mtom.progress import Progress
from mtom_sim.folders.plots import png

# A closed form; simulated there and here; measured there and simulated here; or used to set a parameter.
Kind = Literal["arithmetic", "simulation", "laboratory", "calibrated"]
UNKNOWN_CAUSE = "not known"


@dataclass(frozen=True)
class Claim:
    """`measured` is None if a sweep never reached the figure. The claim then does not hold."""

    claim: str
    published: float
    measured: float | None
    tolerance: float
    holds: bool
    kind: Kind = "simulation"
    cause: str | None = None  # of a claim that does not hold


@dataclass
class Findings:
    full: bool
    progress: Progress
    claims: list[Claim] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def about(
        self,
        claim: str,
        published: float,
        measured: float,
        tolerance: float,
        *,
        kind: Kind = "simulation",
        cause: str = UNKNOWN_CAUSE,
    ) -> None:
        """A claim that holds if the two figures are within `tolerance`. Only a miss keeps `cause`."""
        self._add(
            Claim(claim, published, measured, tolerance, abs(measured - published) <= tolerance, kind, cause)
        )

    def at_least(
        self,
        claim: str,
        published: float,
        measured: float,
        *,
        kind: Kind = "simulation",
        cause: str = UNKNOWN_CAUSE,
    ) -> None:
        self._add(Claim(f"{claim}, at least", published, measured, 0, measured >= published, kind, cause))

    def at_most(
        self,
        claim: str,
        published: float,
        measured: float,
        *,
        kind: Kind = "simulation",
        cause: str = UNKNOWN_CAUSE,
    ) -> None:
        self._add(Claim(f"{claim}, at most", published, measured, 0, measured <= published, kind, cause))

    def _add(self, claim: Claim) -> None:
        figure = (
            float(claim.measured) if claim.measured is not None and math.isfinite(claim.measured) else None
        )
        holds = figure is not None and bool(claim.holds)
        self.claims.append(replace(claim, measured=figure, holds=holds, cause=None if holds else claim.cause))

    def plot(self, name: str, figure: Figure) -> None:
        self.files[f"{name}.png"] = png(figure)

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([header, *rows])
        self.files[f"{name}.csv"] = text.getvalue().encode()
