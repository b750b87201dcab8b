"""Yankov et al.'s many-to-one shaping on AWGN: their Figs. 2, 4 and 5."""

import math
from functools import cache

import numpy as np

from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.fec.codes import Code
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.schemes import BITS, Scheme, normal_code, unshaped_hybrid, unshaped_mtom
from mtom_sim.studies.shaping_pool import Request, shape_all

_RATES = ("3/4", "4/5", "5/6")
_DATA_BITS = (np.arange(20, 33) / 4).tolist()
_DECODED_DATA_BITS = _DATA_BITS[::2]
_DECODED_FRAMES = 60
_SNR_GRID_DB = 0.6  # the paper's sweep

_SYSTEMS = (
    "unshaped MTOM",
    "unshaped time sharing",
    "MTOM, paper's recipe",
    "MTOM, best recipe",
    "shaped time sharing",
)

_Curves = dict[tuple[str, str], dict[float, float]]  # the SNR by code rate, system and data bits


def run(findings: Findings) -> None:
    _rate_steps(findings)
    _constellations(findings)
    _snr_against_rate(findings)


def _rate_steps(findings: Findings) -> None:
    code = normal_code("5/6")
    dummies = np.arange(38_881)
    rates = code.k * BITS / (code.n + dummies)
    steps = -np.diff(rates)

    def snr_step_db(step: float) -> float:
        return shannon_snr_db(6) - shannon_snr_db(6 - step)

    findings.about("Fig. 2: largest rate step, bits a symbol", 1e-4, steps.max(), 0.05e-4)
    findings.about("Fig. 2: the SNR step that it covers, dB", 3e-4, snr_step_db(steps.max()), 0.5e-4)
    findings.about("Fig. 2: the SNR step of plain BICM, dB", 2.5, snr_step_db(code.rate), 0.1)
    figure = new_figure(9, 3.6)
    left, right = figure.subplots(1, 2)
    left.plot(dummies, rates)
    left.set(xlabel="dummy bits a frame", ylabel="net rate, bits a symbol")
    right.plot(dummies[1:], steps, label="one more dummy bit")
    right.plot(dummies[BITS:], rates[:-BITS] - rates[BITS:], label="one more symbol, as mtom frames it")
    right.set(xlabel="dummy bits a frame", ylabel="rate step, bits a symbol", yscale="log")
    right.legend()
    findings.plot("fig2_rate_steps", figure)


def _constellations(findings: Findings) -> None:
    figure = new_figure(12, 6.6)
    panels = figure.subplots(2, 4, sharex=True, sharey=True, subplot_kw={"aspect": "equal"})
    published = ((3, 13, 2.05), (2, 15, 2.24), (1, 17, 2.63), (0, 19, 3.03))
    findings.progress("Fig. 4")
    tables = shape_all(
        Request(row[0], recipe, snr_db=row[1]) for row in published for recipe in ("paper", "best")
    )
    for column, (dummy_bits, snr_db, papr) in enumerate(published):
        for axes, recipe in zip(panels[:, column], ("paper", "best"), strict=True):
            shaped = tables[Request(dummy_bits, recipe, snr_db=snr_db)]
            rates = information_rates(shaped, snr_db, dummy_bits)
            axes.scatter(shaped.points.real, shaped.points.imag, s=8)
            axes.set_title(f"{recipe}, $n_d$ = {dummy_bits}, {snr_db} dB: AIR {rates.air:.3f}", fontsize=10)
            if recipe == "paper":
                findings.about(f"Fig. 4: peak power at n_d = {dummy_bits}", papr, shaped.papr, 0.05 * papr)
                if dummy_bits:
                    findings.about(
                        f"Fig. 4: MI left on {dummy_bits} dummy positions", 0, rates.gmi - rates.air, 0.01
                    )
    findings.plot("fig4_constellations", figure)


def _requests(data_bits: float, code: Code) -> list[list[Request]]:
    """The tables of each shaped system."""
    dummy_bits = BITS - data_bits
    around = sorted({math.floor(dummy_bits), math.ceil(dummy_bits)})
    return [
        [Request(math.floor(dummy_bits + 0.5), "paper", code.rate)],
        [Request(dummy_bits, "best", code.rate)],
        [Request(whole, "best", code.rate) for whole in around],
    ]


