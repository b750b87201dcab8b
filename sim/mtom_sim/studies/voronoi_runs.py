"""Measuring Li et al.'s constellations beside QAM of the same rate, and drawing the two."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mtom.channel.fibre import ase_power_w
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.errors import MtomError
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power
from mtom.schemes.voronoi.constellation import TABLE_I, Voronoi, voronoi
from mtom.schemes.voronoi.hybrid_qam import HybridQam
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.voronoi_link import Measured, measure

Shape = tuple[str, int]  # a lattice and its scale
LARGE = TABLE_I[3:]
BW16_76, L32_155 = ("BW16", 16), ("L32", 16)
SPAN_KM = 80
SLOTS, _PROBING_SLOTS = 40_000, 8192  # over all channels; the paper has 80,000
_MOST_PROBES = 10
SUMMED = 400  # the symbols that give the MI and the GMI

_Place = TypeVar("_Place", bound=Hashable)


class Job(NamedTuple):
    """With `at_best_power`, the channel's launch power is only where the search starts."""

    shape: Shape
    channel: float | WaveformLink
    slots: int
    summed: int
    back_steps: int = 0
    at_best_power: bool = False
    is_qam: bool = False


class Pair(NamedTuple):
    """The fields of `Measured` along a sweep, for a Voronoi constellation and for its QAM."""

    shape: Shape
    levels: Reals
    own: dict[str, Reals]
    qam: dict[str, Reals]

    def gain(self, rate: str) -> Reals:
        return self.own[rate] - self.qam[rate]


def table_ii(shape: Shape, *, is_wdm: bool, span_km: float = SPAN_KM) -> Link:
    return Link(
        channels=voronoi(*shape).dimensions // 4 if is_wdm else 1,
        span_km=span_km,
        symbol_rate_gbd=45,
        roll_off=0.1,
        gamma_per_w_km=1.27,
        snr_trx_db=200,
        converter_bits=0,
    )


def at_best_power(constellation: Voronoi | HybridQam, route: WaveformLink, back_steps: int) -> WaveformLink:
    """The SNR peaks where the interference, which goes as P³, is half of the ASE. Short runs find it."""
    ase_w = ase_power_w(route.link, route.spans)
    for probe in range(_MOST_PROBES):
        slots = _PROBING_SLOTS // route.link.channels
        snr_db = measure(constellation, route, slots=slots, summed=0, back_steps=back_steps).snr_db
        share = max(noise_power(snr_db) * route.power_w / ase_w - 1, 0.05)
        step_db = -10 / 3 * math.log10(2 * share)
        route = replace(route, power_dbm=route.power_dbm + step_db)
        if probe and abs(step_db) < 1:
            return route
    raise MtomError(f"no best launch power was found for {route.spans} spans in {_MOST_PROBES} runs")


def measured(job: Job) -> Measured:
    shaped, channel = voronoi(*job.shape), job.channel
    chosen = HybridQam(shaped.dimensions, shaped.bits) if job.is_qam else shaped
    if job.at_best_power and isinstance(channel, WaveformLink):
        channel = at_best_power(chosen, channel, job.back_steps)
    return measure(chosen, channel, slots=job.slots, summed=job.summed, back_steps=job.back_steps)


def pairs_of(sweeps: Mapping[_Place, Mapping[float, Job]]) -> dict[_Place, Pair]:
    """Each sweep has a job for each level: an SNR, a power or a distance."""
    jobs = (job for sweep in sweeps.values() for job in sweep.values())
    done = on_all_cores(measured, (each for job in jobs for each in (job, job._replace(is_qam=True))))

    def curve(sweep: Mapping[float, Job], *, is_qam: bool) -> dict[str, Reals]:
        rows = [done[job._replace(is_qam=is_qam)] for job in sweep.values()]
        return dict(zip(Measured._fields, np.array(rows, np.float64).T, strict=True))

    return {
        place: Pair(
            next(iter(sweep.values())).shape,
            np.array(list(sweep), np.float64),
            curve(sweep, is_qam=False),
            curve(sweep, is_qam=True),
        )
        for place, sweep in sweeps.items()
    }


def level_at(ber: float, bers: Reals, levels: Reals) -> float:
    """On the falling part of the curve. NaN if that never has this BER."""
    end, depths = int(bers.argmin()) + 1, -np.log(np.maximum(bers, 1e-12))
    return float(np.interp(-np.log(ber), depths[:end], levels[:end], left=np.nan, right=np.nan))


def draw(findings: Findings, name: str, axis: str, panels: Mapping[str, Sequence[Pair]]) -> None:
    """The BER above, and the gains in rate below."""
    figure, rows = new_figure(4.6 * len(panels), 8), []
    for (upper, lower), (title, pairs) in zip(
        figure.subplots(2, len(panels), squeeze=False).T, panels.items(), strict=True
    ):
        for pair in pairs:
            shape, levels, own, qam = pair
            colour, label = f"C{LARGE.index(shape)}", voronoi(*shape).name
            for curve, line in ((own, "-"), (qam, "--")):
                bers = np.where(curve["ber"] > 0, curve["ber"], np.nan)
                upper.semilogy(levels, bers, line, label=label if curve is own else None, color=colour)
            for rate, line in (("mi", "-"), ("gmi", ":")):
                errors = np.hypot(own[f"{rate}_error"], qam[f"{rate}_error"])
                lower.errorbar(levels, pair.gain(rate), errors, linestyle=line, color=colour)
            for system, curve in ((label, own), (f"QAM as {label}", qam)):
                rows += [(title, system, *each) for each in zip(levels, *curve.values(), strict=True)]
        upper.set(title=title, xlabel=axis, ylabel="BER; dashed for QAM")
        lower.set(xlabel=axis, ylabel="gain over QAM in MI, and dotted in GMI, bits")
        lower.set_visible(any(np.isfinite(pair.own["mi"]).any() for pair in pairs))
        lower.grid(alpha=0.3)
        upper.legend()
    findings.plot(name, figure)
    findings.table(name, ("panel", "system", axis, *Measured._fields), rows)
