"""Li et al.'s Voronoi constellations: their Table I, and Figs. 5 to 9 and 11 to 13."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.rates import shannon_snr_db
from mtom.numerics.arrays import Reals
from mtom.schemes.voronoi.constellation import TABLE_I, Voronoi, voronoi
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import CALCULATED, SIMULATED, Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.voronoi_link import Measured, measure

_BITS = (5, 17, 24, 60, 76, 92, 123, 155, 187)
_GAINS_DB = {"D2": 0, "D4": 0.37, "E8": 0.65, "BW16": 0.86, "L32": 0.94}
_OFFSETS = {"D2": (-0.5, 0), "D4": (0.5, 0, -0.168, 0.334)}
_LARGE = TABLE_I[3:]
_ON_FIBRE = (("BW16", 16), ("L32", 16))
_ABOVE_CAPACITY_DB: Reals = np.arange(-4, 10, dtype=np.float64)  # from where that equals the bits sent
_TABLE_II = {
    "span_km": 80,
    "symbol_rate_gbd": 45,
    "roll_off": 0.1,
    "gamma_per_w_km": 1.27,
    "snr_trx_db": 200,
    "converter_bits": 0,
}


class _Sweep(NamedTuple):
    """The paper's distances are in its figures, so the spans are assumed. Its results are ranges."""

    is_wdm: bool
    spans: int
    back_steps: int
    powers_dbm: range
    power_gain_db: tuple[float, float] | None = None
    ber_saving: tuple[float, float] | None = None
    mi_gain: tuple[float, float] | None = None


_SWEEPS = {
    "one channel": _Sweep(False, 1, 0, range(-4, 8), (1.0, 2.3), (0.25, 0.58), (0.36, 0.44)),
    "one channel, back-propagated": _Sweep(False, 5, 80, range(0, 20, 2)),
    "WDM": _Sweep(True, 1, 0, range(-4, 6), (1.3, 2.4), (0.18, 0.50), (0.23, 0.36)),
    "WDM, back-propagated": _Sweep(True, 5, 160, range(2, 16, 2), (1.3, 2.4), (0.18, 0.50), (0.23, 0.36)),
}


class _Job(NamedTuple):
    shape: tuple[str, int]
    is_qam: bool
    channel: float | WaveformLink
    slots: int
    summed: int
    back_steps: int = 0


def _measured(job: _Job) -> Measured:
    shaped = voronoi(*job.shape)
    chosen = HybridQam(shaped.dimensions, shaped.bits) if job.is_qam else shaped
    return measure(chosen, job.channel, slots=job.slots, summed=job.summed, back_steps=job.back_steps)


def _curves(jobs: dict[tuple[object, ...], list[_Job]]) -> dict[tuple[object, ...], dict[str, Reals]]:
    done = on_all_cores(_measured, (job for row in jobs.values() for job in row))
    return {
        place: dict(zip(Measured._fields, np.array([done[job] for job in row]).T, strict=True))
        for place, row in jobs.items()
    }


def run(findings: Findings) -> None:
    _table_i(findings)
    _back_to_back(findings)
    _on_fibre(findings)


def _table_i(findings: Findings) -> None:
    findings.progress("Table I")
    shapes = [voronoi(*each) for each in TABLE_I]
    findings.about(
        f"Table I, {CALCULATED}: label lengths that differ",
        0,
        sum(each.bits != bits for each, bits in zip(shapes, _BITS, strict=True)),
        0,
    )
    for name, gain_db in _GAINS_DB.items():
        claim, measured = (
            f"Table I, {SIMULATED}: shaping gain of {name}, dB",
            voronoi(name, 1 << 12).shaping_gain_db,
        )
        if name == "L32":  # ours is another lattice of the same determinant
            findings.at_least(claim, gain_db, measured)
        else:
            findings.about(claim, gain_db, measured, 0.03)
    for each in shapes[:2]:
        theirs = Voronoi(each.lattice, each.scale, np.array(_OFFSETS[each.lattice.name], np.float64))
        findings.at_most(
            f"Table I, {CALCULATED}: energy of {each.name} with its offset",
            round(theirs.energy, 4),
            round(each.energy, 4),
        )
    penalties = {each.name: each.gray_penalty() for each in shapes}
    for name, penalty in (("BW16-76", 1.33), ("L32-155", 1.40)):
        findings.about(f"Sec. IV-A, {SIMULATED}: Gray penalty of {name}", penalty, penalties[name], 0.02)
    findings.table(
        "table1",
        ("name", "scale", "bits", "spectral_efficiency", "shaping_gain_db", "gray_penalty"),
        [
            (
                each.name,
                each.scale,
                each.bits,
                each.spectral_efficiency,
                round(each.shaping_gain_db, 3),
                round(penalties[each.name], 3),
            )
            for each in shapes
        ],
    )


def _level_at(ber: float, bers: Reals, levels: Reals) -> float:
    """On the falling part of the curve. NaN if that never has this BER."""
    end, depths = int(bers.argmin()) + 1, -np.log(np.maximum(bers, 1e-12))
    return float(np.interp(-np.log(ber), depths[:end], levels[:end], left=np.nan, right=np.nan))


