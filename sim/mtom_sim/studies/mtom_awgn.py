"""Yankov et al.'s many-to-one shaping on AWGN: their Figs. 2, 4 and 5."""

import math
from collections.abc import Sequence

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.fec.codes import Code
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.merging import LOCAL_OPTIMUM, RECIPES
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import (
    BITS,
    CODE_RATES,
    Scheme,
    nearest,
    normal_code,
    unshaped_hybrid,
    unshaped_mtom,
)
from mtom_sim.studies.shaping_pool import Request, shape_all

_DATA_BITS = (np.arange(20, 33) / 4).tolist()
_FEWER_DATA_BITS = _DATA_BITS[::2]  # for what is slow: decoding, and a table for each rate
_FRAMES, _PAPERS_FRAMES = 20, 1000
_SNR_GRID_DB = 0.6  # the paper's sweep
_QAM_SNRS_DB = {5: 12.4, 6: 14.8, 7: 17.2, 8: 19.6}

_UNSHAPED, _HYBRID = "unshaped MTOM", "unshaped time sharing"
_MTOM, _SHARED, _BEST = "shaped MTOM", "shaped time sharing", "shaped MTOM, best recipe"

_BETTER_DECODER = (
    "The paper does not describe its decoder, and we assume 50 layered iterations. With 10, the penalty of "
    "64QAM rises from 0.6 or 0.7 dB to between 0.9 and 1.1 dB. The paper also reads it from a grid of 0.6 dB."
)

_Place = tuple[str, str, float]  # code rate, system and data bits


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

    for name, published, measured, tolerance in (
        ("largest rate step, bits a symbol", 1e-4, steps.max(), 0.05e-4),
        ("the SNR step that it covers, dB", 3e-4, snr_step_db(steps.max()), 0.5e-4),
        ("the SNR step of plain BICM, dB", 2.5, snr_step_db(code.rate), 0.1),
    ):
        findings.about(f"Fig. 2: {name}", published, measured, tolerance, kind="arithmetic")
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
    tables = shape_all(Request(row[0], recipe, snr_db=row[1]) for row in published for recipe in RECIPES)
    for column, (dummy_bits, snr_db, papr) in enumerate(published):
        for axes, recipe in zip(panels[:, column], RECIPES, strict=True):
            shaped = tables[Request(dummy_bits, recipe, snr_db=snr_db)]
            rates = information_rates(shaped, snr_db, dummy_bits)
            axes.scatter(shaped.points.real, shaped.points.imag, s=8)
            axes.set_title(f"{recipe}, $n_d$ = {dummy_bits}, {snr_db} dB: AIR {rates.air:.3f}", fontsize=10)
            findings.about(
                f"Fig. 4: peak power at n_d = {dummy_bits}, {recipe} recipe",
                papr,
                shaped.papr,
                0.05 * papr,
                kind="simulation",
                cause=LOCAL_OPTIMUM,
            )
            if dummy_bits and recipe == "paper":  # the other merges its points by construction
                findings.about(
                    f"Fig. 4: MI left on {dummy_bits} dummy positions",
                    0,
                    rates.gmi - rates.air,
                    0.005,
                    kind="simulation",
                )
    findings.plot("fig4_constellations", figure)


def papers_systems(tables: Sequence[Constellation], data_bits: float, code: Code) -> dict[str, Scheme]:
    """`tables` are shaped for 0, 1, 2 and 3 dummy bits."""
    dummy_bits = BITS - data_bits
    around = sorted({math.floor(dummy_bits), math.ceil(dummy_bits)})
    return {
        _UNSHAPED: unshaped_mtom(data_bits, code),
        _HYBRID: unshaped_hybrid(data_bits, code),
        _MTOM: Scheme((tables[nearest(dummy_bits)],), data_bits, code),
        _SHARED: Scheme(tuple(tables[whole] for whole in around), data_bits, code),
    }


def _schemes(rate: str) -> dict[_Place, Scheme]:
    code = normal_code(rate)
    papers = [Request(whole, "paper", code.rate) for whole in range(4)]
    best = {each: Request(BITS - each, "best", code.rate) for each in _FEWER_DATA_BITS}
    tables = shape_all([*papers, *best.values()])
    return {
        (rate, system, each): scheme
        for each in _DATA_BITS
        for system, scheme in papers_systems([tables[request] for request in papers], each, code).items()
    } | {(rate, _BEST, each): Scheme((tables[request],), each, code) for each, request in best.items()}


def _needed_db(job: tuple[Scheme, int]) -> float:
    scheme, frames = job
    return scheme.decoded_snr_db(frames) if frames else scheme.ideal_snr_db()


