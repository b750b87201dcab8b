"""Yankov et al.'s many-to-one shaping on fibre: their Tables I and II, and Figs. 6, 12 and 14."""

import math
from functools import cache

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.rates import information_rates
from mtom.fec.codes import DVBS2_CODES, load_code
from mtom.shaping.recipes import shape
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.reach import (
    LOOP_SPANS,
    MOST_SPANS,
    TABLE_I_SPANS,
    TESTBED,
    reach_spans,
    shaped_for_their_reach,
)
from mtom_sim.studies.schemes import BITS, Scheme, gray_qam, normal_code

_TABLE_I = {
    6: ((0.92, 0.84, 0.68, 0.92, 0.84, 0.68), 4.89),
    7: ((0.89, 0.73, 0.79, 0.44, 0.89, 0.66, 0.44), 4.85),
    8: ((0.88, 0.77, 0.55, 0.20, 0.88, 0.77, 0.55, 0.20), 4.83),
}
_DATA_BITS = (np.arange(20, 33) / 4).tolist()
_MEASURED_REACH_KM = {8: 0, 7: 400, 6: 1600, 5: 3000}


def run(findings: Findings) -> None:
    _tables(findings)
    _ideal_reach(findings)
    _testbed(findings)


def _tables(findings: Findings) -> None:
    findings.progress("Tables I and II")
    fibre = Fibre(Link(), TABLE_I_SPANS)
    on_fibre = shape(BITS, 2, fibre=fibre, recipe="paper")
    columns = {f"{1 << bits}QAM": gray_qam(bits) for bits in _TABLE_I}
    columns |= {"GCS, paper's recipe": on_fibre, "GCS, best recipe": shape(BITS, 2, fibre=fibre)}
    bit_mi = {
        name: information_rates(points, fibre.budget(points).snr_db).bit_mi
        for name, points in columns.items()
    }
    for bits, (published, total) in _TABLE_I.items():
        measured = bit_mi[name := f"{1 << bits}QAM"]
        findings.about(f"Table I: GMI of {name}", total, sum(measured), 0.02)
        largest = np.abs(np.sort(measured) - np.sort(published)).max()
        findings.about(f"Table I: largest difference of a position's MI in {name}", 0, largest, 0.015)
    for name in list(columns)[-2:]:
        findings.about(f"Table I: AIR of {name}", 5.06, sum(bit_mi[name][:6]), 0.02)
    findings.table(
        "table1_bit_mi",
        ("constellation", *map(str, range(1, 9))),
        [(name, *np.round(row, 3)) for name, row in bit_mi.items()],
    )

    on_awgn = shape(BITS, 2, snr_db=15, recipe="paper")
    for name, points, figures, share in (
        ("256QAM", gray_qam(8), (2.65, 1.39, 2.29), 0.005),
        ("GCS for AWGN", on_awgn, (2.24, 1.52, 2.58), 0.05),
        ("GCS for NLIN", on_fibre, (2.20, 1.44, 2.38), 0.05),
    ):
        statistics = {
            "peak power": points.papr,
            "4th moment": points.moment(4),
            "6th moment": points.moment(6),
        }
        for (statistic, value), figure in zip(statistics.items(), figures, strict=True):
            findings.about(f"Table II: {statistic} of {name}", figure, value, share * figure)
    findings.at_most(
        "Table II: 4th moment for NLIN less that for AWGN", 0, on_fibre.moment(4) - on_awgn.moment(4)
    )


def _ideal_reach(findings: Findings) -> None:
    findings.progress("Fig. 6")
    link, code = Link(), normal_code("5/6")
    systems = {
        f"{1 << bits}QAM with dummy bits": [
            Scheme((gray_qam(bits),), each, code) for each in _DATA_BITS if each <= bits
        ]
        for bits in range(5, 9)
    }
    systems["shaped"] = shaped_for_their_reach(link, _DATA_BITS, code, 0)
    reach = {
        name: {each.data_bits: reach_spans(link, each.tables[0], each.ideal_snr_db()) for each in schemes}
        for name, schemes in systems.items()
    }
    plain = {
        each: max(curve.get(each, 0) for name, curve in reach.items() if name != "shaped")
        for each in _DATA_BITS
    }
    gain = np.mean([reach["shaped"][each] - plain[each] for each in _DATA_BITS])
    findings.about("Fig. 6: mean gain over the best unshaped MTOM, spans", 2, float(gain), 1)
    distances, rates = list(plain.values()), code.rate * np.array(_DATA_BITS)
    shaped_rates = np.interp(distances, list(reach["shaped"].values())[::-1], rates[::-1], left=np.nan)
    findings.about(
        "Fig. 6: the same gain in bits a symbol", 0.2, float(np.nanmean(shaped_rates - rates)), 0.05
    )
    for bits, published_km in ((8, 800), (7, 1300)):
        measured_km = link.span_km * math.floor(reach[f"{1 << bits}QAM with dummy bits"][bits - 1])
        findings.about(
            f"Fig. 6: reach of {1 << bits}QAM with n_d = 1, km", published_km, measured_km, link.span_km
        )

    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="reach, km", ylabel="net rate, bits a symbol", title="R = 5/6, ideal code"
    )
    rows = [
        (name, round(code.rate * each, 4), round(link.span_km * spans))
        for name, curve in reach.items()
        for each, spans in curve.items()
    ]
    for name, curve in reach.items():
        axes.plot(
            link.span_km * np.array(list(curve.values())),
            code.rate * np.array(list(curve)),
            marker=".",
            label=name,
        )
    axes.grid(alpha=0.3)
    axes.legend()
    findings.plot("fig6_reach", figure)
    findings.table("fig6_reach", ("system", "net_rate", "reach_km"), rows)


