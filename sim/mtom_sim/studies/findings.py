"""What a study gives: claims, plots, and the numbers behind the plots."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from mtom.progress import Progress
from mtom_sim.folders.plots import png

# What each comparison sets side by side.
CALCULATED = "calculated there and here"
SIMULATED = "simulated there and here"
MEASURED = "laboratory there, simulated here"


@dataclass(frozen=True)
class Claim:
    """`measured` is None if a sweep never reached the figure. The claim then does not hold."""

    claim: str
    published: float
    measured: float | None
    tolerance: float
    holds: bool


@dataclass
class Findings:
    full: bool
    progress: Progress
    claims: list[Claim] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def about(self, claim: str, published: float, measured: float, tolerance: float) -> None:
        """A claim that holds if the two figures are within `tolerance`."""
        self._add(claim, published, measured, tolerance, abs(measured - published) <= tolerance)

    def at_least(self, claim: str, published: float, measured: float) -> None:
        self._add(f"{claim}, at least", published, measured, 0, measured >= published)

    def at_most(self, claim: str, published: float, measured: float) -> None:
        self._add(f"{claim}, at most", published, measured, 0, measured <= published)

    def _add(self, claim: str, published: float, measured: float, tolerance: float, holds: bool) -> None:
        figure = float(measured) if math.isfinite(measured) else None
        self.claims.append(Claim(claim, published, figure, tolerance, figure is not None and bool(holds)))

    def plot(self, name: str, figure: Figure) -> None:
        self.files[f"{name}.png"] = png(figure)

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([header, *rows])
        self.files[f"{name}.csv"] = text.getvalue().encode()
