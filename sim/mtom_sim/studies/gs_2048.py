"""Wakayama et al.'s GS-2048 back to back: their Figs. 4 to 10. Rates are bits a 4D symbol, as theirs are."""

import math
from itertools import groupby, product

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.pilots import PilotFrame
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power, snr_db_of
from mtom.shaping.recipes import shape
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies import gs_2048_fibre
from mtom_sim.studies.findings import CALCULATED, MEASURED, SIMULATED, Findings
from mtom_sim.studies.gs_2048_lab import (
    BEST_OSNR_DB,
    LINK,
    PAPERS_STEP,
    SECOND_STEPS,
    Trial,
    back_to_back,
    qualities,
)

_SHAPED_FOR_DB = 28
_SNRS_DB = np.arange(120, 321) / 10
_OSNRS_DB = np.linspace(16, BEST_OSNR_DB, 10).tolist()
_SWEEPS = {"sequence_symbols": range(7, 15), "pilot_spacing": range(1, 10)}  # powers of two
_LARGEST = ("2048QAM", "GS-2048")
_PAIRS = (("1024QAM", "GS-1024"), _LARGEST)

_Formats = dict[str, Constellation]


def run(findings: Findings) -> None:
    frames = 8 if findings.full else 2
    findings.progress("Fig. 3: shaping")
    formats = {f"{1 << bits}QAM": qam(bits) for bits in (6, 8, 10, 11)}
    formats |= {f"GS-{1 << bits}": shape(bits, snr_db=_SHAPED_FOR_DB) for bits in (10, 11, 12)}
    figure = new_figure(13, 4.6)
    for axes, name in zip(figure.subplots(1, 3), list(formats)[-3:], strict=True):
        axes.scatter(formats[name].points.real, formats[name].points.imag, s=2)
        axes.set(title=f"{name}, for {_SHAPED_FOR_DB} dB", aspect="equal")
    findings.plot("fig3_constellations", figure)

    findings.about(f"Eq. 1, {CALCULATED}: pilot overhead, %", 4.64, 100 * PilotFrame.of(LINK).overhead, 0.005)
    _pilot_sweeps(findings, formats, frames)
    gmis = {
        name: np.array([2 * information_rates(points, snr_db).gmi for snr_db in _SNRS_DB])
        for name, points in formats.items()
    }
    _noise_loading(findings, formats, gmis, frames)
    _shaping_gains(findings, gmis)
    _best_formats(findings, gmis)
    gs_2048_fibre.run(findings, formats["GS-2048"], frames)


def _pilot_sweeps(findings: Findings, formats: _Formats, frames: int) -> None:
    findings.progress("Figs. 4 and 5: the pilot sweeps")
    trials = {
        (key, name, step, power): Trial(formats[name], back_to_back(**{key: 1 << power}), frames, step)
        for key, name, step in product(_SWEEPS, _LARGEST, SECOND_STEPS)
        for power in _SWEEPS[key]
    }
    done = qualities(trials.values())
    results = {place: done[trial] for place, trial in trials.items()}
    figure = new_figure(11, 7.5)
    for column, (key, powers) in zip(figure.subplots(2, 2).T, _SWEEPS.items(), strict=True):
        for (axes, rate), name, step in product(
            zip(column, ("gmi", "air"), strict=True), _LARGEST, SECOND_STEPS
        ):
            rates = [2 * getattr(results[key, name, step, power], rate) for power in powers]
            axes.plot(
                powers, rates, ".-" if step == PAPERS_STEP else ".--", label=f"{name}, {SECOND_STEPS[step]}"
            )
            axes.set(xlabel=f"log2 of {key}", ylabel=f"{rate.upper()}, bits a 4D symbol")
    figure.axes[2].legend()
    findings.plot("fig4_fig5_pilots", figure)
    findings.table(
        "fig4_fig5_pilots",
        ("swept", "format", "second_step", "value", "snr_db", "gmi_4d", "air_4d"),
        [
            (*place[:3], 1 << place[3], each.snr_db, 2 * each.gmi, 2 * each.air)
            for place, each in results.items()
        ],
    )

    for number, key, name, power, air in (
        (4, "sequence_symbols", "2048QAM", 8, 16.9),
        (4, "sequence_symbols", "GS-2048", 9, 18.2),
        (5, "pilot_spacing", "2048QAM", 6, 16.9),
        (5, "pilot_spacing", "GS-2048", 6, 18.1),
    ):
        most, best = max((2 * results[key, name, PAPERS_STEP, each].air, each) for each in _SWEEPS[key])
        findings.about(f"Fig. {number}, {MEASURED}: log2 of the best {key} for {name}", power, best, 1)
        findings.about(f"Fig. {number}, {MEASURED}: {name}'s AIR there", air, most, 0.3)
    dense, sparse = (results["pilot_spacing", "GS-2048", PAPERS_STEP, power] for power in (1, 6))
    findings.about(f"Fig. 5, {MEASURED}: GS-2048's GMI at a spacing of 2", 19.1, 2 * dense.gmi, 0.3)
    findings.about(
        f"Fig. 5, {MEASURED}: SNR lost from a spacing of 2 to 64, dB", 1, dense.snr_db - sparse.snr_db, 0.5
    )
    without_tracking = snr_db_of(noise_power(LINK.snr_trx_db) + back_to_back(BEST_OSNR_DB).loaded_noise)
    for step, words in SECOND_STEPS.items():
        loss_db = without_tracking - results["pilot_spacing", "GS-2048", step, 5].snr_db
        findings.at_most(f"Sec. 3.1, {MEASURED}: the whole chain's loss on GS-2048, {words}, dB", 1, loss_db)


