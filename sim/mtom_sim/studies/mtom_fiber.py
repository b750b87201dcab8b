"""Yankov et al.'s many-to-one shaping on the ideal fibre link: their Tables I and II, and Figs. 6 to 8."""

import math

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.merging import LOCAL_OPTIMUM, RECIPES, draw_groups, marked_group, strays
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.reach import (
    TABLE_I_SPANS,
    draw_reach,
    papers_tables,
    reach_spans,
    shaped_for_their_reach,
)
from mtom_sim.studies.schemes import BITS, Scheme, gray_qam, normal_code, shaped_sweep, unshaped_sweep
from mtom_sim.studies.shaping_pool import Request, shape_all

_TABLE_I = {
    6: ((0.92, 0.84, 0.68, 0.92, 0.84, 0.68), 4.89),
    7: ((0.89, 0.73, 0.79, 0.44, 0.89, 0.66, 0.44), 4.85),
    8: ((0.88, 0.77, 0.55, 0.20, 0.88, 0.77, 0.55, 0.20), 4.83),
}
_TABLE_I_FIBRE = Fibre(Link(), TABLE_I_SPANS)
_DUMMY_BITS = 2  # of the shaped table in both tables, and in Figs. 7 and 8
_MTOM, _BEST = "shaped MTOM", "shaped MTOM, best recipe"

_TABLE_I_SLIP = (
    "Probably a slip of one span in the paper. Its three QAM columns are ours at 15 spans, and our two "
    "tables give 5.04 and 5.06 at 14."
)
_ONE_DUMMY_BIT = (
    "The paper's two distances do not fit R = 5/6. Its own Table I gives 128QAM's best six positions 4.41 "
    "bits at 1,500 km, far from the 5 that it would need at 1,300 km. With R = 3/4 we get exactly its 800 km "
    "and 1,300 km."
)
_SAW_TOOTH = (
    "The gain swings between 0 and 0.5 bits with the distance, since unshaped QAM steps down in size, and "
    "the paper gives one digit with no method. Ours is the mean over whole spans, against the best unshaped "
    "QAM with dummy bits at each."
)


def run(findings: Findings) -> None:
    findings.progress("Tables I and II")
    on_fibre = {recipe: Request(_DUMMY_BITS, recipe, fibre=_TABLE_I_FIBRE) for recipe in RECIPES}
    on_awgn = {recipe: Request(_DUMMY_BITS, recipe, snr_db=15) for recipe in RECIPES}
    tables = shape_all([*on_fibre.values(), *on_awgn.values()])
    table_1(findings, {recipe: tables[request] for recipe, request in on_fibre.items()})
    _statistics(findings, "256QAM", gray_qam(8), (2.65, 1.39, 2.29))
    for recipe in RECIPES:
        _table_2(findings, recipe, tables[on_awgn[recipe]], tables[on_fibre[recipe]])
    _merged_points(findings, tables[on_fibre["paper"]])
    _reach(findings)


def table_1(findings: Findings, shaped: dict[str, Constellation]) -> None:
    """`shaped` holds a table for each recipe."""
    columns = {f"{1 << bits}QAM": gray_qam(bits) for bits in _TABLE_I}
    columns |= {f"GCS, {recipe} recipe": points for recipe, points in shaped.items()}
    bit_mi = {
        name: information_rates(points, _TABLE_I_FIBRE.budget(points).snr_db).bit_mi
        for name, points in columns.items()
    }
    for bits, (published, total) in _TABLE_I.items():
        measured = bit_mi[name := f"{1 << bits}QAM"]
        findings.about(f"Table I: GMI of {name}", total, sum(measured), 0.02, kind="simulation")
        largest = np.abs(np.sort(measured) - np.sort(published)).max()
        findings.about(
            f"Table I: largest difference of a position's MI in {name}", 0, largest, 0.015, kind="simulation"
        )
    for name in list(columns)[len(_TABLE_I) :]:
        air = sum(bit_mi[name][: BITS - _DUMMY_BITS])
        findings.about(f"Table I: AIR of {name}", 5.06, air, 0.02, kind="simulation", cause=_TABLE_I_SLIP)
    findings.table(
        "table1_bit_mi",
        ("constellation", *map(str, range(1, 9))),
        [(name, *np.round(row, 3)) for name, row in bit_mi.items()],
    )


