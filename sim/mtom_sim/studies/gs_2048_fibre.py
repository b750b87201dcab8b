"""Wakayama et al.'s GS-2048 over 100 km: their Eq. 3 and Figs. 11 and 12."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import constants

from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation
from mtom.design import Design
from mtom.dsp.pilots import PilotFrame
from mtom.fec.codes import Code
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power
from mtom_sim.folders.plots import new_figure
from mtom_sim.recordings import save_transmission
from mtom_sim.replay import replay
from mtom_sim.studies.findings import Findings, Kind
from mtom_sim.studies.gs_2048_lab import (
    LINK,
    OUR_STEP,
    PAPERS_STEP,
    SECOND_STEPS,
    Trial,
    back_to_back,
    link_for,
    qualities,
)
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import normal_code

_POWERS_DBM = (-10, -7, -4, -2, -1, 0, 1, 2, 4, 6, 8)
_RECEIVERS = {words: (step, 0) for step, words in SECOND_STEPS.items()} | {
    "trellis and back-propagation": (OUR_STEP, 4)
}
_ETA, _SNR_TRX_DB = 140.0, 29.5  # the paper's, for Eq. 3; η is in 1/W²
_ASE_W = (
    10 ** ((LINK.loss_db_per_km * LINK.span_km + LINK.noise_figure_db) / 10)
    * (constants.h * LINK.carrier_thz * 1e12)
    * LINK.symbol_rate_hz
)
_CODE_RATES = ("8/9", "5/6", "4/5", "3/4", "2/3")
_NGMI_MARGIN = 0.05
_BCH_BITS_PER_ERROR = 16

_GN_IS_HIGHER = (
    "The GN model takes the signal to be Gaussian, which overstates the interference on one span. For a "
    "Gaussian signal the NLIN model gives 22.6 dB, so the paper's closed form lies between its two figures."
)
_BELOW_ITS_MODEL = (
    "After 100 km the laboratory is 0.4 dB below the paper's own Eq. 3, which it puts down to measurement "
    "error. Our SNR is within 0.1 dB of that equation."
)


def run(findings: Findings, points: Constellation, frames: int) -> Trial:
    """The result is the trial at the best launch power."""
    best = Trial(points, WaveformLink(link_for(points), 1, _launch_power(findings, points, frames)), frames)
    _net_rates(findings, points, best.route, frames)
    return best


def _equation_3(power_dbm: Reals, gawbs: float = LINK.span_gawbs) -> Reals:
    power_w = 1e-3 * 10 ** (power_dbm / 10)
    return -10 * np.log10(noise_power(_SNR_TRX_DB) + gawbs + _ASE_W / power_w + _ETA * power_w**2)


def _launch_power(findings: Findings, points: Constellation, frames: int) -> int:
    findings.progress("Fig. 11: launch power")
    fine_dbm = np.linspace(_POWERS_DBM[0], _POWERS_DBM[-1], 361)
    modelled, clean = _equation_3(fine_dbm), _equation_3(fine_dbm, gawbs=0)
    findings.about("Eq. 3: ASE, dBm", -36.2, 10 * math.log10(1e3 * _ASE_W), 0.05, kind="arithmetic")
    findings.about("Eq. 3: best launch power, dBm", 0, fine_dbm[modelled.argmax()], 0.5, kind="arithmetic")
    findings.about("Eq. 3: peak SNR, dB", 27.9, modelled.max(), 0.05, kind="arithmetic")
    findings.about(
        "Eq. 3: what GAWBS costs there, dB", 0.4, clean.max() - modelled.max(), 0.05, kind="arithmetic"
    )
    eta_db = Fibre(LINK, 1).budget(points).eta_db
    findings.about(
        "Eq. 3: η, by GN there and by NLIN here, dB(1/W²)",
        10 * math.log10(_ETA),
        eta_db,
        1,
        kind="arithmetic",
        cause=_GN_IS_HIGHER,
    )

    trials = {
        name: [
            Trial(points, WaveformLink(link_for(points), 1, power), frames, *options) for power in _POWERS_DBM
        ]
        for name, options in _RECEIVERS.items()
    }
    done = qualities(trial for row in trials.values() for trial in row)
    curves = {name: [done[trial].snr_db for trial in row] for name, row in trials.items()}
    figure = new_figure(7, 5)
    axes = figure.add_subplot(xlabel="launch power, dBm", ylabel="SNR, dB")
    axes.plot(fine_dbm, modelled, "k", label="Eq. 3")
    axes.plot(fine_dbm, clean, "k:", label="Eq. 3 without GAWBS")
    for name, curve in curves.items():
        axes.plot(_POWERS_DBM, curve, "o", markersize=4, label=f"split-step, {name}")
    axes.plot(0, 27.5, "k*", markersize=10, label="the laboratory's peak")
    axes.legend()
    findings.plot("fig11_launch_power", figure)
    columns = _POWERS_DBM, _equation_3(np.array(_POWERS_DBM, np.float64)), *curves.values()
    findings.table("fig11_launch_power", ("power_dbm", "Eq. 3", *curves), zip(*columns, strict=True))
    peak_db, best_dbm = max(zip(curves[SECOND_STEPS[PAPERS_STEP]], _POWERS_DBM, strict=True))
    findings.about("Fig. 11: best launch power, dBm", 0, best_dbm, 1, kind="laboratory")
    findings.about("Fig. 11: peak SNR, dB", 27.5, peak_db, 0.5, kind="laboratory")
    return best_dbm


def _net_rate(code: Code, bits: int) -> float:
    """After BCH and pilots, which the paper here deducts by dividing by 1 + OH."""
    message_bits = code.k - _BCH_BITS_PER_ERROR * code.bch_errors
    return 2 * bits * message_bits / code.n / (1 + PilotFrame.of(LINK).overhead)


def _decoded(trial: Trial) -> tuple[float, float, str | None]:
    """The NGMI, the AIR, and the highest code rate at which the bit-true modem and BCH leave no error."""
    transmission = trial.run()
    figures = transmission.quality.ngmi, 2 * transmission.quality.air
    with TemporaryDirectory() as name:
        folder = Path(name)
        save_transmission(transmission, folder)
        save_constellation(trial.constellation, folder / "points.csv")
        for rate in (each for each in _CODE_RATES if normal_code(each).rate < figures[0]):
            profile = {"constellation": str(folder / "points.csv")}
            design = Design.parse(
                {"code": normal_code(rate).name, "profile": [profile], "demapper": {"rule": "table"}}
            )
            if not replay(
                design, folder / "sent.sigmf-meta", folder / "received.sigmf-meta"
            ).errors.beyond_bch:
                return *figures, rate
    return *figures, None


def _net_rates(findings: Findings, points: Constellation, fibre: WaveformLink, frames: int) -> None:
    findings.progress("Fig. 12: net rates")
    routes = {"back to back": back_to_back(points), "100 km": fibre}
    published = {
        "back to back": (0.8554, 18.0, "4/5", 16.8, 251.3),
        "100 km": (0.8052, 16.9, "3/4", 15.7, 235.6),
    }
    trials = {
        (where, step): Trial(points, routes[where], frames, step) for where in routes for step in SECOND_STEPS
    }
    done, rows = on_all_cores(_decoded, trials.values()), []

    def net(rate: str | None) -> float:
        return _net_rate(normal_code(rate), points.bits) if rate else 0.0

    for (where, step), trial in trials.items():
        ngmi, air, decoded = done[trial]
        by_rule = next((each for each in _CODE_RATES if normal_code(each).rate + _NGMI_MARGIN <= ngmi), None)
        rows.append((where, step, ngmi, air, by_rule, net(by_rule), decoded, net(decoded)))
        if step == PAPERS_STEP:
            their_ngmi, their_air, rate, their_net, gbps = published[where]
            kind: Kind = "calibrated" if where == "back to back" else "laboratory"
            findings.about(
                f"Fig. 12: NGMI, {where}",
                their_ngmi,
                ngmi,
                0.3 / (2 * points.bits),
                kind=kind,
                cause=_BELOW_ITS_MODEL,
            )
            findings.about(f"Fig. 12: AIR, {where}", their_air, air, 0.3, kind=kind, cause=_BELOW_ITS_MODEL)
            findings.about(
                f"Sec. 3.3: net rate with R = {rate}", their_net, net(rate), 0.05, kind="arithmetic"
            )
            findings.about(
                f"Sec. 3.3: the same in Gb/s, R = {rate}",
                gbps,
                net(rate) * LINK.symbol_rate_gbd,
                0.1,
                kind="arithmetic",
            )
            findings.about(
                f"Sec. 3.3: net rate by the NGMI rule, {where}",
                their_net,
                net(by_rule),
                0.05,
                kind=kind,
            )
            findings.at_least(
                f"Sec. 3.3: code rate, by the NGMI there and decoded bit-true here, {where}",
                normal_code(rate).rate,
                normal_code(decoded).rate if decoded else 0,
                kind="laboratory",
            )
    header = (
        "link",
        "second_step",
        "ngmi",
        "air_4d",
        "code_by_rule",
        "net_by_rule",
        "code_decoded",
        "net_decoded",
    )
    findings.table("fig12_net_rates", header, rows)
    figure = new_figure(8, 4.4)
    axes = figure.add_subplot(ylabel="bits a 4D symbol, after pilots")
    places = [f"{where},\n{SECOND_STEPS[step]}" for where, step in trials]
    for column, marker, label in (
        (3, "o", "AIR"),
        (5, "s", "DVB-S2, by the NGMI rule"),
        (7, "x", "DVB-S2, decoded"),
    ):
        axes.plot(places, np.array([row[column] for row in rows]), marker, label=label)
    axes.plot(places[::2], [each[1] for each in published.values()], "k*", label="the laboratory's AIR")
    axes.legend()
    findings.plot("fig12_net_rates", figure)