def _testbed(findings: Findings) -> None:
    frames, code = 200 if findings.full else 12, normal_code("3/4")
    loop_km = LOOP_SPANS * TESTBED.span_km
    distances_km = loop_km * np.arange(1, MOST_SPANS // LOOP_SPANS + 1)

    def reach_km(scheme: Scheme, needed_db: float) -> float:
        return loop_km * (reach_spans(TESTBED, scheme.tables[0], needed_db) // LOOP_SPANS)

    @cache
    def decoded_reach_km(scheme: Scheme) -> float:
        ideal_db = scheme.ideal_snr_db()
        # The longest and the shortest need no decoding to place them.
        if reach_km(scheme, ideal_db) == 0 or reach_km(scheme, ideal_db + 3) == distances_km[-1]:
            return reach_km(scheme, ideal_db)
        return reach_km(scheme, scheme.decoded_snr_db(frames))

    def best_rates(schemes: list[Scheme]) -> list[float]:
        """At each distance, the highest net rate that decodes. The lower ones need not be tried."""
        ranked = sorted(schemes, key=lambda each: -each.net_rate)
        return [
            next((each.net_rate for each in ranked if decoded_reach_km(each) >= km), 0) for km in distances_km
        ]

    findings.progress("the testbed: fixed and variable-rate BICM")
    fixed = [Scheme((gray_qam(bits),), bits, code) for bits in _MEASURED_REACH_KM]
    codes = [load_code(name) for name in DVBS2_CODES if "normal" in name]
    rates = {
        "BICM, R = 3/4": best_rates(fixed),
        "BICM, any DVB-S2 rate": best_rates(
            [Scheme(each.tables, each.data_bits, other) for each in fixed for other in codes]
        ),
    }
    findings.progress("the testbed: shaped MTOM")
    steps = np.arange(40, 65) / 8
    shaped = shaped_for_their_reach(TESTBED, steps.tolist(), code, 0.8)
    rates["shaped MTOM, R = 3/4"] = best_rates(shaped)

    for scheme, measured_km in zip(fixed, _MEASURED_REACH_KM.values(), strict=True):
        name = f"{1 << scheme.tables[0].bits}QAM"
        findings.about(
            f"Fig. 12: measured and predicted reach of {name}, km",
            measured_km,
            decoded_reach_km(scheme),
            loop_km,
        )
    bicm, variable, mtom = map(np.array, rates.values())
    at_600_km = list(distances_km).index(600)
    findings.about("Fig. 12: measured and predicted net rate at 600 km", 5.29, mtom[at_600_km], 0.15)
    findings.about(
        "Fig. 12: largest gain over BICM at R = 3/4, bits a symbol", 0.79, (mtom - bicm).max(), 0.15
    )
    findings.about(
        "Fig. 14: largest gain over variable-rate BICM, bits a symbol", 0.3, (mtom - variable).max(), 0.1
    )

    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="distance, km",
        ylabel="net rate, bits a symbol",
        title="The fitted testbed, with LDPC decoding",
    )
    for name, curve in rates.items():
        axes.plot(distances_km, curve, marker=".", label=f"{name}, predicted")
    measured = [(km, code.rate * bits) for bits, km in _MEASURED_REACH_KM.items() if km]
    axes.plot(*zip(*measured, strict=True), "ks", fillstyle="none", label="BICM, measured in the paper")
    axes.plot(600, 5.29, "k*", label="MTOM, measured in the paper")
    axes.grid(alpha=0.3)
    axes.legend()
    findings.plot("fig14_testbed", figure)
    findings.table(
        "fig14_testbed",
        ("distance_km", *rates),
        zip(distances_km, *np.round(list(rates.values()), 4), strict=True),
    )
