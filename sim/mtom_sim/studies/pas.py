"""Probabilistic amplitude shaping beside MTOM: Yankov et al.'s Sections IV, V and VII-A."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.fec.codes import Code
from mtom.modem.fast_chains import Stage
from mtom_sim.folders.plots import new_figure
from mtom_sim.montecarlo import link as monte_carlo
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.reach import TABLE_I_SPANS, draw_reach, reach_spans, shaped_for_their_reach
from mtom_sim.studies.schemes import BITS, CODE_RATES, Scheme, gray_qam, normal_code, shaped_sweep
from mtom_sim.studies.shaping_pool import Request, shape_all
from mtom_sim.studies.testbed import Curve, Sweep, draw_panels, frames_of, highest_rates, shaped_tables

# By code rate: the paper's mean gains over MTOM on its testbed, of the better PAS and of that on 256QAM.
_TESTBED_GAINS = {"3/4": (0.004, -0.095), "4/5": (0.045, -0.054), "5/6": (0.184, 0.038)}
_GAIN_TOLERANCE = 0.04  # one step of MTOM's rate
_FURTHER = (
    "At 1,500 km the paper's Table I has PAS 0.06 bits ahead of MTOM, and we have it 0.15 ahead. Its figure "
    "for PAS is ours, and its figure for MTOM is ours at one span less. That makes one of the two spans, "
    "and the 0.06 bits make most of the other."
)
_PEAKS = (
    "The fit was made on uniform 256QAM, and gives every format the same transceiver noise, though the "
    "waveform of PAS has peaks up to 1.6 dB higher. With that noise in proportion to the peaks, the gains "
    "at R = 3/4 fall by 0.06 and 0.07 bits, which is about a third of the miss. The rest is not "
    "explained: the receiver of Section VI, on a waveform, loses no more on PAS than on uniform QAM."
)
_DATA_BITS = (np.arange(10, 17) / 2).tolist()
_MTOM, _SHARED, _PAS_256, _PAS_64 = "MTOM", "MTOM, time sharing", "PAS, 256QAM", "PAS, 64QAM"

_Place = tuple[str, str, float]  # code rate, system, and the data bits of MTOM at the same net rate


class _Needs(NamedTuple):
    """The rate after the matcher's loss, and SNRs: with an ideal code, and where half the frames decode."""

    net_rate: float
    ideal_db: float
    bit_true_db: float
    float_db: float | None


def run(findings: Findings) -> None:
    tables(findings)
    findings.progress("Sec. IV: shaping")
    schemes = _schemes()
    findings.progress("Sec. IV: decoding")
    frames = 32 if findings.full else 8
    jobs = {place: (scheme, frames, findings.full or place[0] == "3/4") for place, scheme in schemes.items()}
    done = on_all_cores(_needs, jobs.values())
    needs = {place: done[job] for place, job in jobs.items()}
    _on_awgn(findings, needs)
    _on_the_ideal_link(findings)
    _on_the_testbed(findings)


def tables(findings: Findings) -> None:
    points = maxwell_boltzmann(gray_qam(BITS), 6.4)
    rates = information_rates(points, Fibre(Link(), TABLE_I_SPANS).budget(points).snr_db)
    findings.about("Table I: AIR of PAS", 5.12, rates.gmi, 0.02, kind="simulation")
    # The paper's entries sum to the AIR, so each must be an even share of the entropy less H(B | Y).
    entries = points.entropy / BITS - points.bit_entropies + rates.bit_mi
    largest = np.abs(np.sort(entries) - np.repeat([0.48, 0.64, 0.68, 0.75], 2)).max()
    findings.about("Table I: largest difference of a position's entry", 0, largest, 0.015, kind="simulation")
    findings.table(
        "table1_pas", ("position", "mi", "entry"), zip(range(1, 9), rates.bit_mi, entries, strict=True)
    )
    for name, published, measured in (
        ("peak power", 11.29, points.papr),
        ("4th moment", 1.98, points.moment(4)),
        ("6th moment", 5.74, points.moment(6)),
    ):
        findings.about(
            f"Table II: {name} at an entropy of 6.4", published, measured, 0.01 * published, kind="arithmetic"
        )


def _pas(data_bits: float, code: Code) -> dict[str, Scheme]:
    """Those that have MTOM's net rate, which for PAS is H − m·(1 − R)."""
    entropies = {bits: round(code.rate * data_bits + bits * (1 - code.rate), 9) for bits in (8, 6)}
    return {
        name: Scheme((maxwell_boltzmann(gray_qam(bits), entropies[bits]),), bits, code)
        for name, bits in ((_PAS_256, 8), (_PAS_64, 6))
        if entropies[bits] <= bits
    }


def _schemes() -> dict[_Place, Scheme]:
    def request(rate: str, data_bits: float) -> Request:
        return Request(BITS - data_bits, "best", normal_code(rate).rate)

    tables = shape_all(request(rate, each) for rate in CODE_RATES for each in _DATA_BITS)
    schemes: dict[_Place, Scheme] = {}
    for rate in CODE_RATES:
        for each in _DATA_BITS:
            code, around = normal_code(rate), sorted({np.ceil(each), np.floor(each)}, reverse=True)
            systems = {
                _MTOM: Scheme((tables[request(rate, each)],), each, code),
                _SHARED: Scheme(tuple(tables[request(rate, whole)] for whole in around), each, code),
                **_pas(each, code),
            }
            schemes |= {(rate, name, each): scheme for name, scheme in systems.items()}
    return schemes


