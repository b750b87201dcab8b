"""Yankov et al.'s dyadic labels with a code: their Figs. 5, 6 and 11, and with our LDPC decoder."""

import math
from bisect import bisect_left
from itertools import product

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.design_sections import DESIGNED, SPREAD
from mtom.modem.fast_chains import Stage
from mtom.schemes.dyadic.exit import decoder_exit, demapper_exit
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import OUTER, TurboModem
from mtom_sim.folders.plots import new_figure
from mtom_sim.montecarlo import link as monte_carlo
from mtom_sim.studies import dyadic_lab
from mtom_sim.studies.dyadic_thresholds import (
    PAIRS,
    Case,
    Formats,
    Search,
    needed_db,
    power_window_dbm,
    thresholds_db,
)
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.reach import reach_spans
from mtom_sim.studies.schemes import Scheme, normal_code
from mtom_sim.turbo_transmission import TurboResult, transmit_blocks

# Table I. The paper does not give the transceivers any noise.
LINK = Link(
    span_km=80, noise_figure_db=3, symbol_rate_gbd=28, spacing_ghz=30, snr_trx_db=200, converter_bits=0
)
SPANS = 10
PAPERS_BEST_DBM = -6
# Section IV. Here the DAC has 6 bits too.
_IMPAIRED = Link.model_validate(
    LINK.model_dump() | {"linewidth_khz": 10, "frequency_offset_mhz": 50, "converter_bits": 6}
)
_RATES = (5, 5.5, 6, 6.5)
_CROSSING = 1e-3
# Towards the best power.
_SIDES_DBM = {"linear": np.arange(-38, -23) / 4, "nonlinear": np.arange(15, 0, -1) / 4}
_LDPC_RATES = {"256QAM": ("2/3", "3/4"), "shaped 256QAM": ("2/5", "1/2"), "shaped 1024QAM": ("1/3", "2/5")}
# The turbo code's net rates that are nearest to the second of those.
_BESIDE_LDPC = {"256QAM": 6, "shaped 256QAM": 6, "shaped 1024QAM": 5.5}
_REACH_GAINS_KM = {6.5: 80, 5: 240}  # by the net rate: the paper's short and long distances

_WEAKER_NONLINEARITY = (
    "Table I's link peaks at 21 dB of SNR here, and the paper's seems to peak about 3 dB lower. With the "
    "nonlinear coefficient that gives its best power, these figures are the paper's: see the calibrated "
    "claims."
)


def run(findings: Findings, formats: Formats) -> None:
    findings.progress("thresholds on AWGN")
    cases = [Case(name, rate) for name, rate in product(formats, _RATES) if rate < 2 * formats[name].bits]
    beside_ldpc = [
        Case(*place, outer, scattered=False) for place, outer in product(_BESIDE_LDPC.items(), (1, OUTER))
    ]
    needs_db = thresholds_db(formats, [*cases, *beside_ldpc, *dyadic_lab.CASES], 9 if findings.full else 3)
    findings.table(
        "thresholds", (*Case._fields, "snr_db"), [(*case, each) for case, each in needs_db.items()]
    )
    _reach(findings, formats, {case[:2]: needs_db[case] for case in cases})
    _exit_charts(findings, formats, needs_db[Case(PAIRS[1][1], 5)] + 0.3)
    _ber_at_800_km(findings, formats)
    _on_a_worse_link(findings, formats, needs_db)
    dyadic_lab.run(findings, formats, needs_db)
    _with_ldpc(findings, formats, {case: needs_db[case] for case in beside_ldpc})


