"""How far a scheme reaches on the NLIN link."""

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.points import Constellation
from mtom.fec.codes import Code
from mtom_sim.studies.schemes import BITS, Scheme, unshaped_mtom
from mtom_sim.studies.shaping_pool import Request, shape_all

TABLE_I_SPANS = 15
MOST_SPANS = 30
# The paper's own fit of its recirculating loop, which had two spans.
TESTBED = Link(
    noise_figure_db=6.17,
    snr_trx_db=20.78,
    loss_db_per_km=0.183,
    gamma_per_w_km=0.986,
    dispersion_ps_nm_km=22,
    carrier_thz=192.5,
)
LOOP_SPANS = 2


def reach_spans(link: Link, points: Constellation, needed_db: float, most_spans: int = MOST_SPANS) -> float:
    """The span count, interpolated, at which the link's SNR falls to `needed_db`; 0 if one is too many."""
    spans = np.arange(1, most_spans + 1)
    snrs_db = np.array([Fibre(link, count).budget(points).snr_db for count in spans.tolist()])
    return float(np.interp(-needed_db, -snrs_db, spans, left=0))


def shaped_for_their_reach(link: Link, data_bits: list[float], code: Code, gap_db: float) -> list[Scheme]:
    """Each shaped for the link at about the distance that it will reach. Unshaped MTOM gives the estimate."""
    requests = []
    for each in data_bits:
        plain = unshaped_mtom(each, code)
        spans = reach_spans(link, plain.tables[0], plain.ideal_snr_db() + gap_db - 0.5)
        requests.append(Request(BITS - each, fibre=Fibre(link, max(1, round(spans)))))
    tables = shape_all(requests)
    return [Scheme((tables[request],), each, code) for request, each in zip(requests, data_bits, strict=True)]
