"""Wakayama et al.'s GS-2048 back to back: their Figs. 4 to 7 and 9. Rates are bits a 4D symbol."""

from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from mtom.channel.waveform import WaveformLink
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.quality import Quality
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power, snr_db_of
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies import gs_2048_fibre, gs_2048_limits, gs_2048_shapes
from mtom_sim.studies.findings import Findings, Kind
from mtom_sim.studies.gs_2048_lab import (
    BEST_OSNR_DB,
    LINK,
    MORE_PHASE_NOISE,
    PAPERS_STEP,
    SECOND_STEPS,
    Trial,
    back_to_back,
    peak_db,
    qualities,
)
from mtom_sim.studies.gs_2048_shapes import BEYOND_THE_PAPER, SNRS_DB, Formats, capacity, gmi_4d

_OSNRS_DB = np.linspace(19, BEST_OSNR_DB, 7).tolist()
_LOADED_NOISES = np.array([WaveformLink(LINK, osnr_db=each).loaded_noise for each in _OSNRS_DB])
_SWEEPS = {"sequence_symbols": range(7, 15), "pilot_spacing": range(1, 10)}  # powers of two
_LARGEST = ("2048QAM", "GS-2048")

_PAPERS_SWEEP = (
    "The paper's sweeps disagree with its Fig. 7: the GMI of 18.59 there, less 4.64% of pilots, is an AIR of "
    "17.7."
)
_DECISIONS_DIFFER = (
    "Two things here depend on the format. The converters' noise follows its peak, which costs GS-2048 0.64 "
    "dB, and phase recovery by decisions gains more the sparser it is. With neither, 64QAM, 2048QAM and "
    "GS-2048 have the same SNR within 0.01 dB."
)


def run(findings: Findings) -> None:
    frames = 3 if findings.full else 1
    findings.progress("Figs. 3, 8 and 10: shaping")
    formats = gs_2048_shapes.all_formats()
    gmis = {name: np.array([gmi_4d(points, each) for each in SNRS_DB]) for name, points in formats.items()}
    gs_2048_shapes.run(findings, formats, gmis)
    findings.about(
        "Eq. 1: pilot overhead, %", 4.64, 100 * PilotFrame.of(LINK).overhead, 0.005, kind="arithmetic"
    )
    by_spacing = _pilot_sweeps(findings, formats, frames)
    _noise_loading(findings, formats, gmis, frames)
    on_fibre = gs_2048_fibre.run(findings, formats["GS-2048"], frames)
    gs_2048_limits.run(findings, formats, by_spacing, on_fibre)


def _pilot_sweeps(findings: Findings, formats: Formats, frames: int) -> dict[int, Quality]:
    """The result is GS-2048's with the paper's receiver, by the pilots' spacing."""
    findings.progress("Figs. 4 and 5: the pilot sweeps")
    trials = {
        (key, name, step, power): Trial(
            formats[name], back_to_back(formats[name], **{key: 1 << power}), frames, step
        )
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
        findings.about(
            f"Fig. {number}: log2 of the best {key} for {name}",
            power,
            best,
            1,
            kind="laboratory",
        )
        findings.about(
            f"Fig. {number}: {name}'s best AIR", air, most, 0.3, kind=_kind_of_rate(name), cause=_PAPERS_SWEEP
        )
    by_spacing = {
        1 << power: results["pilot_spacing", "GS-2048", PAPERS_STEP, power]
        for power in _SWEEPS["pilot_spacing"]
    }
    findings.about(
        "Fig. 5: GS-2048's GMI at a spacing of 2",
        19.1,
        2 * by_spacing[2].gmi,
        0.3,
        kind="laboratory",
    )
    findings.about(
        "Fig. 5: SNR lost from a spacing of 2 to 64, dB",
        1,
        by_spacing[2].snr_db - by_spacing[64].snr_db,
        0.5,
        kind="laboratory",
        cause=MORE_PHASE_NOISE,
    )
    return by_spacing


def _kind_of_rate(name: str) -> Kind:
    """Back to back, GS-2048's rate follows from its SNR and its gap to capacity, and both were set."""
    return "calibrated" if name == "GS-2048" else "laboratory"


def fitted_transceiver_db(loaded_noises: Reals, snrs_db: Reals) -> float:
    """The transceivers' SNR with which Eq. 2 fits best, by least squares in dB."""

    def misfit(snr_db: float) -> float:
        return float(np.sum((snrs_db + 10 * np.log10(loaded_noises + noise_power(snr_db))) ** 2))

    return float(minimize_scalar(misfit, bounds=(10, 50), method="bounded").x)


def _noise_loading(findings: Findings, formats: Formats, gmis: dict[str, Reals], frames: int) -> None:
    findings.progress("Figs. 6, 7 and 9: noise loading")
    names = [name for name in formats if name not in BEYOND_THE_PAPER]
    trials = {
        name: [Trial(formats[name], back_to_back(formats[name], each), frames) for each in _OSNRS_DB]
        for name in names
    }
    done = qualities(trial for row in trials.values() for trial in row)
    curves = {name: [done[trial] for trial in row] for name, row in trials.items()}
    figure = new_figure(12, 5)
    left, right = figure.subplots(1, 2)
    left.plot(_OSNRS_DB, [snr_db_of(each) for each in _LOADED_NOISES], "k:", label="ideal")
    left.plot(
        _OSNRS_DB,
        [snr_db_of(each + noise_power(29.5)) for each in _LOADED_NOISES],
        "k--",
        label="Eq. 2 with the paper's 29.5 dB",
    )
    right.plot(SNRS_DB, capacity(SNRS_DB), "k:", label="capacity")
    for name, curve in curves.items():
        snrs_db = [each.snr_db for each in curve]
        colour = right.plot(SNRS_DB, gmis[name], label=name)[0].get_color()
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
    _best_results(findings, formats, curves)


def _best_results(findings: Findings, formats: Formats, curves: dict[str, list[Quality]]) -> None:
    for name, snr_db, gmi in (("2048QAM", 29.5, 18.59), ("GS-2048", 29.3, 18.82)):
        findings.about(
            f"Fig. 6: {name}'s best SNR, dB", snr_db, curves[name][-1].snr_db, 0.2, kind="calibrated"
        )
        findings.about(
            f"Fig. 7: {name}'s highest GMI", gmi, 2 * curves[name][-1].gmi, 0.3, kind=_kind_of_rate(name)
        )
    fitted_db = {
        name: fitted_transceiver_db(_LOADED_NOISES, np.array([each.snr_db for each in curve]))
        for name, curve in curves.items()
    }
    findings.about(
        "Fig. 6: transceiver SNR that GS-2048's peaks cost, dB",
        0.1,
        fitted_db["2048QAM"] - fitted_db["GS-2048"],
        0.1,
        kind="laboratory",
        cause=_DECISIONS_DIFFER,
    )
    findings.at_most(
        "Fig. 9: spread of the formats' best SNRs, dB",
        0.5,
        float(np.ptp([curve[-1].snr_db for curve in curves.values()])),
        kind="laboratory",
        cause=_DECISIONS_DIFFER,
    )
    findings.table(
        "fig6_peak_power",
        ("format", "peak_over_mean_db", "fitted_transceiver_snr_db"),
        [(name, round(peak_db(formats[name]), 2), round(each, 2)) for name, each in fitted_db.items()],
    )
