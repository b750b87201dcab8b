"""Yankov et al.'s dyadic shaping: its probabilities (Figs. 1 to 3) and net rates (Table II)."""

from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.cma_receiver import frame_holding
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.pmf import (
    Channel,
    Optimum,
    best_labelling,
    measured_air,
    observe,
    optimise_pmf,
    snr_db_on,
)
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies import dyadic_coded
from mtom_sim.studies.dyadic_coded import LINK, SPANS
from mtom_sim.studies.findings import CALCULATED, SIMULATED, Findings
from mtom_sim.studies.pool import on_all_cores

_DESIGN_DBM = -6
_POWERS_DBM = range(-10, 5, 2)
_AXIS_BITS = {10: 7, 8: 6}  # by the label length of the QAM; the paper gives the first
_HARD_FEC_SHARE = 0.07


class _Search(NamedTuple):
    bits: int
    channel: Channel
    symbols: int
    spare_bits: tuple[float, ...]


def _optima(search: _Search) -> list[Optimum]:
    return optimise_pmf(search.bits, search.channel, symbols=search.symbols, spare_bits=search.spare_bits)


def _air(job: tuple[Constellation, int, int]) -> float:
    shaped, power_dbm, symbols = job
    return measured_air(
        shaped, *observe(WaveformLink(LINK, SPANS, power_dbm), shaped, symbols, np.random.default_rng(1))
    )


def run(findings: Findings) -> None:
    findings.progress("Algorithm 1")
    symbols, design = 1 << (16 if findings.full else 14), WaveformLink(LINK, SPANS, _DESIGN_DBM)
    scalings = (0.3, 0.6, 1.0, 1.5)
    searches = {(bits, _DESIGN_DBM): _Search(bits, design, symbols, scalings) for bits in _AXIS_BITS}
    for power in set(_POWERS_DBM) - {_DESIGN_DBM}:
        channel = WaveformLink(LINK, SPANS, power) if findings.full else Fibre(LINK, SPANS, power)
        searches[10, power] = _Search(10, channel, symbols, (1.0, 1.5))
    done = on_all_cores(_optima, searches.values())
    optima = {place: done[search] for place, search in searches.items()}
    labellings = {
        bits: best_labelling(optima[bits, _DESIGN_DBM], design, each) for bits, each in _AXIS_BITS.items()
    }
    _labels(findings, labellings)
    _launch_power(
        findings, {power: optima[10, power][0].shaped for power in _POWERS_DBM}, labellings[10], symbols
    )

    frame = frame_holding(18 * 6000, spacing=50)
    share = frame.payload_symbols / (frame.symbols - frame.sequence_symbols)
    for rate, gross, net in ((5, 98, 91.1), (5.5, 107.8, 100.2), (6, 117.6, 109.4)):
        gbps = 2 * 10 * rate * share
        findings.about(f"Table II, {CALCULATED}: Gb/s at {rate} bits", gross, gbps, 0.05)
        findings.about(f"Table II, {CALCULATED}: the same less 7%", net, gbps * (1 - _HARD_FEC_SHARE), 0.1)
    formats = {f"{1 << bits}QAM": AxisLabelling.uniform(bits // 2) for bits in (6, 8, 10)}
    dyadic_coded.run(findings, formats | {f"shaped {1 << bits}QAM": labellings[bits] for bits in (8, 10)})


def _labels(findings: Findings, labellings: dict[int, AxisLabelling]) -> None:
    figure, rows = new_figure(12, 4), []
    for axes, (bits, labelling) in zip(figure.subplots(1, 2), labellings.items(), strict=True):
        magnitudes = 2 * np.arange(len(labelling.counts)) + 1
        axes.bar(magnitudes, np.array(labelling.counts) / 2**labelling.bits)
        axes.set(title=f"shaped {1 << bits}QAM", xlabel="level", ylabel="probability", xticks=magnitudes)
        for place, (magnitude, count) in enumerate(
            zip(magnitudes, labelling.counts, strict=True), len(magnitudes)
        ):
            first, free = int(np.argmax(labelling.places == place)), count.bit_length() - 1
            rows.append((1 << bits, magnitude, f"{first >> free:0{labelling.bits - free}b}" + "X" * free))
    findings.plot("fig2_fig3_labels", figure)
    findings.table("fig2_fig3_labels", ("qam", "level", "label"), rows)


def _launch_power(
    findings: Findings, optimised: dict[int, Constellation], labelling: AxisLabelling, symbols: int
) -> None:
    findings.progress("Fig. 1")
    design = Fibre(LINK, SPANS, _DESIGN_DBM)
    family = (maxwell_boltzmann(qam(10), each) for each in np.arange(70, 100) / 10)
    fixed = {
        "uniform": qam(10),
        "Maxwell-Boltzmann": max(
            family, key=lambda each: information_rates(each, snr_db_on(design, each)).mi
        ),
        "dyadic": labelling.on_qam(10),
    }
    jobs = {
        (name, power): (shaped, power, symbols)
        for power in _POWERS_DBM
        for name, shaped in (fixed | {"optimised": optimised[power]}).items()
    }
    done = on_all_cores(_air, jobs.values())
    airs = {
        name: np.array([done[jobs[name, power]] for power in _POWERS_DBM]) for name in (*fixed, "optimised")
    }
    at, gains = _POWERS_DBM.index(_DESIGN_DBM), {name: air - airs["uniform"] for name, air in airs.items()}
    for name in ("optimised", "dyadic"):
        findings.about(
            f"Fig. 1, {SIMULATED}: gain of the {name} PMF at -6 dBm, bits", 0.4, gains[name][at], 0.1
        )
    findings.at_most(
        f"Fig. 1, {SIMULATED}: the optimised PMF's lead over Maxwell-Boltzmann",
        0.1,
        gains["optimised"][at] - gains["Maxwell-Boltzmann"][at],
    )
    findings.at_least(
        f"Fig. 1, {SIMULATED}: the dyadic PMF's least gain at any power", 0.15, gains["dyadic"].min()
    )
    findings.about(
        f"Fig. 1, {SIMULATED}: the best launch power, dBm",
        _DESIGN_DBM,
        _POWERS_DBM[int(airs["dyadic"].argmax())],
        1,
    )
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="launch power, dBm a channel", ylabel="AIR, bits a symbol", title="1024QAM, 800 km"
    )
    for name, air in airs.items():
        axes.plot(_POWERS_DBM, air, marker=".", label=name)
    axes.legend()
    findings.plot("fig1_air", figure)
    findings.table(
        "fig1_air", ("power_dbm", *airs), zip(_POWERS_DBM, *np.round(list(airs.values()), 4), strict=True)
    )
