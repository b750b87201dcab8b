"""Yankov et al.'s dyadic shaping: its probabilities (Figs. 1 to 3) and net rates (Table II)."""

import numpy as np
from scipy.interpolate import CubicSpline

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.cma_receiver import frame_holding
from mtom.numerics.arrays import Reals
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
from mtom_sim.studies.dyadic_coded import LINK, PAPERS_BEST_DBM, SPANS
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores

_DESIGN_DBM = -3  # about the best on our link, as the paper's -6 is on its own
_POWERS_DBM = range(-9, 4, 2)
_AXIS_BITS = {10: 7, 8: 6}  # by the label length of the QAM; the paper gives the first
_SCALINGS = {10: (1.0, 1.5), 8: (0.3, 0.6)}  # as `spare_bits`, around the best on AWGN
_SEARCHED_SYMBOLS = 1 << 14
_HARD_FEC_SHARE = 0.07

_SHAPED_INTERFERE = (
    "Shaped points cause more nonlinear interference. By the NLIN model they gain 0.33 bits at equal SNR, "
    "and 0.24 once that is counted. A more nonlinear link gave less, and no link that we tried gave 0.4."
)
_UNKNOWN_ENDS = (
    "The paper's range of powers is only in its figure. Ours ends 6 dB from the best power on each side, and "
    "the gain passes 0.15 bits about 2.5 dB above it."
)
_BEST_POWER = (
    "The paper may mean one polarisation's power, which is 3 dB less. More likely its link is more nonlinear "
    "than its Table I: the coefficient that moves the best power to -6 dBm also gives its Figs. 5 and 6."
)


def _optima(job: tuple[int, Channel]) -> list[Optimum]:
    bits, channel = job
    return optimise_pmf(bits, channel, symbols=_SEARCHED_SYMBOLS, spare_bits=_SCALINGS[bits])


def _air(job: tuple[Constellation, int, int]) -> float:
    shaped, power_dbm, symbols = job
    return measured_air(
        shaped, *observe(WaveformLink(LINK, SPANS, power_dbm), shaped, symbols, np.random.default_rng(1))
    )


def run(findings: Findings) -> None:
    findings.progress("Algorithm 1")
    design = WaveformLink(LINK, SPANS, _DESIGN_DBM)
    searches: dict[tuple[int, int], tuple[int, Channel]] = {
        (10, power): (10, Fibre(LINK, SPANS, power)) for power in _POWERS_DBM
    }
    searches |= {(bits, _DESIGN_DBM): (bits, design) for bits in _AXIS_BITS}
    done = on_all_cores(_optima, searches.values())
    optima = {place: done[search] for place, search in searches.items()}
    labellings = {
        bits: best_labelling(optima[bits, _DESIGN_DBM], design, each) for bits, each in _AXIS_BITS.items()
    }
    _labels(findings, labellings)
    _launch_power(findings, {power: optima[10, power][0].shaped for power in _POWERS_DBM}, labellings[10])

    frame = frame_holding(18 * 6000, spacing=50)
    share = frame.payload_symbols / (frame.symbols - frame.sequence_symbols)
    for rate, gross, net in ((5, 98, 91.1), (5.5, 107.8, 100.2), (6, 117.6, 109.4)):
        gbps = 2 * 10 * rate * share
        findings.about(f"Table II: Gb/s at {rate} bits", gross, gbps, 0.05, kind="arithmetic")
        findings.about(
            f"Table II: Gb/s at {rate} bits, less 7%",
            net,
            gbps * (1 - _HARD_FEC_SHARE),
            0.1,
            kind="arithmetic",
        )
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


def _launch_power(findings: Findings, optimised: dict[int, Constellation], labelling: AxisLabelling) -> None:
    findings.progress("Fig. 1")
    design, symbols = WaveformLink(LINK, SPANS, _DESIGN_DBM), 1 << (14 if findings.full else 13)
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
    _judge(findings, airs)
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


def _judge(findings: Findings, airs: dict[str, Reals]) -> None:
    at, gains = _POWERS_DBM.index(_DESIGN_DBM), {name: air - airs["uniform"] for name, air in airs.items()}
    for name in ("optimised", "dyadic"):
        findings.about(
            f"Fig. 1: gain of the {name} PMF at the best power, bits",
            0.4,
            gains[name][at],
            0.1,
            kind="simulation",
            cause=_SHAPED_INTERFERE,
        )
    findings.about(
        "Fig. 1: the optimised PMF's lead over Maxwell-Boltzmann, bits",
        0,
        gains["optimised"][at] - gains["Maxwell-Boltzmann"][at],
        0.1,
        kind="simulation",
    )
    for end in (0, -1):
        findings.about(
            f"Fig. 1: gain of the dyadic PMF at the sweep's end, {_POWERS_DBM[end]} dBm, bits",
            0.15,
            gains["dyadic"][end],
            0.05,
            kind="simulation",
            cause=_UNKNOWN_ENDS,
        )
    fine_dbm = np.linspace(_POWERS_DBM[0], _POWERS_DBM[-1], 241)
    uniform, dyadic = (CubicSpline(_POWERS_DBM, airs[name])(fine_dbm) for name in ("uniform", "dyadic"))
    findings.about(
        "Fig. 1: the best launch power, dBm a channel",
        PAPERS_BEST_DBM,
        fine_dbm[dyadic.argmax()],
        1,
        kind="simulation",
        cause=_BEST_POWER,
    )
    findings.about(
        "Fig. 1: power saved by the dyadic PMF at uniform QAM's highest AIR, dB",
        2.5,
        fine_dbm[uniform.argmax()] - fine_dbm[dyadic >= uniform.max()].min(initial=np.inf),
        0.3,
        kind="simulation",
    )
