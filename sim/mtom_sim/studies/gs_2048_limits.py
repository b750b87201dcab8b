"""What limits Wakayama et al.'s rate: their Fig. 1, and the budget of their Section 3.4."""

import math
from dataclasses import replace

import numpy as np

from mtom.channel.waveform import OSNR_BAND_HZ
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.quality import Quality
from mtom.numerics.arrays import Reals
from mtom.numerics.noise import noise_power
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.findings import UNKNOWN_CAUSE, Findings
from mtom_sim.studies.gs_2048_lab import BEST_OSNR_DB, LINK, MORE_PHASE_NOISE, Trial, link_for, qualities
from mtom_sim.studies.gs_2048_shapes import LARGEST, Formats, capacity, gmi_4d

_JITTER_S = 150e-15  # of the DAC and the ADC together
# The links with and without GAWBS meet different noise, and one frame's difference scatters by 0.05 bits.
_GAWBS_FRAMES = 8

_SATURATING = (
    "The paper takes GS-4096 to be 0.2 bits from capacity, and credits it with the laboratory's penalty too. "
    "At 29.3 dB on AWGN ours is 0.26 from it, and GS-2048 0.56."
)
_CAUSES = {
    "perfect phase tracking": MORE_PHASE_NOISE,
    "all of them": MORE_PHASE_NOISE,
    LARGEST: _SATURATING,
}


def noise_shares(symbol_rates_hz: Reals) -> dict[str, Reals]:
    """Each over the signal. The paper gives the parameters, and not these formulas.

    Between two pilots the lasers' phase is a Brownian bridge. Jitter is taken at half the symbol rate, where
    a converter's effective bits are measured.
    """
    walk = 2 * math.pi * 2e3 * LINK.linewidth_khz / symbol_rates_hz
    return {
        "phase noise": walk * LINK.pilot_spacing / 6,
        "ASE": noise_power(BEST_OSNR_DB) * symbol_rates_hz / OSNR_BAND_HZ,
        "jitter": (math.pi * symbol_rates_hz * _JITTER_S) ** 2,
    }


def run(findings: Findings, formats: Formats, by_spacing: dict[int, Quality], on_fibre: Trial) -> None:
    findings.progress("Fig. 1 and Section 3.4")
    _against_symbol_rate(findings)
    _budget(findings, formats, by_spacing, on_fibre)


def _against_symbol_rate(findings: Findings) -> None:
    rates_gbd = np.geomspace(1, 200, 241)
    shares = noise_shares(1e9 * rates_gbd)
    limits = {name: capacity(-10 * np.log10(each)) for name, each in shares.items()}
    limits["all three"] = capacity(-10 * np.log10(sum(shares.values())))
    findings.about(
        "Fig. 1: symbol rate with the highest limit, GBd",
        20,  # from 10 to 30
        rates_gbd[limits["all three"].argmax()],
        10,
        kind="arithmetic",
    )
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="symbol rate, GBd", ylabel="bits a 4D symbol", xscale="log", ylim=(12, 28)
    )
    for name, limit in limits.items():
        axes.plot(rates_gbd, limit, ":" if name in shares else "k", label=name)
    axes.plot(LINK.symbol_rate_gbd, 18.0, "k*", label="the laboratory's AIR")
    axes.legend()
    findings.plot("fig1_limits", figure)
    findings.table(
        "fig1_limits", ("symbol_rate_gbd", *limits), np.round([rates_gbd, *limits.values()], 3).T.tolist()
    )


def _budget(findings: Findings, formats: Formats, by_spacing: dict[int, Quality], on_fibre: Trial) -> None:
    """What each remedy would win back, in bits a 4D symbol."""
    points = on_fibre.constellation
    noisy = on_fibre._replace(frames=_GAWBS_FRAMES)
    quiet = noisy._replace(route=replace(noisy.route, link=link_for(points, gawbs_db=None)))
    done = qualities((noisy, quiet))
    usual = {"back to back": by_spacing[LINK.pilot_spacing], "100 km": done[noisy]}
    sequence_share = PilotFrame.of(LINK).overhead - 1 / LINK.pilot_spacing
    items = {("either link", "perfect phase tracking"): (0.5, 2 * (by_spacing[2].gmi - by_spacing[64].gmi))}
    for (where, quality), gap, larger in zip(usual.items(), (0.65, 0.55), (0.45, 0.35), strict=True):
        findings.about(
            f"Sec. 3.4: GS-2048's gap to capacity, {where}",
            gap,
            float(capacity(quality.snr_db)) - 2 * quality.gmi,
            0.1,
            kind="calibrated",
        )
        items[where, LARGEST] = (
            larger,
            gmi_4d(formats[LARGEST], quality.snr_db) - gmi_4d(points, quality.snr_db),
        )
        items[where, "endless frames"] = 0.25, 2 * quality.gmi * sequence_share
    items["100 km", "no GAWBS"] = 0.2, 2 * (done[quiet].gmi - done[noisy].gmi)
    for where, published in (("back to back", 1.2), ("100 km", 1.3)):
        parts = (measured for (link, _), (_, measured) in items.items() if link in (where, "either link"))
        items[where, "all of them"] = published, sum(parts)
    for (where, remedy), (published, measured) in items.items():
        findings.about(
            f"Sec. 3.4, {where}: bits won by {remedy}",
            published,
            measured,
            0.2 if remedy == "all of them" else 0.1,
            kind="arithmetic" if remedy == "endless frames" else "laboratory",
            cause=_CAUSES.get(remedy, UNKNOWN_CAUSE),
        )
    findings.table(
        "sec3_4_budget",
        ("link", "remedy", "published", "measured"),
        [(*place, published, round(measured, 3)) for place, (published, measured) in items.items()],
    )
