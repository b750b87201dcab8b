"""Pictures of a constellation."""

from pathlib import Path

import numpy as np

from mtom.arrays import Reals
from mtom.constellation.points import Constellation
from mtom.modem.modem import Profile
from mtom.writing import replacing

_SKETCH_ROWS, _SKETCH_COLUMNS = 21, 45  # about square, in a terminal's tall cells


def constellation_sketch(constellation: Constellation) -> list[str]:
    """Lines of text with a mark for every point."""
    points = constellation.points / np.abs(constellation.points.view(np.float64)).max()
    grid = np.full((_SKETCH_ROWS, _SKETCH_COLUMNS), " ")
    grid[_SKETCH_ROWS // 2, ::2] = grid[:, _SKETCH_COLUMNS // 2] = "."
    rows = _SKETCH_ROWS // 2 - np.rint(points.imag * (_SKETCH_ROWS // 2)).astype(int)
    grid[rows, _SKETCH_COLUMNS // 2 + np.rint(points.real * (_SKETCH_COLUMNS // 2)).astype(int)] = "o"
    return [(" " * 10 + "".join(row)).rstrip() for row in grid]


def plot_constellation(profile: Profile, received: Reals, snr_db: float, path: Path) -> None:
    """Write a PNG of the profile's points, over received samples of shape (symbols, 2)."""
    from matplotlib.figure import Figure

    frame = profile.frame
    figure = Figure(figsize=(5.2, 5.6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="I", ylabel="Q")
    axes.scatter(
        received[:, 0],
        received[:, 1],
        s=3,
        color="tab:blue",
        alpha=0.18,
        linewidths=0,
        label=f"received at {snr_db:g} dB",
    )
    for constellation, colour in zip(profile.constellations, ("black", "tab:red"), strict=False):
        distinct = np.unique(constellation.points)
        label = f"{len(constellation.points)} labels on {len(distinct)} points"
        axes.scatter(distinct.real, distinct.imag, s=12, color=colour, linewidths=0, label=label)
    axes.set_title(f"$n_d$ = {frame.dummy_bits:.2f}, {frame.net_rate:.3f} bits a symbol")
    legend = figure.legend(loc="outside lower center", ncols=2, frameon=False)
    for handle in filter(None, legend.legend_handles):
        handle.set_alpha(1)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=100)
