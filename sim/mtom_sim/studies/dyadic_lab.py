"""Yankov et al.'s laboratory, as a noise budget: their Figs. 8 to 10 and 12."""

import math
from itertools import product

import numpy as np
from scipy.optimize import brentq

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.channel.waveform import OSNR_BAND_HZ, WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates, shannon_snr_db
from mtom.numerics.noise import noise_power, snr_db_of
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import OUTER, TurboModem
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies.dyadic_thresholds import ERROR_FREE, PAIRS, Case, Formats, power_window_dbm
from mtom_sim.studies.findings import Findings
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.reach import reach_spans
from mtom_sim.turbo_transmission import TurboResult, transmit_blocks

(_PLAIN_256, _SHAPED_256), (_PLAIN_1024, _SHAPED_1024) = PAIRS
_NAMES = (*PAIRS[0], *PAIRS[1])
_RATES = (5, 5.5, 6)
_FIG_8_BER, _FIG_12_BER = 1e-3, 1e-2
CASES = (
    *(Case(name, rate) for name, rate in product(_NAMES, _RATES)),
    *(Case(name, 6, ber=_FIG_8_BER) for name in _NAMES),
    *(Case(name, 5, outer, _FIG_12_BER) for name, outer in product(_NAMES, (OUTER, 1))),
)

# Section VI: the SNR is 2 dB below theory at low OSNR, and 9 dB below at its highest, 21 dB.
_EXCESS_DB, _BEST_SNR_DB, _BEST_OSNR_DB = 2, 21, 29
_TRANSCEIVER_NOISE = noise_power(_BEST_SNR_DB) - noise_power(_BEST_SNR_DB + 9 - _EXCESS_DB)
_UNEXPLAINED_DB = 1  # that the paper's AIRs lose beyond its SNR
_SYMBOL_RATE_GBD, _PILOT_SPACING = 10, 50
_OSNR_TO_SNR_DB = 10 * math.log10(OSNR_BAND_HZ / (1e9 * _SYMBOL_RATE_GBD))
_SPAN_KM, _MOST_SPANS = 50, 60
_PLAIN_REACH_KM, _FIG_10_KM = 1400, 1600

_NEAR_THE_CEILING = (
    "Near the transceivers' ceiling a little SNR is worth much OSNR. If the payload loses 1.5 dB, and not "
    "the paper's 1, 64QAM carries 5.73 bits and the OSNR saved is 3.0 dB."
)
_LONG_LABELS = (
    "On AWGN shaped 1024QAM needs 0.3 dB more than shaped 256QAM, and there it leads. Two labellings with "
    "all 16 levels, as the paper's has, did no better. With the message on the best positions the two "
    "formats tie."
)
_SHAPED_TOO_GOOD = (
    "The budget gives every format the same transceivers. If shaped 1024QAM lost 0.5 dB more, as its higher "
    "peaks may, it would gain 310 km or 22% at 5 bits and reach 370 km at 6, but gain only 41% at 5.5."
)
_ITERATING = (
    "On AWGN iterating gains shaped 1024QAM 0.6 dB of SNR and 256QAM 0.2, which the transceivers' noise "
    "stretches in launch power. Two labellings with all 16 levels gained 0.8. The paper's are only in its "
    "figures."
)


def snr_db_at(osnr_db: float) -> float:
    """Back to back, as the pilots show it."""
    return snr_db_of(_TRANSCEIVER_NOISE + noise_power(osnr_db + _OSNR_TO_SNR_DB - _EXCESS_DB))


def osnr_db_for(needed_db: float) -> float:
    """At which the payload has this SNR. Infinite above the transceivers' own."""
    room = noise_power(needed_db + _UNEXPLAINED_DB) - _TRANSCEIVER_NOISE
    return snr_db_of(room) + _EXCESS_DB - _OSNR_TO_SNR_DB if room > 0 else math.inf


