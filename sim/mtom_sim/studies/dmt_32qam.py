"""Ding et al.'s geometric and probabilistic 32QAM over an IM/DD link: their Figs. 1, 3 and 6 to 12."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import signal, stats

from mtom.channel.imdd import SCOPE_RATE_HZ
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.dsp.dmt import Dmt
from mtom.numerics.arrays import Reals
from mtom.schemes.ccdm import Ccdm
from mtom.shaping.recipes import shape
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.dmt_32qam_lab import (
    LINK,
    NET_BITS,
    POWERS_DBM,
    STRONG_DBM,
    Curve,
    Frames,
    Job,
    curve_of,
)
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import Scheme, normal_code

_DESIGN_SNR_DB, _BLOCK = 12, 81_920
_NET_GBPS = {15: 58.01, 18: 69.61, 25: 96.69, 28: 108.29}  # by the bandwidth in GHz
_WIDE_GHZ = (25, 28)
_UNIFORM = "uniform 32QAM"
# By bandwidth: the better format, the worse one, and the paper's gain in sensitivity in dB.
_GAINS = {
    15: (("PS-32", _UNIFORM, 0.5), ("GS-32", _UNIFORM, 0.2)),
    18: (("PS-32", _UNIFORM, 0.5), ("GS-32", _UNIFORM, 0.4)),
    25: (("PS-32", _UNIFORM, 0.4), ("GS-32", _UNIFORM, 0.5), ("PS-64", "GS-32", 0.3)),
    28: (("PS-32", _UNIFORM, 0.6), ("GS-32", _UNIFORM, 0.9), ("PS-64", "GS-32", 0.2)),
}

_THERMAL_NOISE = (
    "Our receiver's noise is thermal, so 1 dB of light is worth nearly 2 dB of SNR. With noise that grows "
    "with the light instead, 18 GHz needs 1.6 dB more than 15 GHz and PS-32 gains 0.6 dB at both, near the "
    "paper's figures. The paper names no such source."
)
_NEAR_THE_FLOOR = (
    "Here the DAC's noise leaves little room, which stretches the gains on AWGN: 0.34 dB for GS-32, 0.57 for "
    "PS-32 and 1.24 for PS-64. The paper's PS formats must lose something that GS-32 does not, as they do "
    "here when the DAC does not clip."
)
_SAME_CLIPPING = (
    "The noise is Gaussian and alike for all formats, so the order is that of AWGN. It changes if the DAC is "
    "scaled to each frame's peak, which is higher with PS: see the calibrated claims. The paper does not say "
    "how its DAC was scaled."
)
_MORE_THAN_AWGN = (
    "The paper's own gain on AWGN, 0.3 dB in its Fig. 1, is worth under 0.1 bits. Its link must favour GS-32 "
    "in a way that ours does not; we tried a DAC that clips and one that does not."
)


def formats() -> dict[str, Scheme]:
    shaped = shape(5, snr_db=_DESIGN_SNR_DB, recipe="pairwise")
    return {
        _UNIFORM: Scheme((qam(5),), 5, normal_code("4/5")),
        "GS-32": Scheme((shaped,), 5, normal_code("4/5")),
        "PS-32": Scheme((maxwell_boltzmann(qam(5), 4.5),), 5, normal_code("9/10")),
        "PS-64": Scheme((maxwell_boltzmann(qam(6), 5.2),), 6, normal_code("4/5")),
    }


def run(findings: Findings) -> None:
    schemes = formats()
    _on_awgn(findings, {name: scheme.tables[0] for name, scheme in schemes.items()})
    for ghz, gbps in _NET_GBPS.items():
        measured = NET_BITS * Dmt.of_bandwidth(ghz).symbol_rate_gbd
        # The paper counts fractions of a subcarrier, each of which is worth 0.038 Gb/s.
        findings.about(f"Net rate at {ghz} GHz, Gb/s", gbps, measured, 0.02, kind="arithmetic")

    findings.progress("Figs. 7, 8 and 10 to 12: the link")
    frames = 4 if findings.full else 2
    jobs = {(name, ghz): Job(schemes[name], ghz, frames) for name, ghz in product(schemes, _NET_GBPS)}
    done = on_all_cores(curve_of, jobs.values())
    curves = {place: done[job] for place, job in jobs.items()}
    _sensitivities(findings, curves)
    _draw(findings, curves)
    findings.progress("Figs. 6 and 9, and a DAC that does not clip")
    _unclipped(findings, jobs, curves)
    _noise(findings, jobs[_UNIFORM, 25], curves[_UNIFORM, 25].sensitivity_dbm)
    _spectra(findings, jobs)


def _on_awgn(findings: Findings, tables: dict[str, Constellation]) -> None:
    def gap_db(points: Constellation, snr_db: float) -> float:
        return snr_db - shannon_snr_db(information_rates(points, snr_db).gmi)

    gain_db = gap_db(tables[_UNIFORM], _DESIGN_SNR_DB) - gap_db(tables["GS-32"], _DESIGN_SNR_DB)
    findings.about("Fig. 1: GS-32's gain at 12 dB", 0.3, gain_db, 0.05, kind="simulation")
    on_odd_integers = 20 * np.abs(qam(5).points) ** 2
    weights = np.exp(-0.081 * on_odd_integers)
    findings.about(
        "Sec. II-B: entropy at v = 0.081",
        4.5,
        Constellation.of(qam(5).points, weights).entropy,
        0.005,
        kind="arithmetic",
    )
    matched = Ccdm.nearest(weights[:8], _BLOCK).bits
    findings.about(f"Sec. II-B: bits in {_BLOCK} amplitudes", 204_549, matched, 0.5, kind="arithmetic")

    figure, snrs_db = new_figure(13, 4.4), np.arange(16, 33) / 2
    left, middle, right = figure.subplots(1, 3)
    for axes, name in ((left, "GS-32"), (middle, "PS-32")):
        points = tables[name]
        axes.scatter(points.points.real, points.points.imag, s=1200 * points.probabilities)
        axes.set(title=name, aspect="equal")
    for name, points in tables.items():
        right.plot(snrs_db, [gap_db(points, each) for each in snrs_db], label=name)
    right.set(xlabel="SNR, dB", ylabel="gap to capacity, dB")
    right.legend()
    findings.plot("fig1_fig3_on_awgn", figure)


def _sensitivities(findings: Findings, curves: dict[tuple[str, int], Curve]) -> None:
    def gain_db(better: str, worse: str, ghz: int) -> float:
        return curves[worse, ghz].sensitivity_dbm - curves[better, ghz].sensitivity_dbm

    # At 28 GHz the paper's GMI is above 4 from 3 dBm on, and its powers seem to be 1 dB apart.
    for ghz, dbm in ((15, -4), (18, -2.5), (28, 2.5)):
        findings.about(
            f"{ghz} GHz: sensitivity of {_UNIFORM}, dBm",
            dbm,
            curves[_UNIFORM, ghz].sensitivity_dbm,
            0.5,
            kind="laboratory" if ghz == 18 else "calibrated",
            cause=_THERMAL_NOISE,
        )
    for ghz, gains in _GAINS.items():
        for better, worse, published in gains:
            findings.about(
                f"{ghz} GHz: gain of {better} over {worse}, dB",
                published,
                gain_db(better, worse, ghz),
                0.15,
                kind="laboratory",
                cause=_NEAR_THE_FLOOR if ghz in _WIDE_GHZ else _THERMAL_NOISE,
            )
        better, worse = ("GS-32", "PS-32") if ghz in _WIDE_GHZ else ("PS-32", "GS-32")
        findings.at_least(
            f"{ghz} GHz: the ordering, as {better}'s lead over {worse} in dB",
            0,
            gain_db(better, worse, ghz),
            kind="laboratory",
            cause=_SAME_CLIPPING,
        )
    findings.at_least(
        "28 GHz: GS-32's least gain in GMI, bits",
        0.2,
        min(np.subtract(curves["GS-32", 28].gmis, curves[_UNIFORM, 28].gmis)),
        kind="laboratory",
        cause=_MORE_THAN_AWGN,
    )


def _gmi(job: tuple[Job, float]) -> float:
    return Frames(job[0]).gmi(job[1])


def _unclipped(
    findings: Findings, jobs: dict[tuple[str, int], Job], curves: dict[tuple[str, int], Curve]
) -> None:
    """With each frame scaled to its own peak, at the power that uniform QAM needs when it is clipped.

    A frame's peak is a matter of chance, so this takes more frames.
    """
    link = replace(LINK, clipping=math.inf)
    trials = {
        (name, ghz): (job._replace(link=link, frames=4 * job.frames), curves[_UNIFORM, ghz].sensitivity_dbm)
        for (name, ghz), job in jobs.items()
        if ghz in _WIDE_GHZ
    }
    done = on_all_cores(_gmi, trials.values())
    gmis = {place: done[trial] for place, trial in trials.items()}
    for ghz in _WIDE_GHZ:
        findings.at_least(
            f"{ghz} GHz, with no clipping: GS-32's lead over PS-32 in GMI, bits",
            0,
            gmis["GS-32", ghz] - gmis["PS-32", ghz],
            kind="calibrated",
        )
    rows = []
    for (name, ghz), (_, power_dbm) in trials.items():
        clipped = np.interp(power_dbm, POWERS_DBM[ghz], curves[name, ghz].gmis)
        rows.append((name, ghz, round(power_dbm, 2), round(clipped, 3), round(gmis[name, ghz], 3)))
    findings.table("clipping", ("format", "bandwidth_ghz", "power_dbm", "gmi_clipped", "gmi_unclipped"), rows)


def _noise(findings: Findings, job: Job, power_dbm: float) -> None:
    """A plot and no claim, since the model's noise is Gaussian from the start."""
    frames = Frames(job)
    errors = (frames.received(power_dbm) - frames.points.points[frames.labels]).view(np.float64)
    errors = stats.zscore(errors)
    densities, edges = np.histogram(errors, np.linspace(-4.5, 4.5, 61), density=True)
    middles, figure = (edges[1:] + edges[:-1]) / 2, new_figure(7, 4.8)
    axes = figure.add_subplot(xlabel="error, in standard deviations", ylabel="density", yscale="log")
    axes.plot(middles, densities, "o", label=f"{_UNIFORM}, 25 GHz, {power_dbm:.1f} dBm")
    axes.plot(middles, stats.norm.pdf(middles), label="Gaussian")
    axes.legend()
    findings.plot("fig6_noise", figure)
    findings.table("fig6_noise", ("error", "density"), zip(middles.round(3), densities, strict=True))