def _schemes(code: Code) -> dict[str, dict[float, Scheme]]:
    tables = shape_all(
        request for each in _DATA_BITS for system in _requests(each, code) for request in system
    )
    schemes: dict[str, dict[float, Scheme]] = {system: {} for system in _SYSTEMS}
    for each in _DATA_BITS:
        shaped = (
            Scheme(tuple(tables[request] for request in system), each, code)
            for system in _requests(each, code)
        )
        for system, scheme in zip(
            _SYSTEMS, (unshaped_mtom(each, code), unshaped_hybrid(each, code), *shaped), strict=True
        ):
            schemes[system][each] = scheme
    return schemes


def _snr_against_rate(findings: Findings) -> None:
    schemes: dict[tuple[str, str], dict[float, Scheme]] = {}
    for rate in _RATES:
        findings.progress(f"Fig. 5: shaping for R = {rate}")
        schemes |= {(rate, system): curve for system, curve in _schemes(normal_code(rate)).items()}
    ideal = {key: {each: curve[each].ideal_snr_db() for each in _DATA_BITS} for key, curve in schemes.items()}
    decoded: _Curves = {}
    decode = cache(lambda scheme: scheme.decoded_snr_db(_DECODED_FRAMES))  # systems coincide at whole n_d
    for key, curve in schemes.items() if findings.full else ():
        findings.progress(f"Fig. 5: decoding R = {key[0]}, {key[1]}")
        decoded[key] = {each: decode(curve[each]) for each in _DECODED_DATA_BITS}

    def gains(rate: str, worse: str, better: str) -> list[float]:
        return [ideal[rate, worse][each] - ideal[rate, better][each] for each in _DATA_BITS]

    for bits, published in zip(range(5, 9), (12.4, 14.8, 17.2, 19.6), strict=True):
        measured = ideal["3/4", "unshaped MTOM"][bits]
        findings.about(
            f"Fig. 5: SNR of {1 << bits}QAM at R = 3/4, on a 0.6 dB grid", published, measured, _SNR_GRID_DB
        )
    paper_gain = max(max(gains(rate, "unshaped time sharing", "MTOM, paper's recipe")) for rate in _RATES)
    findings.about("Fig. 5: largest gain over unshaped time sharing, dB", 0.7, paper_gain, _SNR_GRID_DB / 2)
    best_gain = max(max(gains(rate, "unshaped time sharing", "MTOM, best recipe")) for rate in _RATES)
    findings.at_least("Fig. 5: the same with the best recipe, dB", 0.7, best_gain)
    for rate in _RATES:
        further = float(np.mean(gains(rate, "MTOM, best recipe", "shaped time sharing")))
        findings.at_least(f"Fig. 5: mean further gain of time sharing at R = {rate}, dB", 0, further)
        if findings.full:
            gaps = [
                snr_db - ideal[key][each]
                for key, curve in decoded.items()
                if key[0] == rate
                for each, snr_db in curve.items()
            ]
            findings.about(
                f"Fig. 5: mean penalty of the LDPC code at R = {rate}, dB",
                1,
                float(np.mean([gap for gap in gaps if gap < math.inf])),
                _SNR_GRID_DB / 2,
            )
    if findings.full:
        floors = sum(snr_db == math.inf for curve in decoded.values() for snr_db in curve.values())
        findings.at_most("Fig. 5: operating points with an error floor", 0, floors)
    _draw(findings, {"ideal code": ideal} | ({"LDPC, BER below 1e-5": decoded} if findings.full else {}))


def _draw(findings: Findings, rows: dict[str, _Curves]) -> None:
    figure = new_figure(14, 4.6 * len(rows))
    panels = figure.subplots(len(rows), len(_RATES), squeeze=False)
    table = []
    for row, (premise, curves) in zip(panels, rows.items(), strict=True):
        for axes, rate in zip(row, _RATES, strict=True):
            for system in _SYSTEMS:
                curve = curves[rate, system]
                net_rates = [normal_code(rate).rate * each for each in curve]
                axes.plot(list(curve.values()), net_rates, marker=".", label=system)
                table += [
                    (premise, rate, system, BITS - each, round(net, 4), round(curve[each], 3))
                    for each, net in zip(curve, net_rates, strict=True)
                ]
            axes.plot(list(map(shannon_snr_db, net_rates)), net_rates, "k:", label="Shannon")
            axes.set(title=f"R = {rate}, {premise}", xlabel="SNR, dB", ylabel="net rate, bits a symbol")
            axes.grid(alpha=0.3)
    panels[0, 0].legend()
    findings.plot("fig5_snr_against_rate", figure)
    findings.table(
        "fig5_snr_against_rate", ("premise", "code_rate", "system", "dummy_bits", "net_rate", "snr_db"), table
    )
