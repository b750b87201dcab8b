"""Ding et al.'s geometric and probabilistic 32QAM over an IM/DD link: their Figs. 1, 7, 8 and 10 to 12."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from mtom.channel.imdd import ImddLink
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.dsp.dmt import Dmt
from mtom.dsp.quality import quality_of
from mtom.errors import MtomError
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom.numerics.arrays import Complexes
from mtom.schemes.ccdm import Ccdm
from mtom.shaping.recipes import shape
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import CALCULATED, MEASURED, SIMULATED, Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import Scheme, normal_code

_NET_BITS, _DESIGN_SNR_DB, _BLOCK = 4, 12, 81_920
_NET_GBPS = {15: 58.01, 18: 69.61, 25: 96.69, 28: 108.29}  # by the bandwidth in GHz
_POWERS_DBM = np.arange(-7, 5).tolist()
_CALIBRATION_DBM, _STEP_DB = 6, 0.05
_UNIFORM = "uniform 32QAM"
_LINK = ImddLink()
# By bandwidth: the better format, the worse one, and the paper's gain in sensitivity in dB.
_GAINS = {
    15: (("PS-32", _UNIFORM, 0.5), ("GS-32", _UNIFORM, 0.2)),
    18: (("PS-32", _UNIFORM, 0.5), ("GS-32", _UNIFORM, 0.4)),
    25: (("PS-32", _UNIFORM, 0.4), ("GS-32", _UNIFORM, 0.5), ("PS-64", "GS-32", 0.3)),
    28: (("PS-32", _UNIFORM, 0.6), ("GS-32", _UNIFORM, 0.9), ("PS-64", "GS-32", 0.2)),
}


class _Job(NamedTuple):
    scheme: Scheme
    bandwidth_ghz: int
    frames: int


class _Curve(NamedTuple):
    """The GMI at each power, the power where it is the net rate, and that from which all data returns."""

    gmis: list[float]
    sensitivity_dbm: float
    decoded_dbm: float


def run(findings: Findings) -> None:
    shaped = shape(5, snr_db=_DESIGN_SNR_DB, recipe="pairwise")
    schemes = {
        _UNIFORM: Scheme((qam(5),), 5, normal_code("4/5")),
        "GS-32": Scheme((shaped,), 5, normal_code("4/5")),
        "PS-32": Scheme((maxwell_boltzmann(qam(5), 4.5),), 5, normal_code("9/10")),
        "PS-64": Scheme((maxwell_boltzmann(qam(6), 5.2),), 6, normal_code("4/5")),
    }
    _on_awgn(findings, {name: scheme.tables[0] for name, scheme in schemes.items()})
    for bandwidth_ghz, gbps in _NET_GBPS.items():
        measured = _NET_BITS * Dmt.of_bandwidth(bandwidth_ghz).symbol_rate_gbd
        # The paper counts fractions of a subcarrier, each of which is worth 0.038 Gb/s.
        findings.about(f"Net rate at {bandwidth_ghz} GHz, {CALCULATED}, Gb/s", gbps, measured, 0.02)

    findings.progress("Figs. 7, 8 and 10 to 12: the link")
    frames = 8 if findings.full else 1
    jobs = {(name, ghz): _Job(schemes[name], ghz, frames) for name, ghz in product(schemes, _NET_GBPS)}
    done = on_all_cores(_curve, jobs.values())
    curves = {place: done[job] for place, job in jobs.items()}
    _sensitivities(findings, curves)
    _draw(findings, curves)


def _on_awgn(findings: Findings, formats: dict[str, Constellation]) -> None:
    def gap_db(points: Constellation, snr_db: float) -> float:
        return snr_db - shannon_snr_db(information_rates(points, snr_db).gmi)

    gain_db = gap_db(formats[_UNIFORM], _DESIGN_SNR_DB) - gap_db(formats["GS-32"], _DESIGN_SNR_DB)
    findings.about(f"Fig. 1, {SIMULATED}: GS-32's gain at 12 dB", 0.3, gain_db, 0.05)
    on_odd_integers = 20 * np.abs(qam(5).points) ** 2
    weights = np.exp(-0.081 * on_odd_integers)
    findings.about(
        f"Sec. II-B, {CALCULATED}: entropy at v = 0.081",
        4.5,
        Constellation.of(qam(5).points, weights).entropy,
        0.005,
    )
    matched = Ccdm.nearest(weights[:8], _BLOCK).bits
    findings.about(f"Sec. II-B, {CALCULATED}: bits in {_BLOCK} amplitudes", 204_549, matched, 0.5)

    figure, snrs_db = new_figure(13, 4.4), np.arange(16, 33) / 2
    left, middle, right = figure.subplots(1, 3)
    for axes, name in ((left, "GS-32"), (middle, "PS-32")):
        points = formats[name]
        axes.scatter(points.points.real, points.points.imag, s=1200 * points.probabilities)
        axes.set(title=name, aspect="equal")
    for name, points in formats.items():
        right.plot(snrs_db, [gap_db(points, each) for each in snrs_db], label=name)
    right.set(xlabel="SNR, dB", ylabel="gap to capacity, dB")
    right.legend()
    findings.plot("fig1_fig3_on_awgn", figure)


def _curve(job: _Job) -> _Curve:
    """Data bits through the bit-true transmitter, the link, and the bit-true demapper and decoder."""
    rng, modem, points = np.random.default_rng(0), job.scheme.modem(rule="table"), job.scheme.tables[0]
    profile, dmt = modem.profiles[0], Dmt.of_bandwidth(job.bandwidth_ghz)
    probe = dmt.modulate(rng.choice(qam(2).points, dmt.payload_symbols))
    dmt = dmt.pre_equalised(_LINK.detect(_LINK.light(probe, rng), _CALIBRATION_DBM, rng))
    count = job.frames * dmt.payload_symbols
    data = rng.integers(0, 2, (math.ceil(count / profile.frame.symbols), profile.data_length), np.uint8)
    labels = np.concatenate([modem.transmitter.labels(modem.message_of(each)) for each in data])[:count]
    lut = modem.transmitter.mapper.tables[0] @ np.array([1, 1j]) * modem.formats["point"].step
    lights = [_LINK.light(dmt.modulate(lut[each]), rng) for each in labels.reshape(job.frames, -1)]
    sent = Constellation.of(lut, points.priors)

    def received(power_dbm: float) -> Complexes:
        noise = np.random.default_rng(1)  # the same for every format and power
        return np.concatenate([dmt.demodulate(_LINK.detect(each, power_dbm, noise), sent) for each in lights])

    def decodes(power_dbm: float) -> bool:
        receiver, symbols = FastReceiver(modem, 0, Stage.DECODER), received(power_dbm)
        for bits, frame in zip(
            data,
            symbols[: count - count % profile.frame.symbols].reshape(-1, profile.frame.symbols),
            strict=False,
        ):
            llrs = receiver.demap(np.array([frame.real, frame.imag]), profile.snr_db)
            message = modem.transmitter.scrambler.scramble(
                receiver.decode(receiver.deinterleave(llrs)).message
            )
            if (returned := modem.data_of(message)) is None or (returned != bits).any():
                return False
        return True

    gmis = [quality_of(sent, labels[None], received(each)[None], 0).gmi for each in _POWERS_DBM]
    sensitivity_dbm = _sensitivity_dbm(gmis)
    powers_dbm = _STEP_DB * np.arange(math.floor(sensitivity_dbm / _STEP_DB), _CALIBRATION_DBM / _STEP_DB)
    return _Curve(gmis, sensitivity_dbm, next(filter(decodes, powers_dbm.tolist()), math.inf))


def _sensitivity_dbm(gmis: list[float]) -> float:
    power_dbm = float(np.interp(_NET_BITS, gmis, _POWERS_DBM, left=np.nan, right=np.nan))
    if math.isnan(power_dbm):
        raise MtomError(f"the GMI does not cross {_NET_BITS} within the received powers")
    return power_dbm


def _sensitivities(findings: Findings, curves: dict[tuple[str, int], _Curve]) -> None:
    def gain_db(better: str, worse: str, ghz: int) -> float:
        return curves[worse, ghz].sensitivity_dbm - curves[better, ghz].sensitivity_dbm

    for ghz, dbm, note in ((15, -4, ", calibrated to it"), (18, -2.5, "")):
        measured = curves[_UNIFORM, ghz].sensitivity_dbm
        findings.about(f"{ghz} GHz, {MEASURED}{note}: sensitivity of {_UNIFORM}, dBm", dbm, measured, 0.5)
    findings.at_most(
        f"28 GHz, {MEASURED}: sensitivity of {_UNIFORM}, dBm", 3, curves[_UNIFORM, 28].sensitivity_dbm
    )
    for ghz, gains in _GAINS.items():
        for better, worse, published in gains:
            findings.about(
                f"{ghz} GHz, {MEASURED}: gain of {better} over {worse}, dB",
                published,
                gain_db(better, worse, ghz),
                0.15,
            )
        order = ("PS-32", "GS-32")[:: 1 if gains[0][2] > gains[1][2] else -1]
        findings.at_least(
            f"{ghz} GHz, {MEASURED}: the ordering, as {order[0]}'s lead over {order[1]} in dB",
            0,
            gain_db(order[0], order[1], ghz),
        )


def _draw(findings: Findings, curves: dict[tuple[str, int], _Curve]) -> None:
    figure = new_figure(11, 8)
    panels = dict(zip(_NET_GBPS, figure.subplots(2, 2).flat, strict=True))
    for (name, ghz), curve in curves.items():
        panels[ghz].plot(_POWERS_DBM, curve.gmis, marker=".", label=name)
    for ghz, axes in panels.items():
        centre_dbm = curves[_UNIFORM, ghz].sensitivity_dbm
        axes.axhline(_NET_BITS, color="k", linestyle=":")
        axes.set(title=f"{ghz} GHz", xlabel="received power, dBm", ylabel="GMI, bits a symbol")
        axes.set(xlim=(centre_dbm - 2.5, centre_dbm + 2), ylim=(3, 4.9))
    panels[15].legend()
    findings.plot("gmi_against_power", figure)
    findings.table(
        "gmi_against_power",
        ("format", "bandwidth_ghz", *(f"{each} dBm" for each in _POWERS_DBM)),
        [(*place, *np.round(curve.gmis, 4)) for place, curve in curves.items()],
    )
    findings.table(
        "sensitivities",
        ("format", "bandwidth_ghz", "by_gmi_dbm", "decoded_dbm"),
        [(*place, *np.round(curve[1:], 2)) for place, curve in curves.items()],
    )
