"""Yankov et al.'s dyadic labels with a code: their Figs. 5, 6, 11 and 12, and with our LDPC decoder."""

import math
from bisect import bisect_left
from itertools import product

import numpy as np

from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.design_sections import DESIGNED, SPREAD
from mtom.errors import MtomError
from mtom.modem.fast_chains import Stage
from mtom.schemes.dyadic.exit import decoder_exit, demapper_exit
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import OUTER, TurboModem
from mtom_sim.folders.plots import new_figure
from mtom_sim.montecarlo import link as monte_carlo
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.turbo_link import TurboLink
from mtom_sim.studies.findings import MEASURED, SIMULATED, Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.reach import reach_spans
from mtom_sim.studies.schemes import Scheme, normal_code
from mtom_sim.turbo_transmission import TurboResult, transmit_blocks

# Table I. The paper does not give the transceivers any noise.
LINK = Link(
    span_km=80, noise_figure_db=3, symbol_rate_gbd=28, spacing_ghz=30, snr_trx_db=200, converter_bits=0
)
SPANS = 10
# Section IV. Here the DAC has 6 bits too.
_IMPAIRED = Link.model_validate(
    LINK.model_dump() | {"linewidth_khz": 10, "frequency_offset_mhz": 50, "converter_bits": 6}
)
_RATES = (5, 5.5, 6, 6.5)
_ERROR_FREE, _CROSSING = 1e-4, 1e-3
_STEP_DB, _STEPS = 0.1, 63
_SIDES_DBM = {
    "linear": np.arange(-39, -24) / 4,
    "nonlinear": np.arange(15, 0, -1) / 4,
}  # towards the best power
_PAIRS = (("256QAM", "shaped 256QAM"), ("1024QAM", "shaped 1024QAM"))
_LDPC_RATES = {"256QAM": ("2/3", "3/4"), "shaped 256QAM": ("2/5", "1/2"), "shaped 1024QAM": ("1/3", "2/5")}

_Formats = dict[str, AxisLabelling]


def run(findings: Findings, formats: _Formats) -> None:
    findings.progress("Figs. 6 and 12: thresholds on AWGN")
    links = {
        (name, rate, outer): TurboLink(TurboModem(labelling, rate), outer)
        for (name, labelling), rate, outer in product(formats.items(), _RATES, (OUTER, 1))
        if rate < 2 * labelling.bits
    }
    frames = 36 if findings.full else 3
    done = on_all_cores(_error_free_db, [(link, place[1], frames) for place, link in links.items()])
    needs_db = {place: done[link, place[1], frames] for place, link in links.items()}
    _reach(findings, formats, needs_db)
    _iterations(findings, formats, needs_db)
    _ber_at_800_km(findings, formats)
    _with_ldpc(findings, formats, needs_db)


def _error_free_db(job: tuple[monte_carlo.Experiment, float, int]) -> float:
    """The SNR, in steps of 0.1 dB, from which the BER is below 1e-4. Infinite past 6 dB from capacity."""
    link, net_rate, frames = job
    lowest_db = math.ceil(shannon_snr_db(net_rate) / _STEP_DB) * _STEP_DB
    with open_engine(workers=1) as engine:

        def is_clean(step: int) -> bool:
            snr_db = round(lowest_db + step * _STEP_DB, 1)
            return all(
                engine.error_rate(link, snr_db, count).ber < _ERROR_FREE * frames / count
                for count in (1, frames)
            )

        step = bisect_left(range(_STEPS), True, key=is_clean)
    return round(lowest_db + step * _STEP_DB, 1) if step < _STEPS else math.inf


def _reach(findings: Findings, formats: _Formats, needs_db: dict[tuple[str, float, int], float]) -> None:
    """By the NLIN model at the best launch power, with no loss in the receiver."""
    reach_km = {
        (name, rate): LINK.span_km * reach_spans(LINK, formats[name].constellation, snr_db, most_spans=50)
        for (name, rate, outer), snr_db in needs_db.items()
        if outer == OUTER
    }
    for (plain, shaped), km in zip(_PAIRS, (100, 200), strict=True):
        gain_km = np.mean([reach_km[shaped, rate] - reach_km[plain, rate] for rate in _RATES])
        findings.about(
            f"Fig. 6, {SIMULATED}: mean reach gained by {shaped}, km", km, float(gain_km), LINK.span_km
        )
    name = _PAIRS[1][1]
    gaps = [
        information_rates(formats[name].constellation, needs_db[name, rate, OUTER]).mi - rate
        for rate in _RATES
    ]
    findings.about(
        f"Fig. 6, {SIMULATED}: the code's mean gap to the AIR, {name}, bits", 0.5, float(np.mean(gaps)), 0.1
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
        ("format", "net_rate", "iterative_db", "single_pass_db", "reach_km"),
        [(*place, needs_db[*place, OUTER], needs_db[*place, 1], round(km)) for place, km in reach_km.items()],
    )


