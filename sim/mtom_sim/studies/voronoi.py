"""Li et al.'s Voronoi constellations: their Table I, and Figs. 5 and 6, which are back to back."""

import numpy as np

from mtom.constellation.rates import shannon_snr_db
from mtom.schemes.voronoi.constellation import TABLE_I, voronoi
from mtom_sim.studies import voronoi_distance, voronoi_power
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.voronoi_runs import BW16_76, LARGE, SUMMED, Job, Shape, draw, level_at, pairs_of

_BITS = (5, 17, 24, 60, 76, 92, 123, 155, 187)
_GAINS_DB = {"D2": 0, "D4": 0.37, "E8": 0.65, "BW16": 0.86, "L32": 0.94}
_ABOVE_CAPACITY_DB = (-5, -3, -2, -1, 0, 1, 3, 4, 5)  # from where that equals the bits sent

_ROUNDED = (
    "The lattice's shaping gain is 0.86 dB, and its labels cost more bits an error than Gray QAM's. The "
    "paper's 'up to 1 dB' is 'less than 1 dB' in its next section."
)


def run(findings: Findings) -> None:
    _table_i(findings)
    _back_to_back(findings)
    voronoi_power.run(findings)
    voronoi_distance.run(findings)


def _table_i(findings: Findings) -> None:
    findings.progress("Table I")
    shapes = [voronoi(*each) for each in TABLE_I]
    findings.about(
        "Table I: label lengths that differ",
        0,
        sum(each.bits != bits for each, bits in zip(shapes, _BITS, strict=True)),
        0,
        kind="arithmetic",
    )
    for name, gain_db in _GAINS_DB.items():
        findings.about(
            f"Table I: shaping gain of {name}, dB",
            gain_db,
            voronoi(name, 1 << 12).shaping_gain_db,
            0.03,
            kind="simulation",
        )
    penalties = {each.name: each.gray_penalty() for each in shapes}
    for name, penalty in (("BW16-76", 1.33), ("L32-155", 1.40)):
        findings.about(
            f"Sec. IV-A: Gray penalty of {name}", penalty, penalties[name], 0.02, kind="simulation"
        )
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


def noise_loading(shape: Shape) -> dict[float, Job]:
    snrs_db = shannon_snr_db(voronoi(*shape).spectral_efficiency) + np.array(_ABOVE_CAPACITY_DB)
    return {each: Job(shape, each, 1 << 17, SUMMED) for each in snrs_db.tolist()}


def _back_to_back(findings: Findings) -> None:
    findings.progress("Figs. 5 and 6")
    pairs = pairs_of({shape: noise_loading(shape) for shape in LARGE})
    _, snrs_db, own, qam = pairs[BW16_76]
    findings.about(
        "Fig. 5: gain of BW16-76 at a BER of 1e-3, dB",
        1,
        level_at(1e-3, qam["ber"], snrs_db) - level_at(1e-3, own["ber"], snrs_db),
        0.1,
        kind="simulation",
        cause=_ROUNDED,
    )
    findings.about(
        "Fig. 6: largest gain in MI, bits",
        0.33,
        max(pair.gain("mi").max() for pair in pairs.values()),
        0.05,
        kind="simulation",
    )
    findings.about(
        "Fig. 6: largest gain of BW16-92 in GMI, bits",
        0.21,
        pairs["BW16", 32].gain("gmi").max(),
        0.05,
        kind="simulation",
    )
    panels = {name: [pairs[shape] for shape in LARGE if shape[0] == name] for name in ("BW16", "L32")}
    draw(findings, "fig5_fig6_back_to_back", "SNR, dB", panels)