def _reach(findings: Findings, formats: Formats, needs_db: dict[tuple[str, float], float]) -> None:
    """By the NLIN model at the best launch power, with no loss in the receiver."""
    reach_km = {
        (name, rate): LINK.span_km * reach_spans(LINK, formats[name].constellation, snr_db, most_spans=50)
        for (name, rate), snr_db in needs_db.items()
    }
    plain, shaped = PAIRS[1]
    for rate, km in _REACH_GAINS_KM.items():
        findings.about(
            f"Fig. 6: reach gained by {shaped} at {rate} bits, km",
            km,
            reach_km[shaped, rate] - reach_km[plain, rate],
            LINK.span_km / 2,
            kind="simulation",
            cause=_WEAKER_NONLINEARITY,
        )
    gaps = [
        information_rates(formats[shaped].constellation, needs_db[shaped, rate]).mi - rate for rate in _RATES
    ]
    findings.about(
        f"Fig. 6: the code's mean gap to the AIR, {shaped}, bits",
        0.4,  # the caption's; the text has 0.6
        float(np.mean(gaps)),
        0.1,
        kind="simulation",
    )
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(xlabel="reach, km", ylabel="net rate, bits a symbol", title="BER below 1e-4")
    for name in formats:
        points = [(km, rate) for (each, rate), km in reach_km.items() if each == name and km]
        axes.plot(*zip(*points, strict=True), marker="o", label=name)
    axes.legend()
    findings.plot("fig6_reach", figure)
    findings.table(
        "fig6_reach",
        ("format", "net_rate", "reach_km"),
        [(*place, round(km)) for place, km in reach_km.items()],
    )


def _on_a_worse_link(findings: Findings, formats: Formats, needs_db: dict[Case, float]) -> None:
    """With the nonlinear coefficient raised until the best power is the paper's, by the NLIN model."""
    plain, shaped = PAIRS[1]
    tables = {name: labelling.constellation for name, labelling in formats.items()}
    # The best power goes as the coefficient to the power of -2/3.
    times = 10 ** (0.15 * (Fibre(LINK, SPANS).budget(tables[shaped]).power_dbm - PAPERS_BEST_DBM))
    link = Link.model_validate(LINK.model_dump() | {"gamma_per_w_km": times * LINK.gamma_per_w_km})
    where = f"with {times:.1f} times the nonlinear coefficient"
    for rate, km in _REACH_GAINS_KM.items():
        shorter, longer = (
            reach_spans(link, tables[name], needs_db[Case(name, rate)]) for name in (plain, shaped)
        )
        findings.about(
            f"Fig. 6, {where}: reach gained by {shaped} at {rate} bits, km",
            km,
            link.span_km * (longer - shorter),
            link.span_km / 2,
            kind="calibrated",
        )
    for pair in PAIRS:
        higher_dbm, lower_dbm = (
            power_window_dbm(link, SPANS, tables[name], needs_db[Case(name, 5)])[0] for name in pair
        )
        findings.about(
            f"Fig. 5, {where}: gain of {pair[1]} on the linear side, dB",
            1.5,
            higher_dbm - lower_dbm,
            0.3,
            kind="calibrated",
        )


def _exit_charts(findings: Findings, formats: Formats, snr_db: float) -> None:
    inputs = np.linspace(0, 1, 61)
    figure, rows = new_figure(13, 3.8), []
    for axes, name in zip(
        figure.subplots(1, 4, sharey=True), [each for pair in PAIRS for each in pair], strict=True
    ):
        modem = TurboModem(formats[name], 5, scattered=True)
        demapper, decoder = (
            demapper_exit(modem, snr_db, inputs),
            decoder_exit(modem, (4.2 + 1.8 * inputs) / modem.bits),
        )
        # In bits a symbol, so that labels of different lengths can be compared.
        axes.plot(demapper[0], modem.bits * demapper[1], label="demapper")
        axes.plot(decoder[1].clip(0), modem.bits * decoder[0], label="decoder")
        axes.set(title=f"{name}, {snr_db:.1f} dB", xlabel="the decoder's output, bits a bit", ylim=(4.2, 6))
        rows += [(name, *each) for each in np.round([*demapper, *decoder], 4).T]
    figure.axes[0].set_ylabel("the demapper's output, bits a symbol")
    figure.axes[0].legend()
    findings.plot("fig11_exit", figure)
    findings.table("fig11_exit", ("format", "demapper_in", "demapper_out", "decoder_in", "decoder_out"), rows)


