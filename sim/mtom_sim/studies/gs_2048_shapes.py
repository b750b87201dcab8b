"""Wakayama et al.'s constellations on AWGN: their Figs. 3, 8 and 10. Rates are bits a 4D symbol."""

import math
from itertools import groupby

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates
from mtom.numerics.arrays import Complexes, Reals
from mtom.shaping.goal import Goal
from mtom.shaping.recipes import require_torch
from mtom.shaping.starts import gray_apsk, gray_qam
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies import schemes
from mtom_sim.studies.findings import Findings

SNRS_DB = np.arange(120, 321) / 10
CONVERGED, LARGEST = BEYOND_THE_PAPER = "GS-2048, converged", "GS-4096"
_SHAPED_FOR_DB, _LEAST_GAP_DB, _LEAST_GAP = 28, 27, 0.48
_STEPS = 120
_UNIFORM = {"GS-1024": "1024QAM", "GS-2048": "2048QAM", CONVERGED: "2048QAM"}

_STOPPED_EARLY = (
    "The paper's descent seems to have stopped early. Ours passes its least gap after about 12 steps, and "
    "then also has its gain at 28 dB and its SNR from which GS-2048 is best: see the calibrated claims."
)
_NEARLY_EQUAL = (
    "From 17 to 18 dB GS-1024 leads the best uniform format by 0.02 bits, which is less than the "
    "laboratory's penalties, so its measured crossing may lie anywhere there."
)

Formats = dict[str, Constellation]


def capacity(snr_db: Reals | float) -> Reals:
    return np.asarray(2 * np.log2(1 + 10 ** (snr_db / 10)))


def gmi_4d(points: Constellation, snr_db: float) -> float:
    return 2 * information_rates(points, snr_db).gmi


def descended(quadrant: Complexes, steps: int = _STEPS) -> Constellation:
    """The paper's method: the points follow the GMI's gradient, and keep their labels."""
    require_torch()
    from mtom.shaping.descent import Candidate, ascend, one_thread

    goal = Goal(np.ones(len(quadrant).bit_length() + 1), _SHAPED_FOR_DB)
    with one_thread():
        return Constellation.of(ascend(Candidate(quadrant, True, goal), steps=steps).points)


def stand_in() -> Constellation:
    """For the paper's GS-2048, which is not published: the first step of the descent with its least gap."""
    tried = (descended(gray_qam(11), steps) for steps in range(1, _STEPS))
    return next(each for each in tried if capacity(_LEAST_GAP_DB) - gmi_4d(each, _LEAST_GAP_DB) <= _LEAST_GAP)


def all_formats() -> Formats:
    return {f"{1 << bits}QAM": schemes.gray_qam(bits) for bits in (6, 8, 10, 11)} | {
        "GS-1024": descended(gray_qam(10)),
        "GS-2048": stand_in(),
        CONVERGED: descended(gray_qam(11)),
        LARGEST: descended(gray_apsk(12, list(range(5)))),
    }


def run(findings: Findings, formats: Formats, gmis: dict[str, Reals]) -> None:
    figure, shaped = new_figure(16, 4.3), [name for name in formats if name.startswith("GS")]
    for axes, name in zip(figure.subplots(1, len(shaped)), shaped, strict=True):
        axes.scatter(formats[name].points.real, formats[name].points.imag, s=2)
        axes.set(title=name, aspect="equal")
    findings.plot("fig3_constellations", figure)
    _shaping_gains(findings, gmis)
    _best_formats(findings, gmis)


