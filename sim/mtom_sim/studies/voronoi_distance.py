"""Li et al.'s constellations against distance, each at its best launch power: their Figs. 10 and 14."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mtom.channel.waveform import WaveformLink
from mtom.schemes.voronoi.constellation import voronoi
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.voronoi_runs import (
    BW16_76,
    L32_155,
    LARGE,
    SLOTS,
    SPAN_KM,
    SUMMED,
    Job,
    Pair,
    Shape,
    draw,
    pairs_of,
    table_ii,
)

_BACK_STEPS = 8  # the paper's 10 km
_SHORT_KM = (40, 60, 80, 100, 120)  # as one span
_MEDIUM_KM = {8: range(160, 561, 80), 16: range(160, 481, 80), 32: range(160, 241, 80)}  # by the scale
_WDM_MEDIUM_KM = range(160, 401, 80)
_FIRST_DBM = 3
_LEAST_ROOM = 0.05  # bits

_SCATTER = "A narrow miss may be sampling: --full moves these figures by up to 0.04 bits, or 2% of reach."
_LESS_INTERFERENCE = (
    "Beyond the gain back to back, all comes from less interference: 0.1 to 0.2 dB of SNR here, and the "
    "paper's figures need about 0.5. Sending QAM's two sizes in runs, and not evenly mixed, gave 0.1 dB "
    "more. 2 dB above the best power the gain in MI is 0.49 bits. " + _SCATTER
)
_BETTER_UNDOING = (
    "Our back-propagation in eight steps a span leaves 36 dB of SNR or more there, so both formats carry all "
    "their bits. The paper does not say how it takes its steps, which must undo less. Only ours were tried."
)
_MORE_IN_WDM = (
    "Here the Voronoi constellations have 0.1 to 0.3 dB more SNR than QAM in WDM, where the paper suspects "
    "less. It comes from their steady energy over neighbouring slots: with the slots shuffled they have 0.4 "
    "dB less than QAM. " + _SCATTER
)


def sweep(
    shape: Shape,
    distances_km: Iterable[int],
    *,
    is_wdm: bool = False,
    back_steps: int = 0,
    full: bool = False,
) -> dict[float, Job]:
    jobs: dict[float, Job] = {}
    for km in distances_km:
        spans = 1 if km in _SHORT_KM else km // SPAN_KM
        link = table_ii(shape, is_wdm=is_wdm, span_km=km / spans)
        slots = SLOTS * (2 if full else 1) // (link.channels * (2 if is_wdm else 1))
        route = WaveformLink(link, spans, _FIRST_DBM)
        jobs[km] = Job(shape, route, slots, SUMMED * (2 if full else 1), back_steps, at_best_power=True)
    return jobs


def reach_gained_km(pair: Pair, rate: str, from_km: float) -> float:
    """How much further the Voronoi constellation carries what QAM does at `from_km`.

    NaN off the sweep, and where QAM carries nearly all its bits, since the curves are then too flat to read.
    """
    logs = np.log(pair.levels)
    carried = np.interp(np.log(from_km), logs, pair.qam[rate], left=np.nan, right=np.nan)
    if carried > voronoi(*pair.shape).spectral_efficiency - _LEAST_ROOM:
        return math.nan
    return float(np.exp(np.interp(-carried, -pair.own[rate], logs, left=np.nan, right=np.nan)) - from_km)


def _largest(pairs: Sequence[Pair], rate: str) -> float:
    return max(float(pair.gain(rate).max()) for pair in pairs)


def run(findings: Findings) -> None:
    findings.progress("Figs. 10 and 14: distance")
    full, jobs = findings.full, {}
    for shape, back_steps in (*((each, 0) for each in LARGE), (BW16_76, _BACK_STEPS)):
        jobs["medium", False, back_steps, shape] = sweep(
            shape, _MEDIUM_KM[shape[1]], back_steps=back_steps, full=full
        )
        if shape[1] > 8 and not back_steps:  # the smallest carry all their bits on one span
            jobs["short", False, 0, shape] = sweep(shape, _SHORT_KM, full=full)
    for shape, back_steps in ((BW16_76, 0), (L32_155, 0), (BW16_76, _BACK_STEPS)):
        jobs["medium", True, back_steps, shape] = sweep(
            shape, _WDM_MEDIUM_KM, is_wdm=True, back_steps=back_steps, full=full
        )
    for shape in (BW16_76, ("BW16", 32)):
        jobs["short", True, 0, shape] = sweep(shape, _SHORT_KM, is_wdm=True, full=full)
    done = pairs_of(jobs)

    for name, is_wdm, judge in (("fig10_one_channel", False, _one_channel), ("fig14_wdm", True, _wdm)):
        short, medium, undone = (
            [pair for place, pair in done.items() if place[:3] == (reach, is_wdm, back_steps)]
            for reach, back_steps in (("short", 0), ("medium", 0), ("medium", _BACK_STEPS))
        )
        judge(findings, short, medium, undone)
        panels = {"one span": short, "spans of 80 km": medium, "back-propagated in 10 km steps": undone}
        draw(findings, name, "distance, km", panels)


def _one_channel(findings: Findings, short: list[Pair], medium: list[Pair], undone: list[Pair]) -> None:
    findings.about(
        "Fig. 10: largest gain in MI, bits",
        0.50,
        _largest(short + medium + undone, "mi"),
        0.05,
        kind="simulation",
        cause=_LESS_INTERFERENCE,
    )
    findings.about(
        "Fig. 10: largest gain in GMI on one span, bits",
        0.30,
        _largest(short, "gmi"),
        0.05,
        kind="simulation",
        cause=_LESS_INTERFERENCE,
    )
    for pair in (each for each in medium if each.shape in (BW16_76, ("L32", 8))):
        findings.about(
            f"Fig. 10: reach gained by {voronoi(*pair.shape).name} at the MI of QAM at 310 km, %",
            31,  # 96 km
            100 * reach_gained_km(pair, "mi", 310) / 310,
            4,  # what 0.05 bits are worth
            kind="simulation",
            cause=_LESS_INTERFERENCE,
        )
    findings.about(
        "Fig. 10: reach gained by BW16-76 at the GMI of QAM at 198 km, back-propagated, km",
        42,
        reach_gained_km(undone[0], "gmi", 198),
        10,
        kind="simulation",
        cause=_BETTER_UNDOING,
    )


def _wdm(findings: Findings, short: list[Pair], medium: list[Pair], undone: list[Pair]) -> None:
    for what, published, pairs in (
        ("on several spans, not back-propagated", 0.29, medium),
        ("at any distance", 0.39, short + medium + undone),
    ):
        findings.about(
            f"Fig. 14: largest gain in MI {what}, bits",
            published,
            _largest(pairs, "mi"),
            0.05,
            kind="simulation",
            cause=_MORE_IN_WDM,
        )
    findings.about(
        "Fig. 14: largest reach gained at the MI of QAM on one span of 80 km, %",
        15,  # from 10 to 20
        100 * max(reach_gained_km(pair, "mi", 80) for pair in short) / 80,
        5,
        kind="simulation",
    )
