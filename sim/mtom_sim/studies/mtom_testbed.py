"""Yankov et al.'s experiment, predicted from their fit of its link: their Figs. 12 to 14."""

import math
from collections.abc import Sequence

import numpy as np

from mtom.constellation.points import Constellation
from mtom.fec.codes import DVBS2_CODES, load_code
from mtom.numerics.arrays import Reals
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.merging import draw_groups, strays
from mtom_sim.studies.reach import reach_spans
from mtom_sim.studies.schemes import (
    BITS,
    CODE_RATES,
    Scheme,
    gray_qam,
    normal_code,
    shaped_sweep,
    unshaped_sweep,
)
from mtom_sim.studies.testbed import (
    DISTANCES_KM,
    FIT_ERROR_BITS,
    LOOP_KM,
    MEASURED_REACH_KM,
    SHAPED_FOR_SPANS,
    TESTBED,
    TOO_KIND_AT_600_KM,
    Curve,
    Sweep,
    draw_panels,
    frames_of,
    highest_rates,
    reach_km,
    shaped_tables,
    tabulate,
)

_MTOM, _DOWN, _UP = "shaped MTOM", "n_d rounded down", "n_d rounded up"
_FIXED, _VARIABLE = "BICM at R = 3/4", "BICM at any DVB-S2 rate"
_UNSHAPED = {bits: f"{1 << bits}QAM with dummy bits" for bits in MEASURED_REACH_KM}

_ERASURES_COST_LITTLE = (
    "Rounding up and to the nearest are within one step of n_d of each other, on average. Rounding up erases "
    "some data bits, and the strongest code bears that best: at R = 3/4 it wins at a few distances. "
    "The paper gives no figure for this."
)

_Rates = dict[Curve, Reals]


def run(findings: Findings) -> None:
    findings.progress("Fig. 13")
    tables, frames = shaped_tables(), frames_of(findings)
    _constellations(findings, tables)
    findings.progress("Fig. 12")
    rates = _reach(findings, tables, frames)
    _gain_in_spans(findings, tables, rates, frames)
    findings.progress("rounding n_d")
    _rounding(findings, tables, rates, frames)
    findings.progress("Fig. 14")
    unshaped = np.fmax.reduce([rates[frames, "3/4", name] for name in _UNSHAPED.values()])
    _against_bicm(findings, rates[frames, "3/4", _MTOM], unshaped, frames)


def _constellations(findings: Findings, tables: Sequence[Constellation]) -> None:
    figure = new_figure(13, 4.6)
    for dummy_bits, axes in enumerate(figure.subplots(1, 3, sharex=True, sharey=True), 1):
        draw_groups(axes, tables[dummy_bits], dummy_bits)
        axes.set_title(
            f"$n_d$ = {dummy_bits}, shaped for {TESTBED.span_km * SHAPED_FOR_SPANS[dummy_bits]:g} km"
        )
        findings.at_most(
            f"Fig. 13: points that do not lie in their group of {1 << dummy_bits}",
            0,
            strays(tables[dummy_bits], dummy_bits),
            kind="simulation",
        )
    findings.plot("fig13_constellations", figure)


def _reach(findings: Findings, tables: Sequence[Constellation], frames: int) -> _Rates:
    sweeps: dict[Curve, Sweep] = {}
    for rate in CODE_RATES:
        code = normal_code(rate)
        systems = {_MTOM: shaped_sweep(tables, code)}
        systems |= {name: unshaped_sweep(bits, code) for bits, name in _UNSHAPED.items()}
        for name, schemes in systems.items():
            sweeps |= {(count, rate, name): Sweep(tuple(schemes), count) for count in (0, frames)}
    rates = highest_rates(sweeps)
    draw_panels(findings, "fig12_reach", rates)

    for bits, measured_km in MEASURED_REACH_KM.items():
        findings.about(
            f"Fig. 12: reach of {1 << bits}QAM at R = 3/4, km",
            measured_km,
            reach_km(rates[frames, "3/4", _UNSHAPED[bits]], 0.75 * bits),
            LOOP_KM if 0 < measured_km < DISTANCES_KM[-1] else 0,  # the ends say only "less" and "more"
            kind="laboratory",
        )
    findings.about(
        "Fig. 12: net rate of shaped MTOM at 600 km and R = 3/4",
        5.29,
        rates[frames, "3/4", _MTOM][list(DISTANCES_KM).index(600)],
        FIT_ERROR_BITS,
        kind="laboratory",
        cause=TOO_KIND_AT_600_KM,
    )
    findings.about(
        "Fig. 12: shaped MTOM does alike at any code rate; its mean net rate at 3/4 less at 5/6",
        0,
        float(np.nanmean(rates[frames, "3/4", _MTOM] - rates[frames, "5/6", _MTOM])),
        FIT_ERROR_BITS,
        kind="laboratory",
    )
    plain = rates[frames, "3/4", _UNSHAPED[BITS]]
    penalty, has_few = rates[frames, "3/4", _MTOM] - plain, plain > 0.75 * (BITS - 1)
    findings.at_least(
        "Fig. 12: unshaped 256QAM's least lag behind shaped MTOM from n_d = 1 on, less its largest before",
        0,
        float(np.nanmin(penalty[~has_few]) - np.max(penalty[has_few], initial=0)),
        kind="laboratory",
    )
    return rates


