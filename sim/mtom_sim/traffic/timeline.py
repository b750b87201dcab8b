"""The plot of a link's SNR, rate and iterations against time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mtom_sim.folders.plots import new_figure
from mtom_sim.ladder import Rung
from mtom_sim.traffic.reports import FrameReport


@dataclass(frozen=True)
class SentFrame:
    """`received` is None if the receiver gave nothing for it."""

    start: int
    symbols: int
    profile: int
    net_rate: float
    true_snr_db: float  # in its middle
    received: FrameReport | None


def timeline_figure(frames: Sequence[SentFrame], rungs: Sequence[Rung]) -> Figure:
    figure = new_figure(7.6, 6.0)
    snrs, rates, iterations = figure.subplots(3, sharex=True, height_ratios=(4, 3, 2.5))
    edges = np.array([*(each.start for each in frames), frames[-1].start + frames[-1].symbols]) / 1000
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    came = [(number, each.received) for number, each in enumerate(frames) if each.received]
    numbers = [number for number, _ in came]

    snrs.plot(middles, [each.true_snr_db for each in frames], color="black", linewidth=1, label="true")
    snrs.plot(middles[numbers], [each.snr_db for _, each in came], ".", color="tab:blue", label="reported")
    needs = np.array([rungs[each.profile].snr_db for each in frames], float)
    label = "needed by the rate" if rungs[0].frames else "needed, by estimate"
    snrs.stairs(needs, edges, baseline=None, color="tab:orange", label=label)
    snrs.set_ylabel("SNR, dB")

    rates.stairs([each.net_rate for each in frames], edges, baseline=None, color="tab:orange", linewidth=1.8)
    rates.set_ylabel("bits a data symbol")

    iterations.bar(
        middles[numbers],
        [each.iterations for _, each in came],
        0.8 * widths[numbers],
        color=["tab:blue" if each.good else "tab:red" for _, each in came],
    )
    if failed := [number for number, each in enumerate(frames) if not (each.received and each.received.good)]:
        rates.plot(
            middles[failed],
            [frames[each].net_rate for each in failed],
            "x",
            color="tab:red",
            label="bad or lost",
        )
    iterations.set(xlabel="time, thousands of symbols", ylabel="iterations", xlim=(0, edges[-1]))
    iterations.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.align_ylabels()
    return figure
