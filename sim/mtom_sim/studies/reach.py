"""How far a scheme reaches on the NLIN link."""

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.points import Constellation
from mtom.fec.codes import Code
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.schemes import BITS, Scheme, unshaped_mtom
from mtom_sim.studies.shaping_pool import Request, shape_all

TABLE_I_SPANS = 15
MOST_SPANS = 30


def reach_spans(link: Link, points: Constellation, needed_db: float, most_spans: int = MOST_SPANS) -> float:
    """The span count, interpolated, at which the link's SNR falls to `needed_db`; 0 if one is too many."""
    spans = np.arange(1, most_spans + 1)
    snrs_db = np.array([Fibre(link, count).budget(points).snr_db for count in spans.tolist()])
    return float(np.interp(-needed_db, -snrs_db, spans, left=0))


def shaped_for_their_reach(link: Link, data_bits: list[float], code: Code, recipe: str) -> list[Scheme]:
    """Each shaped for about the distance that it reaches with an ideal code, by unshaped MTOM's estimate."""
    requests = []
    for each in data_bits:
        plain = unshaped_mtom(each, code)
        spans = reach_spans(link, plain.tables[0], plain.ideal_snr_db() - 0.5)
        requests.append(Request(BITS - each, recipe, fibre=Fibre(link, max(1, round(spans)))))
    tables = shape_all(requests)
    return [Scheme((tables[request],), each, code) for request, each in zip(requests, data_bits, strict=True)]


def papers_tables(link: Link, code: Code) -> list[Constellation]:
    """By the paper's recipe, for 0, 1, 2 and 3 dummy bits."""
    return [each.tables[0] for each in shaped_for_their_reach(link, [8, 7, 6, 5], code, "paper")]


def draw_reach(findings: Findings, reach: dict[str, dict[float, float]]) -> None:
    """The paper's Fig. 6, from each system's spans by net rate."""
    figure, span_km = new_figure(7, 4.8), Link().span_km
    axes = figure.add_subplot(
        xlabel="reach, km", ylabel="net rate, bits a symbol", title="R = 5/6, ideal code"
    )
    for name, curve in reach.items():
        axes.plot(span_km * np.array(list(curve.values())), list(curve), marker=".", label=name)
    axes.grid(alpha=0.3)
    axes.legend()
    findings.plot("fig6_reach", figure)
    rows = [
        (name, round(rate, 4), round(span_km * spans))
        for name, curve in reach.items()
        for rate, spans in curve.items()
    ]
    findings.table("fig6_reach", ("system", "net_rate", "reach_km"), rows)
