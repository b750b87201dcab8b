"""Figures, and pictures of a constellation."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtom.constellation.points import Constellation
from mtom.modem.modem import Profile
from mtom.numerics.arrays import Reals

_SKETCH_ROWS, _SKETCH_COLUMNS = 21, 45  # about square, in a terminal's tall cells


def constellation_sketch(constellation: Constellation) -> list[str]:
    """Lines of text with a mark for every point."""
    points = constellation.points / np.abs(constellation.points.view(np.float64)).max()
    grid = np.full((_SKETCH_ROWS, _SKETCH_COLUMNS), " ")
    grid[_SKETCH_ROWS // 2, ::2] = grid[:, _SKETCH_COLUMNS // 2] = "."
    rows = _SKETCH_ROWS // 2 - np.rint(points.imag * (_SKETCH_ROWS // 2)).astype(int)
    grid[rows, _SKETCH_COLUMNS // 2 + np.rint(points.real * (_SKETCH_COLUMNS // 2)).astype(int)] = "o"
    return [(" " * 10 + "".join(row)).rstrip() for row in grid]


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=110)
    return image.getvalue()


def constellation_figure(profile: Profile, received: Reals, snr_db: float) -> Figure:
    """The profile's points, over received samples of shape (symbols, 2)."""
    frame = profile.frame
    figure = new_figure(5.2, 5.6)
    axes = figure.add_subplot(aspect="equal", xlabel="I", ylabel="Q")
    axes.scatter(
        received[:, 0],
        received[:, 1],
        s=3,
        color="tab:blue",
        alpha=0.18,
        linewidths=0,
        label=f"received at {snr_db:.4g} dB",
    )
    for constellation, colour in zip(profile.constellations, ("black", "tab:red"), strict=False):
        distinct = np.unique(constellation.points)
        label = f"{len(constellation.points)} labels on {len(distinct)} points"
        axes.scatter(distinct.real, distinct.imag, s=12, color=colour, linewidths=0, label=label)
    axes.set_title(f"$n_d$ = {frame.dummy_bits:.2f}, {profile.net_rate:.3f} bits a symbol")
    legend = figure.legend(loc="outside lower center", ncols=2, frameon=False)
    for handle in filter(None, legend.legend_handles):
        handle.set_alpha(1)
    return figure


def draw_rates(axes: Axes, points: Sequence[Any], key: str, colour: str, label: str) -> None:
    """A waterfall of the error rate `key`, which is fer or ber, in the band of its intervals."""
    snrs_db, intervals = (
        [each.snr_db for each in points],
        [getattr(each, f"{key}_interval") for each in points],
    )
    axes.plot(snrs_db, [getattr(each, key) for each in points], ".-", color=colour, label=label)
    axes.fill_between(snrs_db, *np.reshape(intervals, (-1, 2)).T, color=colour, alpha=0.18, linewidth=0)
    axes.set(xlabel="SNR, dB", ylabel=f"{'frame' if key == 'fer' else 'bit'} error rate", yscale="log")
    axes.grid(visible=True, alpha=0.3)