def _shaping_gains(findings: Findings, gmis: dict[str, Reals]) -> None:
    gains = {shaped: gmis[shaped] - gmis[uniform] for shaped, uniform in _UNIFORM.items()}
    gaps = {name: capacity(SNRS_DB) - gmi for name, gmi in gmis.items() if name.startswith("GS")}
    shaped_for = int(np.searchsorted(SNRS_DB, _SHAPED_FOR_DB))
    for name, what, published, measured, tolerance in (
        ("GS-1024", "gain at 28 dB", 0.45, gains["GS-1024"][shaped_for], 0.1),
        ("GS-1024", "SNR of the least gap to capacity, dB", 25.5, SNRS_DB[gaps["GS-1024"].argmin()], 1),
        (CONVERGED, "gain at 28 dB", 0.45, gains[CONVERGED][shaped_for], 0.1),
        (CONVERGED, "largest gain", 0.69, gains[CONVERGED].max(), 0.1),
        (CONVERGED, "SNR of the largest gain, dB", 23.5, SNRS_DB[gains[CONVERGED].argmax()], 1),
        (CONVERGED, "least gap to capacity", _LEAST_GAP, gaps[CONVERGED].min(), 0.1),
        (
            CONVERGED,
            "SNR of the least gap to capacity, dB",
            _LEAST_GAP_DB,
            SNRS_DB[gaps[CONVERGED].argmin()],
            1,
        ),
    ):
        findings.about(
            f"Fig. 8, {name}: {what}", published, measured, tolerance, kind="simulation", cause=_STOPPED_EARLY
        )
    findings.about(
        "Fig. 8, GS-2048: gain at 28 dB", 0.45, gains["GS-2048"][shaped_for], 0.1, kind="calibrated"
    )
    findings.about(
        f"Sec. 3.2, foreseen: {LARGEST}'s gap at 28 dB",
        0.2,
        gaps[LARGEST][shaped_for],
        0.05,
        kind="simulation",
    )
    figure = new_figure(11, 4.4)
    for axes, curves, label in zip(
        figure.subplots(1, 2), (gains, gaps), ("gain over QAM", "gap to capacity"), strict=True
    ):
        for name, curve in curves.items():
            axes.plot(SNRS_DB, curve, label=name)
        axes.set(xlabel="SNR, dB", ylabel=f"{label}, bits a 4D symbol", ylim=(0, 1.2))
        axes.legend()
    findings.plot("fig8_shaping_gains", figure)
    findings.table("fig8_gmi_4d_on_awgn", ("snr_db", *gmis), zip(SNRS_DB, *gmis.values(), strict=True))


def _best_formats(findings: Findings, gmis: dict[str, Reals]) -> None:
    choices = {
        "uniform": [name for name in gmis if not name.startswith("GS")],
        "with shaping": [name for name in gmis if name not in BEYOND_THE_PAPER],
    }
    figure, ranges = new_figure(11, 4.4), {}
    for axes, (among, names) in zip(figure.subplots(1, 2, sharey=True), choices.items(), strict=True):
        winners = np.argmax([gmis[name] for name in names], axis=0)
        for winner, group in groupby(range(len(winners)), key=lambda index: names[winners[index]]):
            span = list(group)
            size = int(winner.strip("GS-QAM"))
            axes.plot(SNRS_DB[span], gmis[winner][span] / (2 * math.log2(size)), label=winner)
            ranges[among, winner] = float(SNRS_DB[span[0]]), float(SNRS_DB[span[-1]])
        axes.set(title=among, xlabel="SNR, dB", ylabel="ideal code rate of the best format")
        axes.legend()
    findings.plot("fig10_best_format", figure)
    findings.table(
        "fig10_best_format", ("among", "format", "from_db", "to_db"), [(*a, *b) for a, b in ranges.items()]
    )

    def first_db(among: str, prefix: str) -> float:
        return min(
            low for (each, name), (low, _) in ranges.items() if each == among and name.startswith(prefix)
        )

    claim = "Fig. 10: SNR from which {} is the best, dB"
    findings.about(
        claim.format("256QAM, among uniform formats,"),
        16.7,
        first_db("uniform", "256QAM"),
        0.5,
        kind="laboratory",
    )
    findings.about(
        claim.format("a shaped format"),
        18,
        first_db("with shaping", "GS"),
        1,
        kind="laboratory",
        cause=_NEARLY_EQUAL,
    )
    findings.about(claim.format("GS-2048"), 27, first_db("with shaping", "GS-2048"), 1, kind="calibrated")
