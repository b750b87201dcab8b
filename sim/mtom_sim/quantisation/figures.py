"""The report's pictures."""

import numpy as np
from matplotlib.figure import Figure

from mtom.modem.modem import Modem
from mtom.numerics.fixed import Format
from mtom_sim.folders.plots import constellation_figure, draw_rates, new_figure
from mtom_sim.quantisation.results import ProfileLosses
from mtom_sim.quantisation.waterfall import DEEP_BER

_COLOURS = {"float": "tab:gray", "bit-true": "tab:blue"}


def profile_figures(modem: Modem, losses: ProfileLosses) -> dict[str, Figure]:
    probe = losses.probe
    return {
        "waterfalls": _waterfalls(losses),
        "constellation": constellation_figure(
            modem.profiles[losses.profile], probe.received.T, round(probe.snr_db, 2)
        ),
        "information": _information(losses),
        "histograms": _histograms(losses, modem.registers.llr),
    }


def _waterfalls(losses: ProfileLosses) -> Figure:
    figure = new_figure(10, 4)
    for axes, key, level in zip(figure.subplots(1, 2), ("fer", "ber"), (0.5, DEEP_BER), strict=True):
        for name, waterfall in losses.waterfalls.items():
            draw_rates(axes, waterfall.points(), key, _COLOURS[name], name)
        axes.axhline(level, color="black", linestyle=":", linewidth=1)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], level * 1e-4))
    axes.legend()
    return figure


def _information(losses: ProfileLosses) -> Figure:
    figure, exact, words = new_figure(5.2, 5.6), losses.probe.float_bit_mi, losses.probe.bit_true_bit_mi
    upper, lower = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    positions = np.arange(1, len(exact) + 1)
    for offset, (name, colour), values in zip((-0.2, 0.2), _COLOURS.items(), (exact, words), strict=True):
        upper.bar(positions + offset, values, 0.4, color=colour, label=name)
    upper.set(ylabel="information, bits", ylim=(0, 1.12))
    upper.legend(ncols=2, loc="upper right", frameon=False)
    lower.bar(positions, 1000 * np.subtract(exact, words), 0.6, color="tab:red")
    lower.set(xlabel="label position", ylabel="lost, millibits", xticks=positions)
    return figure


def _histograms(losses: ProfileLosses, llr: Format) -> Figure:
    counts = losses.probe.llr_counts
    columns = min(len(counts), 4)
    rows = -(-len(counts) // columns)
    figure = new_figure(10, 0.5 + 1.9 * rows)
    edges = (np.arange(llr.smallest, llr.largest + 2) - 0.5) * llr.step
    for position, row in enumerate(counts, start=1):
        axes = figure.add_subplot(rows, columns, position, yscale="log", ylim=(1e-5, 1))
        axes.stairs(row / row.sum(), edges, fill=True, color=_COLOURS["bit-true"])
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set_title(f"position {position}", fontsize=10)
    figure.supxlabel("LLR, with the sign that makes right positive", fontsize=10)
    figure.supylabel("share of the words", fontsize=10)
    return figure