def _needed(schemes: dict[_Place, Scheme], frames: int) -> dict[_Place, float]:
    """With no frames, the code is ideal. Systems that coincide, as at a whole n_d, are run once."""
    done = on_all_cores(_needed_db, ((scheme, frames) for scheme in schemes.values()))
    return {place: done[scheme, frames] for place, scheme in schemes.items()}


def _snr_against_rate(findings: Findings) -> None:
    schemes: dict[_Place, Scheme] = {}
    for rate in CODE_RATES:
        findings.progress(f"Fig. 5: shaping for R = {rate}")
        schemes |= _schemes(rate)
    ideal = _needed(schemes, 0)
    _with_an_ideal_code(findings, ideal)
    frames = _PAPERS_FRAMES if findings.full else _FRAMES
    findings.progress(f"Fig. 5: decoding {frames} frames a point")
    chosen = (place for place in schemes if place[1] != _BEST and place[2] in _FEWER_DATA_BITS)
    decoded = _needed({place: schemes[place] for place in chosen}, frames)
    for rate in CODE_RATES:
        gaps_db = [snr_db - ideal[place] for place, snr_db in decoded.items() if place[0] == rate]
        findings.about(
            f"Fig. 5: median penalty of the LDPC code at R = {rate}, dB",
            1,
            float(np.median(gaps_db)),
            0.25,
            kind="simulation",
            cause=_BETTER_DECODER,
        )
    _draw(findings, {"ideal code": ideal, f"BER below 1e-5 in {frames} frames": decoded})


def _with_an_ideal_code(findings: Findings, ideal: dict[_Place, float]) -> None:
    def gains(rate: str, worse: str, better: str, data_bits: list[float] = _DATA_BITS) -> list[float]:
        return [ideal[rate, worse, each] - ideal[rate, better, each] for each in data_bits]

    first_db = min(_QAM_SNRS_DB.values())
    for bits, published in _QAM_SNRS_DB.items():
        steps = math.ceil((ideal["3/4", _UNSHAPED, bits] - first_db) / _SNR_GRID_DB)
        findings.about(
            f"Fig. 5: SNR of {1 << bits}QAM at R = 3/4, rounded up to the paper's grid, dB",
            published,
            first_db + _SNR_GRID_DB * steps,
            0.01,
            kind="simulation",
        )
    shaping = {rate: gains(rate, _HYBRID, _MTOM) for rate in CODE_RATES}
    findings.about(
        "Fig. 5: largest gain over unshaped time sharing, dB",
        0.7,
        max(map(max, shaping.values())),
        0.1,
        kind="simulation",
    )
    sharing = [gains(rate, _MTOM, _SHARED, [each for each in _DATA_BITS if each % 1]) for rate in CODE_RATES]
    for name, gain_db in (
        ("that gain at the highest SNR less at the lowest, R = 3/4", shaping["3/4"][-1] - shaping["3/4"][0]),
        ("its mean at R = 3/4 less at R = 5/6", np.mean(shaping["3/4"]) - np.mean(shaping["5/6"])),
        ("least further gain of time sharing at a fractional n_d", min(map(min, sharing))),
    ):
        findings.at_least(f"Fig. 5: {name}, dB", 0, float(gain_db), kind="simulation")


def _draw(findings: Findings, rows: dict[str, dict[_Place, float]]) -> None:
    figure, table = new_figure(14, 9.2), []
    for row, (premise, needed) in zip(figure.subplots(2, len(CODE_RATES)), rows.items(), strict=True):
        for axes, rate in zip(row, CODE_RATES, strict=True):
            code_rate = normal_code(rate).rate
            for system in dict.fromkeys(place[1] for place in needed):
                curve = {place[2]: snr_db for place, snr_db in needed.items() if place[:2] == (rate, system)}
                axes.plot(list(curve.values()), code_rate * np.array(list(curve)), marker=".", label=system)
                table += [
                    (premise, rate, system, BITS - each, round(code_rate * each, 4), round(snr_db, 3))
                    for each, snr_db in curve.items()
                ]
            net_rates = code_rate * np.array(_DATA_BITS)
            axes.plot(list(map(shannon_snr_db, net_rates)), net_rates, "k:", label="Shannon")
            axes.set(title=f"R = {rate}, {premise}", xlabel="SNR, dB", ylabel="net rate, bits a symbol")
            axes.grid(alpha=0.3)
    figure.axes[0].legend()
    findings.plot("fig5_snr_against_rate", figure)
    findings.table(
        "fig5_snr_against_rate", ("premise", "code_rate", "system", "dummy_bits", "net_rate", "snr_db"), table
    )