def _waterfall(job: tuple[AxisLabelling, str]) -> tuple[float, dict[float, TurboResult]]:
    """The launch power from which the BER is below 1e-3, or else NaN, and the points that were tried."""
    labelling, side = job
    powers_dbm, visited = _SIDES_DBM[side].tolist(), {}

    def is_low(power_dbm: float) -> bool:
        route = WaveformLink(_IMPAIRED, SPANS, power_dbm)
        modem = TurboModem(labelling, 5, scattered=True)
        visited[power_dbm] = transmit_blocks(route, modem, 1, (OUTER, 1))
        return visited[power_dbm].bers[0] < _CROSSING

    place = bisect_left(powers_dbm, True, key=is_low)
    return powers_dbm[place] if 0 < place < len(powers_dbm) else math.nan, visited


def _ber_at_800_km(findings: Findings, formats: Formats) -> None:
    findings.progress("Fig. 5: split-step")
    jobs = {(name, side): (formats[name], side) for name in formats for side in _SIDES_DBM}
    done = on_all_cores(_waterfall, jobs.values())
    for (plain, shaped), (side, published) in product(PAIRS, (("linear", 1.5), ("nonlinear", 0.5))):
        gain_db = (done[jobs[plain, side]][0] - done[jobs[shaped, side]][0]) * (1 if side == "linear" else -1)
        findings.about(
            f"Fig. 5: gain of {shaped} on the {side} side, dB",
            published,
            gain_db,
            0.3,
            kind="simulation",
            cause=_WEAKER_NONLINEARITY,
        )
    figure, rows = new_figure(12, 4.8), []
    panels = dict(zip(_SIDES_DBM, figure.subplots(1, 2, sharey=True), strict=True))
    for (name, side), job in jobs.items():
        powers_dbm, results = zip(*sorted(done[job][1].items()), strict=True)
        bers = np.maximum([each.bers for each in results], 1e-6)
        colour = panels[side].semilogy(powers_dbm, bers[:, 0], "o-", label=name)[0].get_color()
        panels[side].semilogy(powers_dbm, bers[:, 1], ".--", color=colour)
        panels[side].set(xlabel="launch power, dBm a channel", ylabel="BER, with 0 drawn as 1e-6")
        rows += [
            (name, power, each.snr_db, each.air, *each.bers)
            for power, each in zip(powers_dbm, results, strict=True)
        ]
    figure.suptitle("800 km at 5 bits a symbol: iterative demapping, and dashed a single pass")
    figure.axes[0].legend()
    findings.plot("fig5_ber", figure)
    findings.table("fig5_ber", ("format", "power_dbm", "pilot_snr_db", "air", "ber", "single_pass_ber"), rows)


def _ldpc_db(job: tuple[AxisLabelling, str, str, int]) -> float:
    labelling, rate, order, frames = job
    scheme = Scheme((labelling.constellation,), 2 * labelling.bits, normal_code(rate))
    link = monte_carlo.Link(scheme.modem(rule="axes", group_order=order), 0, Stage.DECODER, 0)
    return needed_db(Search(link, scheme.net_rate, frames))


def _with_ldpc(findings: Findings, formats: Formats, needs_db: dict[Case, float]) -> None:
    """What the paper leaves open: the bit-true core, which demaps once."""
    findings.progress("the same labels with the LDPC decoder")
    jobs = {
        (name, rate, order): (formats[name], rate, order, 120 if findings.full else 40)
        for name, rates in _LDPC_RATES.items()
        for rate, order in product(rates, (DESIGNED, SPREAD))
    }
    done = on_all_cores(_ldpc_db, jobs.values())
    rows = [
        (name, f"LDPC {rate}, {order}", 2 * job[0].bits * normal_code(rate).rate, done[job])
        for (name, rate, order), job in jobs.items()
    ]
    rows += [
        (case.name, f"turbo, {case.outer} passes", case.net_rate, each) for case, each in needs_db.items()
    ]
    findings.table(
        "ldpc_and_turbo",
        ("format", "code", "net_rate", "snr_db", "gap_to_capacity_db"),
        [(*row[:2], round(row[2], 3), row[3], round(row[3] - shannon_snr_db(row[2]), 2)) for row in rows],
    )
