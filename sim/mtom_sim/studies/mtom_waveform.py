"""Yankov et al.'s Section VI as a waveform: split-step turns of their fitted loop, and their receiver."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mtom.channel.capture import equalised
from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates
from mtom.dsp.phase import windowed_phase
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.rde_receiver import RdeReceiver
from mtom.numerics.arrays import Complexes, Reals
from mtom.numerics.noise import snr_db_of
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.paper_system import descrambled
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import BITS, Scheme, gray_qam, normal_code, shaped_sweep
from mtom_sim.studies.testbed import (
    FIT_ERROR_BITS,
    FIT_ERROR_DB,
    LOOP_KM,
    LOOP_SPANS,
    MEASURED_REACH_KM,
    SPANS,
    TESTBED,
    TOO_KIND_AT_600_KM,
    draw_panels,
    net_rates,
    reach_km,
    shaped_tables,
    staircase,
)

_TRAINING, _SPACING = 2000, 32
_BLOCKS = 512  # each with one pilot: about three codewords in all
_FRAMES = 12  # drawn from those
# The paper gives the linewidth, and none of the other three.
_DEVICES = {"linewidth_khz": 10, "frequency_offset_mhz": 200, "clock_offset_ppm": 20, "pmd_ps_sqrt_km": 0.04}
_POWER_DBM = 1.0  # of the paper's launch powers, the nearest to the best at most distances
_PHASE_REACH = 100  # symbols on each side
_FIG_11_SPANS = 24


class Trace(NamedTuple):
    table: Constellation
    spans: int


class Turn(NamedTuple):
    """After one turn of the loop. The `llrs` are `descrambled`, of shape (positions, symbols)."""

    snr_db: float
    llrs: Reals

    @property
    def gmi(self) -> float:
        return float(np.sum(1 - np.logaddexp(0, -self.llrs).mean(axis=1) / np.log(2)))


def turns_of(trace: Trace) -> dict[int, Turn]:
    """By the count of spans."""
    layout = {"sequence_symbols": _TRAINING, "frame_symbols": _TRAINING + _SPACING * _BLOCKS}
    link = Link.model_validate(TESTBED.model_dump() | _DEVICES | layout | {"pilot_spacing": _SPACING})
    frame, rng = PilotFrame.of(link), np.random.default_rng(0)
    labels = trace.table.random_labels((2, frame.payload_symbols), rng)
    sent = frame.framed(trace.table.points[labels])
    captures, turns = WaveformLink(link, trace.spans, _POWER_DBM).recirculate(sent, LOOP_SPANS, rng), {}
    for spans, capture in zip(SPANS, captures, strict=False):
        receiver = RdeReceiver(WaveformLink(link, spans, _POWER_DBM), trace.table)
        (received,) = receiver.equalise(capture)
        llrs = descrambled(receiver.llrs(received), labels.ravel())
        turns[spans] = Turn(_snr_db(sent, received.symbols, frame), llrs)
    return turns


def _snr_db(sent: Complexes, received: Complexes, frame: PilotFrame) -> float:
    """Of the payload. The tracker gives no phase, so the sent symbols take its slow part out."""
    steady = received * np.exp(-1j * windowed_phase(received * sent.conj(), _PHASE_REACH))
    rows = zip(sent[:, ~frame.is_pilot], steady[:, ~frame.is_pilot], strict=True)
    return snr_db_of(float(np.mean([equalised(*pair)[1] for pair in rows])))


def run(findings: Findings) -> None:
    findings.progress("shaping")
    shaped = shaped_tables()
    # Each goes beyond the turn at which the rates that the claims need have failed.
    traces = {
        "256QAM": Trace(gray_qam(8), _FIG_11_SPANS),
        "128QAM": Trace(gray_qam(7), 8),
        "64QAM": Trace(gray_qam(6), 20),
        "shaped, n_d = 1": Trace(shaped[1], 10),
        "shaped, n_d = 2": Trace(shaped[2], 20),
    }
    findings.progress("the loop")
    done = on_all_cores(turns_of, traces.values())
    turns = {trace.table: done[trace] for trace in traces.values()}
    _against_the_fit(findings, {name: trace.table for name, trace in traces.items()}, turns)
    findings.progress("decoding")
    _decoded(findings, shaped, turns)


def _against_the_fit(
    findings: Findings, tables: dict[str, Constellation], turns: dict[Constellation, dict[int, Turn]]
) -> None:
    figure, rows = new_figure(12, 4.6), []
    left, right = figure.subplots(1, 2)
    for name, table in tables.items():
        own = turns[table]
        fitted_db = [Fibre(TESTBED, spans, _POWER_DBM).budget(table).snr_db for spans in own]
        km, snrs_db = TESTBED.span_km * np.array(list(own)), np.array([each.snr_db for each in own.values()])
        gmis = np.array([each.gmi for each in own.values()])
        fitted_gmis = [information_rates(table, each).gmi for each in fitted_db]
        for axes, measured, fitted in ((left, snrs_db, fitted_db), (right, gmis, fitted_gmis)):
            (marks,) = axes.plot(km, measured, "o", markersize=4, label=name)
            axes.plot(km, fitted, color=marks.get_color(), linewidth=0.8)
        rows += [
            (name, *row) for row in np.column_stack([km, snrs_db, fitted_db, gmis, fitted_gmis]).round(3)
        ]
        if table is gray_qam(BITS):
            findings.at_most(
                "Fig. 11: largest difference of 256QAM's SNR from the fitted model, dB",
                FIT_ERROR_DB,
                float(np.abs(snrs_db - fitted_db).max()),
                kind="calibrated",
            )
    left.set(xlabel="distance, km", ylabel="SNR, dB", title="marks: the waveform; lines: the fitted model")
    right.set(xlabel="distance, km", ylabel="GMI, bits a symbol")
    left.legend()
    findings.plot("fig11_snr", figure)
    findings.table(
        "fig11_snr", ("table", "distance_km", "snr_db", "fitted_snr_db", "gmi", "fitted_gmi"), rows
    )


def _decoded(
    findings: Findings, shaped: list[Constellation], turns: dict[Constellation, dict[int, Turn]]
) -> None:
    code = normal_code("3/4")

    def works(scheme: Scheme, spans: int) -> bool:
        turn, system = turns[scheme.tables[0]].get(spans), scheme.paper_system()
        return turn is not None and system.is_error_free(partial(system.replayed, turn.llrs), _FRAMES)

    systems = {f"{1 << bits}QAM": [Scheme((gray_qam(bits),), bits, code)] for bits in (8, 7, 6)}
    systems["shaped MTOM"] = [each for each in shaped_sweep(shaped, code) if each.tables[0] in turns]
    rates = {name: net_rates(staircase(schemes, SPANS, works)) for name, schemes in systems.items()}
    mtom, gains_km = rates["shaped MTOM"], []
    for bits in (8, 7, 6):
        reached_km = reach_km(rates[f"{1 << bits}QAM"], code.rate * bits)
        gains_km.append(reach_km(mtom, code.rate * bits) - reached_km)
        findings.about(
            f"Fig. 12: reach of {1 << bits}QAM at R = 3/4, km",
            MEASURED_REACH_KM[bits],
            reached_km,
            LOOP_KM if MEASURED_REACH_KM[bits] else 0,
            kind="laboratory",
        )
    at_600_km = SPANS.index(6)
    bicm = np.fmax(rates["128QAM"], rates["64QAM"])
    for name, published, measured in (
        ("net rate of shaped MTOM", 5.29, mtom[at_600_km]),
        ("its gain over BICM", 0.79, mtom[at_600_km] - bicm[at_600_km]),
    ):
        findings.about(
            f"Fig. 12: {name} at 600 km and R = 3/4, bits a symbol",
            published,
            measured,
            FIT_ERROR_BITS,
            kind="laboratory",
            cause=TOO_KIND_AT_600_KM,
        )
    findings.about(
        "Sec. VII: largest gain over QAM of the same net rate, in whole turns of the loop, spans",
        2,
        max(gains_km) / TESTBED.span_km,
        0,
        kind="laboratory",
    )
    draw_panels(findings, "fig12_waveform", {(_FRAMES, "3/4", name): curve for name, curve in rates.items()})