def fitted_loop(plain: Constellation, needed_db: float) -> Link:
    """Table III's loop, with lumped amplifiers in place of its Raman pumps.

    The paper gives no noise for it. The noise figure is the one at which `plain` reaches 1,400 km.
    """

    def loop(noise_figure_db: float) -> Link:
        return Link(
            span_km=_SPAN_KM,
            noise_figure_db=noise_figure_db,
            symbol_rate_gbd=_SYMBOL_RATE_GBD,
            spacing_ghz=25,
            roll_off=0.5,
            linewidth_khz=1,
            snr_trx_db=snr_db_of(_TRANSCEIVER_NOISE) - _UNEXPLAINED_DB,
            converter_bits=0,
        )

    def margin_db(noise_figure_db: float) -> float:
        return Fibre(loop(noise_figure_db), _PLAIN_REACH_KM // _SPAN_KM).budget(plain).snr_db - needed_db

    return loop(round(brentq(margin_db, -5, 30), 2))


def reach_km(loop: Link, points: Constellation, needed_db: float) -> float:
    return _SPAN_KM * reach_spans(loop, points, needed_db, _MOST_SPANS)


def run(findings: Findings, formats: Formats, needs_db: dict[Case, float]) -> None:
    findings.progress("Figs. 8 to 10 and 12: the laboratory")
    tables = {name: labelling.constellation for name, labelling in formats.items()}
    loop = fitted_loop(tables[_PLAIN_1024], needs_db[Case(_PLAIN_1024, 5)])
    _back_to_back(findings, tables, needs_db)
    _reach(findings, loop, tables, needs_db)
    _ber_against_power(findings, loop, formats[_SHAPED_1024])
    _iterations(findings, loop, tables, needs_db)


def _back_to_back(findings: Findings, tables: dict[str, Constellation], needs_db: dict[Case, float]) -> None:
    osnrs_db = np.arange(14, _BEST_OSNR_DB + 0.5, 0.5)
    snrs_db = np.array([snr_db_at(each) for each in osnrs_db])
    airs = {
        name: [information_rates(points, each - _UNEXPLAINED_DB).mi for each in snrs_db]
        for name, points in tables.items()
    }

    def by_air_db(name: str, rate: float) -> float:
        return float(np.interp(rate, airs[name], osnrs_db, left=np.nan, right=np.nan))

    decoded_db = {name: osnr_db_for(needs_db[Case(name, 6, ber=_FIG_8_BER)]) for name in _NAMES}
    for rate, gap_db in ((5, 4), (6, 6)):
        findings.about(
            f"Fig. 8: OSNR above Shannon's limit, {_SHAPED_1024} at an AIR of {rate}, dB",
            gap_db,
            by_air_db(_SHAPED_1024, rate) + _OSNR_TO_SNR_DB - shannon_snr_db(rate),
            0.5,
            kind="calibrated",
        )
    findings.about(
        "Fig. 8: highest AIR of 64QAM, bits",
        5.7,
        airs["64QAM"][-1],
        0.1,
        kind="laboratory",
        cause=_NEAR_THE_CEILING,
    )
    findings.about(
        f"Fig. 8: OSNR saved on {_PLAIN_256} at an AIR of 6, dB",
        3,
        by_air_db(_PLAIN_256, 6) - by_air_db(_SHAPED_1024, 6),
        0.5,
        kind="laboratory",
        cause=_NEAR_THE_CEILING,
    )
    findings.about(
        f"Fig. 8: OSNR saved by {_SHAPED_256} at 6 bits and a BER of 1e-3, dB",
        3.5,
        decoded_db[_PLAIN_256] - decoded_db[_SHAPED_256],
        0.5,
        kind="laboratory",
    )
    findings.at_least(
        f"Fig. 8: the same for {_SHAPED_1024}, on {_PLAIN_256}, dB",
        5,
        decoded_db[_PLAIN_256] - decoded_db[_SHAPED_1024],
        kind="laboratory",
        cause=_LONG_LABELS,
    )
    figure = new_figure(11, 4.4)
    left, right = figure.subplots(1, 2)
    left.plot(osnrs_db, snrs_db, label="the budget")
    left.plot(osnrs_db, osnrs_db + _OSNR_TO_SNR_DB, "k:", label="theory")
    for name, air in airs.items():
        colour = right.plot(osnrs_db, air, label=name)[0].get_color()
        right.plot(decoded_db.get(name, math.nan), 6, "o", color=colour)
    left.set(xlabel="OSNR, dB", ylabel="SNR, dB")
    right.set(xlabel="OSNR, dB", ylabel="AIR, bits a symbol", title="dots: 6 bits decoded to a BER of 1e-3")
    left.legend()
    right.legend()
    findings.plot("fig8_back_to_back", figure)
    findings.table(
        "fig8_back_to_back",
        ("osnr_db", "snr_db", *airs),
        np.round([osnrs_db, snrs_db, *airs.values()], 4).T.tolist(),
    )


def _reach(
    findings: Findings, loop: Link, tables: dict[str, Constellation], needs_db: dict[Case, float]
) -> None:
    reach = {
        (name, rate): reach_km(loop, tables[name], needs_db[Case(name, rate)])
        for name, rate in product(_NAMES, _RATES)
    }
    distances_km = range(200, 2001, 100)
    airs = {
        name: np.array(
            [
                information_rates(points, Fibre(loop, km // _SPAN_KM).budget(points).snr_db).mi
                for km in distances_km
            ]
        )
        for name, points in tables.items()
        if name in _NAMES
    }
    studied = slice(distances_km.index(800), distances_km.index(1700) + 1)
    for (plain, shaped), km in zip(PAIRS, (400, 300), strict=True):
        findings.about(
            f"Fig. 9: AIR gained by {shaped} from 800 to 1,700 km, bits",
            0.2,
            float(np.mean((airs[shaped] - airs[plain])[studied])),
            0.05,
            kind="laboratory",
        )
        findings.about(
            f"Fig. 9: reach gained by {shaped} at 5 bits, km",
            km,
            reach[shaped, 5] - reach[plain, 5],
            100,  # a turn of the loop
            kind="laboratory",
            cause=_SHAPED_TOO_GOOD,
        )
    for rate, percent, tolerance in ((5, 20, 7), (5.5, 75, 25)):  # a turn of the loop again
        plain_km, shaped_km = (reach[name, rate] for name in PAIRS[1])
        findings.about(
            f"Abstract: reach gained by {_SHAPED_1024} at {rate} bits, %",
            percent,
            100 * (shaped_km / plain_km - 1) if plain_km else math.inf,
            tolerance,
            kind="laboratory",
            cause=_SHAPED_TOO_GOOD,
        )
    findings.about(
        f"Fig. 9: reach of {_SHAPED_1024} at 6 bits, km",
        200,
        reach[_SHAPED_1024, 6],
        100,
        kind="laboratory",
        cause=_SHAPED_TOO_GOOD,
    )
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="distance, km", ylabel="bits a symbol", title="lines: AIR; dots: BER below 1e-4"
    )
    for name, air in airs.items():
        colour = axes.plot(distances_km, air, label=name)[0].get_color()
        axes.plot([reach[name, rate] or math.nan for rate in _RATES], _RATES, "o--", color=colour)
    axes.legend()
    findings.plot("fig9_reach", figure)
    findings.table(
        "fig9_reach",
        ("format", "net_rate", "reach_km", "noise_figure_db"),
        [(*place, round(km), loop.noise_figure_db) for place, km in reach.items()],
    )
    findings.table(
        "fig9_air", ("km", *airs), zip(distances_km, *np.round(list(airs.values()), 4), strict=True)
    )


def _on_the_loop(job: tuple[WaveformLink, AxisLabelling]) -> TurboResult:
    route, labelling = job
    modem = TurboModem(labelling, 5, scattered=True)
    return transmit_blocks(route, modem, 1, pilot_spacing=_PILOT_SPACING)


def _ber_against_power(findings: Findings, loop: Link, shaped: AxisLabelling) -> None:
    """By split-step and the paper's receiver, which also checks the budget. Only the middle channel."""
    spans, offsets_db = _FIG_10_KM // _SPAN_KM, range(-6, 5, 2)
    best_dbm = round(Fibre(loop, spans).budget(shaped.constellation).power_dbm)
    jobs = [(WaveformLink(loop, spans, best_dbm + each), shaped) for each in offsets_db]
    results = on_all_cores(_on_the_loop, jobs)
    bers = [each.bers[0] for each in results.values()]
    findings.at_most(
        f"Fig. 10: least BER of {_SHAPED_1024} at 5 bits and 1,600 km",
        ERROR_FREE,
        min(bers),
        kind="laboratory",
    )
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot(
        xlabel="launch power, dBm a channel",
        ylabel="BER, with 0 drawn as 1e-6",
        title=f"{_SHAPED_1024}, 1,600 km",
    )
    axes.semilogy([route.power_dbm for route, _ in jobs], np.maximum(bers, 1e-6), "o-")
    findings.plot("fig10_ber", figure)
    rows = []
    for (route, _), each in results.items():
        snr_db = Fibre(loop, spans, route.power_dbm).budget(shaped.constellation).snr_db
        rows.append(
            (route.power_dbm, information_rates(shaped.constellation, snr_db).mi, each.air, *each.bers)
        )
    findings.table("fig10_ber", ("power_dbm", "air_by_budget", "air", "ber"), rows)


def _iterations(
    findings: Findings, loop: Link, tables: dict[str, Constellation], needs_db: dict[Case, float]
) -> None:
    windows = {
        (name, outer): power_window_dbm(
            loop, _PLAIN_REACH_KM // _SPAN_KM, tables[name], needs_db[Case(name, 5, outer, _FIG_12_BER)]
        )
        for name, outer in product(_NAMES, (OUTER, 1))
    }
    findings.table(
        "fig12_power_windows",
        ("format", "passes", "from_dbm", "to_dbm"),
        [(*place, *np.round(window, 2)) for place, window in windows.items()],
    )

    def gains_db(worse: tuple[str, int], better: tuple[str, int]) -> tuple[float, float]:
        return windows[worse][0] - windows[better][0], windows[better][1] - windows[worse][1]

    iterating = gains_db((_SHAPED_1024, 1), (_SHAPED_1024, OUTER))
    shaping = gains_db((_PLAIN_256, 1), (_SHAPED_256, 1))
    findings.at_least(
        f"Fig. 12: what iterating gains {_SHAPED_1024}, linear side, dB",
        2,
        iterating[0],
        kind="laboratory",
        cause=_ITERATING,
    )
    for what, published, measured in (
        (f"what iterating gains {_SHAPED_1024}, nonlinear side", 0.5, iterating[1]),
        (
            f"what iterating gains {_PLAIN_256}, linear side",
            0,
            gains_db((_PLAIN_256, 1), (_PLAIN_256, OUTER))[0],
        ),
        (f"single pass, gain of {_SHAPED_256}, linear side", 1.5, shaping[0]),
        (f"single pass, gain of {_SHAPED_256}, nonlinear side", 0.5, shaping[1]),
    ):
        findings.about(f"Fig. 12: {what}, dB", published, measured, 0.3, kind="laboratory", cause=_ITERATING)
    for passes, outer, worse, better in (
        ("single pass", 1, _SHAPED_1024, _SHAPED_256),
        ("iterating", OUTER, _SHAPED_256, _SHAPED_1024),
    ):
        findings.at_least(
            f"Fig. 12: {passes}, lead of {better} over {worse}, linear side, dB",
            0,
            gains_db((worse, outer), (better, outer))[0],
            kind="laboratory",
            cause=_LONG_LABELS,
        )