def _iterations(findings: Findings, formats: _Formats, needs_db: dict[tuple[str, float, int], float]) -> None:
    def gain_db(worse: tuple[str, int], better: tuple[str, int]) -> float:
        return needs_db[worse[0], 5, worse[1]] - needs_db[better[0], 5, better[1]]

    (plain, small), (_, large) = _PAIRS
    label = f"Fig. 12, {MEASURED} on AWGN"
    findings.at_least(f"{label}: what iterations gain {large}, dB", 2, gain_db((large, 1), (large, OUTER)))
    findings.about(f"{label}: what they gain {plain}, dB", 0, gain_db((plain, 1), (plain, OUTER)), 0.3)
    findings.about(f"{label}: single pass, gain of {small}, dB", 1.5, gain_db((plain, 1), (small, 1)), 0.3)
    findings.at_least(f"{label}: single pass, its lead over {large}, dB", 0, gain_db((large, 1), (small, 1)))
    findings.at_least(f"{label}: iterative, the reverse, dB", 0, gain_db((small, OUTER), (large, OUTER)))

    snr_db, inputs = needs_db[large, 5, OUTER] + 0.3, np.linspace(0, 1, 61)
    figure, rows = new_figure(13, 3.8), []
    for axes, name in zip(
        figure.subplots(1, 4, sharey=True), [each for pair in _PAIRS for each in pair], strict=True
    ):
        modem = TurboModem(formats[name], 5)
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


def _waterfall(job: tuple[AxisLabelling, str, int]) -> tuple[float, dict[float, TurboResult]]:
    """The launch power from which the BER is below 1e-3, by bisection, and the points that this visited."""
    labelling, side, blocks = job
    powers_dbm, visited = _SIDES_DBM[side].tolist(), {}

    def is_low(power_dbm: float) -> bool:
        route = WaveformLink(_IMPAIRED, SPANS, power_dbm)
        visited[power_dbm] = transmit_blocks(route, TurboModem(labelling, 5), blocks, (OUTER, 1))
        return visited[power_dbm].bers[0] < _CROSSING

    if (place := bisect_left(powers_dbm, True, key=is_low)) == len(powers_dbm):
        raise MtomError(f"the BER never falls below {_CROSSING:g} on the {side} side")
    return powers_dbm[place], visited


def _ber_at_800_km(findings: Findings, formats: _Formats) -> None:
    findings.progress("Fig. 5: split-step")
    jobs = {
        (name, side): (formats[name], side, 9 if findings.full else 1)
        for name in formats
        for side in _SIDES_DBM
    }
    done = on_all_cores(_waterfall, jobs.values())
    for (plain, shaped), (side, published) in product(_PAIRS, (("linear", 1.5), ("nonlinear", 0.5))):
        gain_db = (done[jobs[plain, side]][0] - done[jobs[shaped, side]][0]) * (1 if side == "linear" else -1)
        findings.about(
            f"Fig. 5, {SIMULATED}: gain of {shaped} on the {side} side, dB", published, gain_db, 0.3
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
    return _error_free_db((link, scheme.net_rate, frames))


def _with_ldpc(findings: Findings, formats: _Formats, needs_db: dict[tuple[str, float, int], float]) -> None:
    """What the paper leaves open: the bit-true core, which demaps once."""
    findings.progress("the same labels with the LDPC decoder")
    jobs = {
        (name, rate, order): (formats[name], rate, order, 400 if findings.full else 40)
        for name, rates in _LDPC_RATES.items()
        for rate, order in product(rates, (DESIGNED, SPREAD))
    }
    done = on_all_cores(_ldpc_db, jobs.values())
    rows = [
        (name, f"LDPC {rate}, {order}", 2 * job[0].bits * normal_code(rate).rate, done[job])
        for (name, rate, order), job in jobs.items()
    ]
    rows += [
        (name, f"turbo, {outer} passes", rate, snr_db) for (name, rate, outer), snr_db in needs_db.items()
    ]
    findings.table(
        "ldpc_and_turbo",
        ("format", "code", "net_rate", "snr_db", "gap_to_capacity_db"),
        [(*row[:2], round(row[2], 3), row[3], round(row[3] - shannon_snr_db(row[2]), 2)) for row in rows],
    )