def _draw(
    findings: Findings,
    name: str,
    axis: str,
    panels: dict[str, list[tuple[tuple[str, int], Reals, list[dict[str, Reals]]]]],
) -> None:
    """Each panel has, for each shape, the levels and the curves of it and of its QAM."""
    figure, rows = new_figure(4.6 * len(panels), 8), []
    for (upper, lower), (title, shapes) in zip(
        figure.subplots(2, len(panels), squeeze=False).T, panels.items(), strict=True
    ):
        for colour, (shape, levels, (own, qam)) in enumerate(shapes):
            style, label = {"color": f"C{colour}"}, voronoi(*shape).name
            for curve, line in ((own, "-"), (qam, "--")):
                upper.semilogy(
                    levels,
                    np.where(curve["ber"] > 0, curve["ber"], np.nan),
                    line,
                    label=label if curve is own else None,
                    color=style["color"],
                )
            for rate, line in (("mi", "-"), ("gmi", ":")):
                lower.errorbar(
                    levels,
                    own[rate] - qam[rate],
                    np.hypot(own[f"{rate}_error"], qam[f"{rate}_error"]),
                    linestyle=line,
                    color=style["color"],
                )
            for system, curve in ((label, own), (f"QAM as {label}", qam)):
                rows += [(title, system, *each) for each in zip(levels, *curve.values(), strict=True)]
        upper.set(title=title, xlabel=axis, ylabel="BER; dashed for QAM")
        lower.set(xlabel=axis, ylabel="gain over QAM in MI, and dotted in GMI, bits")
        lower.grid(alpha=0.3)
        upper.legend()
    findings.plot(name, figure)
    findings.table(name, ("panel", "system", axis, *Measured._fields), rows)


def _back_to_back(findings: Findings) -> None:
    findings.progress("Figs. 5 and 6")
    snrs_db: dict[tuple[str, int], Reals] = {
        shape: shannon_snr_db(voronoi(*shape).spectral_efficiency) + _ABOVE_CAPACITY_DB for shape in _LARGE
    }
    slots, summed = (1 << 19, 10_000) if findings.full else (1 << 17, 1000)
    curves = _curves(
        {
            (shape, is_qam): [_Job(shape, is_qam, each, slots, summed) for each in snrs_db[shape].tolist()]
            for shape, is_qam in product(_LARGE, (False, True))
        }
    )

    def gains(shape: tuple[str, int], rate: str) -> Reals:
        return curves[shape, False][rate] - curves[shape, True][rate]

    shape = _ON_FIBRE[0]
    own, qam = (_level_at(1e-3, curves[shape, is_qam]["ber"], snrs_db[shape]) for is_qam in (False, True))
    findings.about(f"Fig. 5, {SIMULATED}: gain of BW16-76 at a BER of 1e-3, dB", 1, qam - own, 0.1)
    findings.about(
        f"Fig. 6, {SIMULATED}: largest gain in MI, bits",
        0.33,
        max(gains(each, "mi").max() for each in _LARGE),
        0.05,
    )
    findings.about(
        f"Fig. 6, {SIMULATED}: largest gain of BW16-92 in GMI, bits",
        0.21,
        gains(("BW16", 32), "gmi").max(),
        0.05,
    )
    panels = {
        name: [
            (shape, snrs_db[shape], [curves[shape, False], curves[shape, True]])
            for shape in _LARGE
            if shape[0] == name
        ]
        for name in ("BW16", "L32")
    }
    _draw(findings, "fig5_fig6_back_to_back", "SNR, dB", panels)


def _on_fibre(findings: Findings) -> None:
    findings.progress("Figs. 7 to 9 and 11 to 13")
    jobs: dict[tuple[object, ...], list[_Job]] = {}
    for (name, sweep), shape, is_qam in product(_SWEEPS.items(), _ON_FIBRE, (False, True)):
        channels = voronoi(*shape).dimensions // 4 if sweep.is_wdm else 1
        link, slots = (
            Link.model_validate(_TABLE_II | {"channels": channels}),
            80_000 // (1 if findings.full else 2 * channels),
        )
        routes = (
            WaveformLink(link, sweep.spans, power, steps=sweep.back_steps or None)
            for power in sweep.powers_dbm
        )
        jobs[name, shape, is_qam] = [
            _Job(shape, is_qam, route, slots, 4000 if findings.full else 500, sweep.back_steps)
            for route in routes
        ]
    curves = _curves(jobs)

    for (name, sweep), shape in product(_SWEEPS.items(), _ON_FIBRE):
        own, qam, powers_dbm = (
            curves[name, shape, False],
            curves[name, shape, True],
            np.array(sweep.powers_dbm, np.float64),
        )
        best = int(qam["ber"].argmin())
        is_bracketed = 0 < best < len(powers_dbm) - 1 and qam["ber"][best] > 0
        least = qam["ber"][best] if is_bracketed else np.nan
        for what, published, measured in (
            (
                "power saved at QAM's least BER, dB",
                sweep.power_gain_db,
                powers_dbm[best] - _level_at(least, own["ber"], powers_dbm),
            ),
            ("share of the least BER saved", sweep.ber_saving, 1 - own["ber"].min() / least),
            ("gain in MI at the lowest power, bits", sweep.mi_gain, own["mi"][0] - qam["mi"][0]),
        ):
            if published:
                low, high = published
                findings.about(
                    f"{name}, {SIMULATED}: {voronoi(*shape).name}, {what}",
                    (low + high) / 2,
                    measured,
                    (high - low) / 2,
                )
    panels = {
        f"{name}, {80 * sweep.spans} km": [
            (
                shape,
                np.array(sweep.powers_dbm, np.float64),
                [curves[name, shape, False], curves[name, shape, True]],
            )
            for shape in _ON_FIBRE
        ]
        for name, sweep in _SWEEPS.items()
    }
    _draw(findings, "fig7_to_fig13_fibre", "launch power, dBm", panels)