def _table_2(findings: Findings, recipe: str, on_awgn: Constellation, on_fibre: Constellation) -> None:
    _statistics(findings, f"GCS for AWGN, {recipe} recipe", on_awgn, (2.24, 1.52, 2.58))
    _statistics(findings, f"GCS for NLIN, {recipe} recipe", on_fibre, (2.20, 1.44, 2.38))
    findings.about(
        f"Table II: 4th moment for AWGN less that for NLIN, {recipe} recipe",
        0.08,
        on_awgn.moment(4) - on_fibre.moment(4),
        0.02,
        kind="simulation",
        cause=LOCAL_OPTIMUM,
    )


def _statistics(findings: Findings, name: str, points: Constellation, figures: tuple[float, ...]) -> None:
    statistics = {"peak power": points.papr, "4th moment": points.moment(4), "6th moment": points.moment(6)}
    is_plain = points is gray_qam(BITS)
    for (statistic, value), figure in zip(statistics.items(), figures, strict=True):
        findings.about(
            f"Table II: {statistic} of {name}",
            figure,
            value,
            0.01 if is_plain else 0.1 * (figure - 1),  # each is 1 or more, whatever the points
            kind="arithmetic" if is_plain else "simulation",
            cause=LOCAL_OPTIMUM,
        )


def _merged_points(findings: Findings, table: Constellation) -> None:
    findings.at_most(
        "Fig. 8: points that do not lie with the three that share their first six bits",
        0,
        strays(table, _DUMMY_BITS),
        kind="simulation",
    )
    figure = new_figure(10, 5)
    whole, close = figure.subplots(1, 2)
    draw_groups(whole, table, _DUMMY_BITS)
    whole.set_title(f"$n_d$ = {_DUMMY_BITS}, shaped for {TABLE_I_SPANS} spans")
    for label in marked_group(table, _DUMMY_BITS):
        close.scatter(table.points[label].real, table.points[label].imag, label=f"{label:0{BITS}b}")
    close.set(title="the marked point, enlarged", xlabel="I", ylabel="Q")
    close.locator_params(nbins=5)
    close.legend()
    findings.plot("fig7_fig8_constellation", figure)
    findings.table(
        "fig7_fig8_constellation",
        ("label", "i", "q"),
        ((f"{label:0{BITS}b}", point.real, point.imag) for label, point in enumerate(table.points.round(6))),
    )


def reach_of(schemes: tuple[Scheme, ...]) -> dict[float, float]:
    """Spans of the default link with an ideal code, by data bits."""
    return {
        round(each.data_bits, 2): reach_spans(Link(), each.tables[0], each.ideal_snr_db()) for each in schemes
    }


def _reach(findings: Findings) -> None:
    findings.progress("Fig. 6")
    link, code = Link(), normal_code("5/6")
    systems = {f"{1 << bits}QAM with dummy bits": unshaped_sweep(bits, code) for bits in range(5, 9)}
    systems[_MTOM] = shaped_sweep(papers_tables(link, code), code)
    systems[_BEST] = shaped_for_their_reach(link, (np.arange(10, 17) / 2).tolist(), code, "best")
    reach = dict(zip(systems, on_all_cores(reach_of, map(tuple, systems.values())).values(), strict=True))

    shaped = reach[_MTOM]
    plain = {
        each: max(curve.get(each, 0) for name, curve in reach.items() if name not in (_MTOM, _BEST))
        for each in shaped
    }
    gain = np.mean([shaped[each] - plain[each] for each in shaped])
    findings.about(
        "Fig. 6: mean gain over the best unshaped MTOM, spans", 2, float(gain), 0.5, kind="simulation"
    )

    def rate_at(curve: dict[float, float], spans: int) -> float:
        return code.rate * max(each for each, reached in curve.items() if reached >= spans)

    both = range(
        math.ceil(min(shaped.values())), math.floor(min(max(plain.values()), max(shaped.values()))) + 1
    )
    more = np.mean([rate_at(shaped, spans) - rate_at(plain, spans) for spans in both])
    findings.about(
        "Fig. 6: the same gain in bits a symbol", 0.2, float(more), 0.05, kind="simulation", cause=_SAW_TOOTH
    )
    for bits, published_km in ((8, 800), (7, 1300)):
        findings.about(
            f"Fig. 6: reach of {1 << bits}QAM with n_d = 1, km",
            published_km,
            link.span_km * math.floor(reach[f"{1 << bits}QAM with dummy bits"][bits - 1]),
            link.span_km,
            kind="simulation",
            cause=_ONE_DUMMY_BIT,
        )
    draw_reach(
        findings,
        {name: {code.rate * each: spans for each, spans in curve.items()} for name, curve in reach.items()},
    )