def spectrum_db(frames: Frames) -> tuple[Reals, Reals]:
    """The frequencies in GHz, and the received power density at them in dB(A²/Hz)."""
    hz, densities = signal.welch(frames.captures(STRONG_DBM)[0], SCOPE_RATE_HZ, nperseg=256, detrend=False)
    return hz / 1e9, 10 * np.log10(densities)


def ripple_db(frequencies_ghz: Reals, densities_db: Reals, bandwidth_ghz: float) -> float:
    """Over the band, less 1 GHz at each edge, which the estimate blurs."""
    return float(np.ptp(densities_db[(frequencies_ghz > 1) & (frequencies_ghz < bandwidth_ghz - 1)]))


def _spectra(findings: Findings, jobs: dict[tuple[str, int], Job]) -> None:
    figure, rows, ripples_db = new_figure(11, 7), [], []
    for axes, (ghz, name) in zip(
        figure.subplots(2, 2).flat, product(_WIDE_GHZ, ("GS-32", "PS-32")), strict=True
    ):
        job = jobs[name, ghz]._replace(frames=1)
        (frequencies_ghz, flat), (_, plain) = (
            spectrum_db(Frames(job, pre_equalise=each)) for each in (True, False)
        )
        ripples_db.append(ripple_db(frequencies_ghz, flat, ghz))
        axes.plot(frequencies_ghz, flat, label="pre-equalised")
        axes.plot(frequencies_ghz, plain, ":", label="not")
        axes.set(title=f"{name}, {ghz} GHz", xlabel="frequency, GHz", ylabel="dB(A²/Hz)")
        rows += [(name, ghz, *each) for each in np.round([frequencies_ghz, flat, plain], 2).T]
    figure.axes[0].legend()
    findings.about(
        "Fig. 9: largest ripple of a pre-equalised spectrum, from peak to peak, dB",
        0,
        max(ripples_db),
        1.5,
        kind="laboratory",
    )
    findings.plot("fig9_spectra", figure)
    findings.table("fig9_spectra", ("format", "bandwidth_ghz", "ghz", "pre_equalised_db", "plain_db"), rows)


def _draw(findings: Findings, curves: dict[tuple[str, int], Curve]) -> None:
    figure = new_figure(11, 8)
    panels = dict(zip(_NET_GBPS, figure.subplots(2, 2).flat, strict=True))
    for (name, ghz), curve in curves.items():
        panels[ghz].plot(POWERS_DBM[ghz], curve.gmis, marker=".", label=name)
    for ghz, axes in panels.items():
        axes.axhline(NET_BITS, color="k", linestyle=":")
        axes.set(title=f"{ghz} GHz", xlabel="received power, dBm", ylabel="GMI, bits a symbol")
    panels[15].legend()
    findings.plot("gmi_against_power", figure)
    findings.table(
        "gmi_against_power",
        ("format", "bandwidth_ghz", "power_dbm", "gmi"),
        [
            (name, ghz, power, round(gmi, 4))
            for (name, ghz), curve in curves.items()
            for power, gmi in zip(POWERS_DBM[ghz], curve.gmis, strict=True)
        ],
    )
    findings.table(
        "sensitivities",
        ("format", "bandwidth_ghz", "by_gmi_dbm", "decoded_dbm"),
        [(*place, *np.round(curve[1:], 2)) for place, curve in curves.items()],
    )