def _noise_loading(findings: Findings, formats: _Formats, gmis: dict[str, Reals], frames: int) -> None:
    findings.progress("Figs. 6, 7 and 9: noise loading")
    names = [name for name in formats if name != "GS-4096"]
    trials = {
        name: [Trial(formats[name], back_to_back(each), frames) for each in _OSNRS_DB] for name in names
    }
    done = qualities(trial for row in trials.values() for trial in row)
    curves = {name: [done[trial] for trial in row] for name, row in trials.items()}
    figure = new_figure(12, 5)
    left, right = figure.subplots(1, 2)
    left.plot(
        _OSNRS_DB, [snr_db_of(back_to_back(each).loaded_noise) for each in _OSNRS_DB], "k:", label="ideal"
    )
    left.plot(
        _OSNRS_DB,
        [snr_db_of(back_to_back(each).loaded_noise + noise_power(29.5)) for each in _OSNRS_DB],
        "k--",
        label="Eq. 2 with the paper's 29.5 dB",
    )
    right.plot(_SNRS_DB, _capacity(), "k:", label="capacity")
    for name, curve in curves.items():
        snrs_db = [each.snr_db for each in curve]
        colour = right.plot(_SNRS_DB, gmis[name], label=name)[0].get_color()
        right.plot(snrs_db, [2 * each.gmi for each in curve], "o", color=colour, markersize=4)
        if name in _LARGEST:
            left.plot(_OSNRS_DB, snrs_db, "o", color=colour, label=name)
    left.set(xlabel="OSNR, dB", ylabel="SNR, dB")
    right.set(xlabel="SNR, dB", ylabel="GMI, bits a 4D symbol", title="lines on AWGN, dots through the chain")
    left.legend()
    right.legend()
    findings.plot("fig6_fig7_fig9_noise_loading", figure)
    findings.table(
        "fig6_fig7_fig9_noise_loading",
        ("format", "osnr_db", "snr_db", "gmi_4d"),
        [
            (name, osnr_db, each.snr_db, 2 * each.gmi)
            for name, curve in curves.items()
            for osnr_db, each in zip(_OSNRS_DB, curve, strict=True)
        ],
    )
    for name, snr_db, gmi in (("2048QAM", 29.5, 18.59), ("GS-2048", 29.3, 18.82)):
        findings.about(
            f"Fig. 6, {MEASURED}, calibrated to it: {name}'s best SNR, dB",
            snr_db,
            curves[name][-1].snr_db,
            0.5,
        )
        findings.about(f"Fig. 7, {MEASURED}: {name}'s highest GMI", gmi, 2 * curves[name][-1].gmi, 0.3)