def _needs(job: tuple[Scheme, int, bool]) -> _Needs:
    """Every system has a designed interleaver, the table demapper, the default words and 25 iterations."""
    scheme, frames, with_float = job
    modem, ideal_db = scheme.modem(rule="table"), scheme.ideal_snr_db()

    def decoded_db(stage: Stage, guess_db: float) -> float:
        chain = monte_carlo.Chain(monte_carlo.Link(modem, 0, stage, 0))
        return float(
            np.median([chain.threshold_db(number, guess_db) or [np.inf] for number in range(frames)])
        )

    bit_true_db = decoded_db(Stage.DECODER, ideal_db + 0.6)
    float_db = decoded_db(Stage.FLOAT, bit_true_db - 0.07) if with_float else None
    return _Needs(modem.profiles[0].net_rate, ideal_db, bit_true_db, float_db)


def _on_awgn(findings: Findings, needs: dict[_Place, _Needs]) -> None:
    def leads_db(better: str, worse: str) -> list[float]:
        pairs = (
            (each, needs.get((rate, worse, bits)))
            for (rate, name, bits), each in needs.items()
            if name == better
        )
        return [other.ideal_db - each.ideal_db for each, other in pairs if other]

    over_sharing = leads_db(_PAS_256, _SHARED)
    findings.about(
        "Sec. IV: PAS's largest lead over shaped time sharing, dB",
        1,
        max(over_sharing),
        0.15,
        kind="simulation",
    )
    findings.at_most(
        "Sec. IV: its least lead, as at the top rate it has no shaping, dB",
        0,
        min(over_sharing),
        kind="simulation",
    )
    findings.at_least(
        "Sec. IV: least lead of PAS on 256QAM over 64QAM, to 0.01 dB",
        0,
        round(min(leads_db(_PAS_256, _PAS_64)), 2) + 0.0,
        kind="simulation",
    )

    figure = new_figure(14, 8.5)
    for row, premise in zip(
        figure.subplots(2, 3, sharex="col", sharey="row"), ("ideal_db", "bit_true_db"), strict=True
    ):
        for axes, rate in zip(row, CODE_RATES, strict=True):
            for name in (_MTOM, _SHARED, _PAS_256, _PAS_64):
                curve = [each for place, each in needs.items() if place[:2] == (rate, name)]
                gaps_db = [getattr(each, premise) - shannon_snr_db(each.net_rate) for each in curve]
                axes.plot([each.net_rate for each in curve], gaps_db, marker=".", label=name)
            title = f"R = {rate}, {'ideal code' if premise == 'ideal_db' else 'bit-true, FER 0.5'}"
            axes.set(title=title, xlabel="net rate, bits a symbol", ylabel="gap to capacity, dB")
            axes.grid(alpha=0.3)
    figure.axes[0].legend()
    findings.plot("fig5_gap_to_capacity", figure)
    rows = [
        (*place[:2], *(None if value is None else round(value, 3) for value in each))
        for place, each in needs.items()
    ]
    findings.table("fig5_gap_to_capacity", ("code_rate", "system", *_Needs._fields), rows)


def _on_the_ideal_link(findings: Findings) -> None:
    findings.progress("Sec. V")
    link, code = Link(), normal_code("5/6")
    reach: dict[str, dict[float, float]] = {}
    for each, shaped in zip(_DATA_BITS, shaped_for_their_reach(link, _DATA_BITS, code, "best"), strict=True):
        for name, scheme in ({_MTOM: shaped} | _pas(each, code)).items():
            reach.setdefault(name, {})[code.rate * each] = reach_spans(
                link, scheme.tables[0], scheme.ideal_snr_db()
            )
    leads = [reach[_PAS_256][rate] - spans for rate, spans in reach[_MTOM].items()]
    findings.about(
        "Fig. 6: PAS reaches as far as MTOM; its mean lead in spans",
        0,
        float(np.mean(leads)),
        1,
        kind="simulation",
        cause=_FURTHER,
    )
    least = min(reach[_PAS_256][rate] - spans for rate, spans in reach[_PAS_64].items())
    findings.at_least("Sec. V: least lead of PAS on 256QAM over 64QAM, spans", 0, least, kind="simulation")
    draw_reach(findings, reach)


def entropy_sweep(bits: int, code: Code) -> list[Scheme]:
    """In the paper's steps of 0.1, down to a net rate of 3 bits."""
    entropies = (tenths / 10 for tenths in range(10 * bits, 0, -1))
    schemes = (Scheme((maxwell_boltzmann(gray_qam(bits), each),), bits, code) for each in entropies)
    return list(takewhile(lambda scheme: scheme.net_rate >= 3, schemes))


def _on_the_testbed(findings: Findings) -> None:
    """With the paper's own system on both sides."""
    findings.progress("Sec. VII-A")
    shaped, frames = shaped_tables(), frames_of(findings)
    sweeps: dict[Curve, Sweep] = {}
    for rate in CODE_RATES:
        code = normal_code(rate)
        systems = {
            _MTOM: shaped_sweep(shaped, code),
            _PAS_256: entropy_sweep(8, code),
            _PAS_64: entropy_sweep(6, code),
        }
        for name, schemes in systems.items():
            sweeps |= {(count, rate, name): Sweep(tuple(schemes), count) for count in (0, frames)}
    rates = highest_rates(sweeps)
    for rate, published in _TESTBED_GAINS.items():
        mtom, pas_256, pas_64 = (rates[frames, rate, name] for name in (_MTOM, _PAS_256, _PAS_64))
        curves = {"the better PAS": np.fmax(pas_256, pas_64), "PAS on 256QAM": pas_256}
        for (name, curve), gain in zip(curves.items(), published, strict=True):
            findings.about(
                f"Fig. 15: mean gain of {name} at R = {rate}, bits",
                gain,
                float(np.nanmean(curve - mtom)),
                _GAIN_TOLERANCE,
                kind="laboratory",
                cause=_PEAKS,
            )
    draw_panels(findings, "fig15_testbed", rates)