def gain_spans(table: Constellation, data_bits: int, frames: int) -> float:
    """How much further it reaches than the Gray QAM of the same net rate at R = 3/4, interpolated."""
    shaped, plain = (
        reach_spans(TESTBED, each, Scheme((each,), data_bits, normal_code("3/4")).decoded_snr_db(frames))
        for each in (table, gray_qam(data_bits))
    )
    return shaped - plain


def _gain_in_spans(findings: Findings, tables: Sequence[Constellation], rates: _Rates, frames: int) -> None:
    """At the rates of 128QAM and 64QAM. 256QAM reaches nowhere, and 32QAM to the end."""
    gains_km = [
        reach_km(rates[frames, "3/4", _MTOM], 0.75 * bits)
        - reach_km(rates[frames, "3/4", _UNSHAPED[bits]], 0.75 * bits)
        for bits in (7, 6)
    ]
    findings.about(
        "Sec. VII: largest gain over QAM of the same net rate, in whole turns of the loop, spans",
        2,
        max(gains_km) / TESTBED.span_km,
        0,
        kind="laboratory",
    )
    for bits in (7, 6):
        findings.about(
            f"Abstract: gain of 1 to 2 spans, over {1 << bits}QAM, interpolated between spans",
            1.5,
            gain_spans(tables[BITS - bits], bits, frames),
            0.5,
            kind="laboratory",
        )


def _rounding(findings: Findings, tables: Sequence[Constellation], rates: _Rates, frames: int) -> None:
    others = highest_rates(
        {
            (frames, rate, name): Sweep(tuple(shaped_sweep(tables, normal_code(rate), rounded)), frames)
            for rate in CODE_RATES
            for name, rounded in ((_DOWN, math.floor), (_UP, math.ceil))
        }
    )
    nearest = {
        (frames, rate, "n_d rounded to the nearest"): rates[frames, rate, _MTOM] for rate in CODE_RATES
    }
    for (_, rate, name), curve in others.items():
        findings.at_least(
            f"Sec. III-D: mean net rate with the nearest n_d less with {name}, R = {rate}",
            0,
            float(np.nanmean(rates[frames, rate, _MTOM] - curve)),
            kind="laboratory",
            cause=_ERASURES_COST_LITTLE,
        )
    draw_panels(findings, "rounding", nearest | others)


def _against_bicm(findings: Findings, mtom: Reals, unshaped: Reals, frames: int) -> None:
    codes = {
        _FIXED: [normal_code("3/4")],
        _VARIABLE: [load_code(name) for name in DVBS2_CODES if "normal" in name],
    }
    rates = highest_rates(
        {
            (frames, "3/4" if name == _FIXED else "any", name): Sweep(
                tuple(Scheme((gray_qam(bits),), bits, code) for bits in _UNSHAPED for code in own), frames
            )
            for name, own in codes.items()
        }
    )
    fixed, variable = rates.values()
    for claim, published, bicm in (
        (f"Fig. 12: largest gain over {_FIXED}", 0.79, fixed),
        (f"Fig. 14: largest gain over {_VARIABLE}", 0.3, variable),
    ):
        findings.about(
            f"{claim}, bits a symbol",
            published,
            float(np.nanmax(mtom - bicm)),
            FIT_ERROR_BITS,
            kind="laboratory",
        )

    # Much of the gain over one code is that of finer steps, which dummy bits give without any shaping.
    rates |= {
        (frames, "3/4", "the best unshaped QAM with dummy bits"): unshaped,
        (frames, "3/4", _MTOM): mtom,
    }
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="distance, km",
        ylabel="net rate, bits a symbol",
        title="The fitted testbed, with LDPC decoding",
    )
    for (_, _, name), curve in rates.items():
        axes.plot(DISTANCES_KM, curve, marker=".", label=f"{name}, predicted")
    measured = [(km, 0.75 * bits) for bits, km in MEASURED_REACH_KM.items() if km]
    axes.plot(*zip(*measured, strict=True), "ks", fillstyle="none", label="BICM, measured in the paper")
    axes.plot(600, 5.29, "k*", label="MTOM, measured in the paper")
    axes.grid(alpha=0.3)
    axes.legend()
    findings.plot("fig14_bicm", figure)
    tabulate(findings, "fig14_bicm", rates)