def _capacity() -> Reals:
    return 2 * np.log2(1 + 10 ** (_SNRS_DB / 10))


def _shaping_gains(findings: Findings, gmis: dict[str, Reals]) -> None:
    """With our own points, since the paper's are not published."""
    gains = {shaped: gmis[shaped] - gmis[uniform] for uniform, shaped in _PAIRS}
    gaps = {name: _capacity() - gmi for name, gmi in gmis.items() if name.startswith("GS")}
    shaped_for = int(np.searchsorted(_SNRS_DB, _SHAPED_FOR_DB))
    findings.at_least(f"Fig. 8, {SIMULATED}: GS-2048's largest gain", 0.69, gains["GS-2048"].max())
    findings.about(f"Fig. 8, {SIMULATED}: its SNR, dB", 23.5, _SNRS_DB[gains["GS-2048"].argmax()], 1)
    for name, gain in gains.items():
        findings.about(f"Fig. 8, {SIMULATED}: {name}'s gain at 28 dB", 0.45, gain[shaped_for], 0.1)
    findings.at_most(f"Fig. 8, {SIMULATED}: GS-2048's least gap to capacity", 0.48, gaps["GS-2048"].min())
    for name, snr_db in (("GS-1024", 25.5), ("GS-2048", 27)):
        findings.about(
            f"Fig. 8, {SIMULATED}: SNR of {name}'s least gap, dB", snr_db, _SNRS_DB[gaps[name].argmin()], 1
        )
    findings.at_most(
        "Sec. 3.4, foreseen there, simulated here: GS-4096's gap at 28 dB", 0.2, gaps["GS-4096"][shaped_for]
    )
    figure = new_figure(11, 4.4)
    for axes, curves, label in zip(
        figure.subplots(1, 2), (gains, gaps), ("gain over QAM", "gap to capacity"), strict=True
    ):
        for name, curve in curves.items():
            axes.plot(_SNRS_DB, curve, label=name)
        axes.set(xlabel="SNR, dB", ylabel=f"{label}, bits a 4D symbol", ylim=(0, 1.2))
        axes.legend()
    findings.plot("fig8_shaping_gains", figure)
    findings.table("fig8_gmi_4d_on_awgn", ("snr_db", *gmis), zip(_SNRS_DB, *gmis.values(), strict=True))


def _best_formats(findings: Findings, gmis: dict[str, Reals]) -> None:
    choices = {
        "uniform": [name for name in gmis if not name.startswith("GS")],
        "with shaping": [name for name in gmis if name != "GS-4096"],
    }
    figure, ranges = new_figure(11, 4.4), {}
    for axes, (kind, names) in zip(figure.subplots(1, 2, sharey=True), choices.items(), strict=True):
        winners = np.argmax([gmis[name] for name in names], axis=0)
        for winner, group in groupby(range(len(winners)), key=lambda index: names[winners[index]]):
            span = list(group)
            size = int(winner.strip("GS-QAM"))
            axes.plot(_SNRS_DB[span], gmis[winner][span] / (2 * math.log2(size)), label=winner)
            ranges[kind, winner] = _SNRS_DB[span[0]], _SNRS_DB[span[-1]]
        axes.set(title=kind, xlabel="SNR, dB", ylabel="ideal code rate of the best format")
        axes.legend()
    findings.plot("fig10_best_format", figure)
    findings.table(
        "fig10_best_format", ("among", "format", "from_db", "to_db"), [(*a, *b) for a, b in ranges.items()]
    )
    for what, published, kind, prefix in (
        ("256QAM is the best uniform format", 16.7, "uniform", "256QAM"),
        ("a shaped format is the best", 18, "with shaping", "GS"),
        ("GS-2048 is the best", 27, "with shaping", "GS-2048"),
    ):
        first = min(
            low for (among, name), (low, _) in ranges.items() if among == kind and name.startswith(prefix)
        )
        findings.about(f"Fig. 10, {MEASURED}: SNR from which {what}, dB", published, first, 1)
