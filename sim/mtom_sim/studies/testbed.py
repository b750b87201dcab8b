"""The recirculating loop of Yankov et al., as they fitted it, and the highest rate after each turn of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.points import Constellation
from mtom.constellation.rates import Rates, data_shares, information_rates
from mtom.numerics.arrays import Reals
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import LEAST_GAP_DB, Scheme
from mtom_sim.studies.shaping_pool import Request, shape_all

TESTBED = Link(
    noise_figure_db=6.17,
    snr_trx_db=20.78,
    loss_db_per_km=0.183,
    gamma_per_w_km=0.986,
    dispersion_ps_nm_km=22,
    carrier_thz=192.5,
)
LOOP_SPANS = 2
LOOP_KM = LOOP_SPANS * TESTBED.span_km
SPANS = tuple(range(LOOP_SPANS, 31, LOOP_SPANS))
DISTANCES_KM = TESTBED.span_km * np.array(SPANS)
FIT_ERROR_DB = 0.4  # the paper's largest, between its model and its measurements
FIT_ERROR_BITS = 0.12  # the same, at 0.3 bits a dB
MEASURED_REACH_KM = {8: 0, 7: 400, 6: 1600, 5: 3000}  # of Gray QAM at R = 3/4, by its label length
TOO_KIND_AT_600_KM = (
    "The fitted model gives 17.9 dB at 600 km, and the laboratory's n_d = 0.95 needs 17.3 dB here. So the "
    "laboratory did about 0.6 dB worse, where its 128QAM, which needs 17.7 dB, failed too. The fit's own "
    "error of 0.4 dB and a decoder with fewer iterations would cover that. The paper gives no SNR for 600 km."
)
SHAPED_FOR_SPANS = (2, 4, 14, 24)  # by n_d. Those from 1 on are the paper's, of its Fig. 13.

_FRAMES, _PAPERS_FRAMES = 12, 60  # the paper has three traces of 20

Curve = tuple[int, str, str]  # the frames that were decoded, the code rate, and the system


class Sweep(NamedTuple):
    """Schemes to choose from, and the frames that each must decode. With no frames, the code is ideal."""

    schemes: tuple[Scheme, ...]
    frames: int


def frames_of(findings: Findings) -> int:
    return _PAPERS_FRAMES if findings.full else _FRAMES


def shaped_tables(recipe: str = "paper") -> list[Constellation]:
    """For 0, 1, 2 and 3 dummy bits."""
    requests = [Request(n, recipe, fibre=Fibre(TESTBED, spans)) for n, spans in enumerate(SHAPED_FOR_SPANS)]
    return list(shape_all(requests).values())


def staircase(
    schemes: Iterable[Scheme], spans: Iterable[int], works: Callable[[Scheme, int], bool]
) -> list[Scheme | None]:
    """For each of the rising `spans`, the fastest scheme that works. One that failed is not tried again."""
    left, steps = sorted(schemes, key=lambda each: each.net_rate), []
    for count in spans:
        while left and not works(left[-1], count):
            left.pop()
        steps.append(left[-1] if left else None)
    return steps


def net_rates(steps: Sequence[Scheme | None]) -> Reals:
    """NaN where nothing works."""
    return np.array([np.nan if each is None else each.net_rate for each in steps])


def reach_km(rates: Reals, rate: float) -> float:
    """The farthest turn at which a staircase's `rates` still reach `rate`."""
    return LOOP_KM * int(np.count_nonzero(rates >= rate - 1e-9))


def highest_rates(sweeps: Mapping[Curve, Sweep]) -> dict[Curve, Reals]:
    """For each sweep, the highest net rate at each of DISTANCES_KM, by the NLIN model at its best power."""
    done = on_all_cores(_highest_rates, sweeps.values())
    return {name: done[sweep] for name, sweep in sweeps.items()}


def _highest_rates(sweep: Sweep) -> Reals:
    rates_at = cache(information_rates)

    def works(scheme: Scheme, spans: int) -> bool:
        (table,) = scheme.tables
        snr_db = Fibre(TESTBED, spans).budget(table).snr_db
        if not sweep.frames:
            return _is_achievable(scheme, rates_at(table, snr_db))
        is_worth_decoding = _is_achievable(scheme, rates_at(table, snr_db - LEAST_GAP_DB))
        return is_worth_decoding and scheme.paper_system().decodes(snr_db, sweep.frames)

    return net_rates(staircase(sweep.schemes, SPANS, works))


def _is_achievable(scheme: Scheme, rates: Rates) -> bool:
    table = scheme.tables[0]
    shares = data_shares(table.bits, table.bits - scheme.data_bits)
    return (float(shares @ rates.bit_mi) if table.priors is None else rates.gmi) >= scheme.net_rate


def draw_panels(findings: Findings, name: str, rates: Mapping[Curve, Reals]) -> None:
    """As the paper's Figs. 12 and 15: a column for each code rate, and the ideal code above the real one."""
    counts, code_rates = sorted({curve[0] for curve in rates}), sorted({curve[1] for curve in rates})
    figure = new_figure(1.4 + 4.2 * len(code_rates), 4.4 * len(counts))
    panels = figure.subplots(len(counts), len(code_rates), sharex=True, sharey=True, squeeze=False)
    for (frames, rate, system), curve in rates.items():
        axes = panels[counts.index(frames), code_rates.index(rate)]
        axes.plot(DISTANCES_KM, curve, marker=".", label=system)
        premise = f"BER below 1e-5 in {frames} frames" if frames else "ideal code"
        axes.set(title=f"R = {rate}, {premise}", xlabel="distance, km", ylabel="net rate, bits a symbol")
        axes.grid(True, alpha=0.3)
    panels[0, 0].legend()
    findings.plot(name, figure)
    tabulate(findings, name, rates)


def tabulate(findings: Findings, name: str, rates: Mapping[Curve, Reals]) -> None:
    findings.table(
        name,
        ("frames", "code_rate", "system", *(f"{km:g} km" for km in DISTANCES_KM)),
        ((*curve, *values.round(4)) for curve, values in rates.items()),
    )
