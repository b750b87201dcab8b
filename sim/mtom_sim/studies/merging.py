"""How the points of a many-to-one table merge."""

import numpy as np
from matplotlib.axes import Axes

from mtom.constellation.points import Constellation

RECIPES = ("paper", "best")
LOCAL_OPTIMUM = (
    "The AIR hardly depends on the outermost points, so they differ from one local optimum to the next. Our "
    "two recipes' AIRs lie within 0.04 bits of each other, and their peak powers up to 15% apart. Stopping "
    "the paper's recipe after 1 or 3 of its 12 passes took the peak power further from the published one."
)


def strays(table: Constellation, dummy_bits: int) -> int:
    """The points that lie nearer to one with other data bits than to some with their own."""
    distances = np.abs(table.points[:, None] - table.points)
    groups = np.arange(len(table.points)) >> dummy_bits
    is_own = groups[:, None] == groups
    return int(
        np.sum(
            distances.max(axis=1, where=is_own, initial=0) >= distances.min(axis=1, where=~is_own, initial=9)
        )
    )


def marked_group(table: Constellation, dummy_bits: int) -> range:
    """The labels of the first quadrant's group that lies nearest to its middle."""
    first = int(np.abs(table.points - 0.7 - 0.7j).argmin()) >> dummy_bits << dummy_bits
    return range(first, first + (1 << dummy_bits))


def draw_groups(axes: Axes, table: Constellation, dummy_bits: int) -> None:
    """Every point, and one group's label, with an X for each bit that takes any value."""
    first = marked_group(table, dummy_bits)[0]
    place = table.points[first].real, table.points[first].imag
    axes.scatter(table.points.real, table.points.imag, s=8)
    axes.scatter(*place, s=150, facecolors="none", edgecolors="tab:red")
    label = f"{first >> dummy_bits:0{table.bits - dummy_bits}b}" + "X" * dummy_bits
    axes.annotate(label, place, (-24, 10), textcoords="offset points", color="tab:red")
    axes.set(aspect="equal", xlabel="I", ylabel="Q")
