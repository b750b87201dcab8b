"""The SNR that each of Yankov et al.'s formats needs on AWGN, and the launch powers that give it."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.points import Constellation
from mtom.constellation.rates import shannon_snr_db
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import OUTER, TurboModem
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Experiment
from mtom_sim.montecarlo.turbo_link import TurboLink
from mtom_sim.studies.pool import on_all_cores

ERROR_FREE = 1e-4
PAIRS = (("256QAM", "shaped 256QAM"), ("1024QAM", "shaped 1024QAM"))
_STEP_DB, _STEPS = 0.1, 63

Formats = dict[str, AxisLabelling]


class Case(NamedTuple):
    """By default with the paper's interleaver and its five passes of the demapper."""

    name: str
    net_rate: float
    outer: int = OUTER
    ber: float = ERROR_FREE
    scattered: bool = True


@dataclass(frozen=True)
class Search:
    link: Experiment
    net_rate: float
    frames: int
    ber: float = ERROR_FREE


def needed_db(search: Search) -> float:
    """The SNR, in steps of 0.1 dB, from which the BER is low enough. Infinite past 6 dB from capacity."""
    link, frames, ber = search.link, search.frames, search.ber
    lowest_db = math.ceil(shannon_snr_db(search.net_rate) / _STEP_DB) * _STEP_DB
    with open_engine(workers=1) as engine:

        def is_clean(step: int) -> bool:
            snr_db = round(lowest_db + step * _STEP_DB, 1)
            return all(
                engine.error_rate(link, snr_db, count).ber < ber * frames / count for count in (1, frames)
            )

        step = bisect_left(range(_STEPS), True, key=is_clean)
    return round(lowest_db + step * _STEP_DB, 1) if step < _STEPS else math.inf


def turbo_search(formats: Formats, case: Case, blocks: int) -> Search:
    modem = TurboModem(formats[case.name], case.net_rate, scattered=case.scattered)
    return Search(TurboLink(modem, case.outer), case.net_rate, blocks, case.ber)


def thresholds_db(formats: Formats, cases: Iterable[Case], blocks: int) -> dict[Case, float]:
    searches = {case: turbo_search(formats, case, blocks) for case in cases}
    done = on_all_cores(needed_db, searches.values())
    return {case: done[search] for case, search in searches.items()}


def power_window_dbm(link: Link, spans: int, points: Constellation, snr_db: float) -> tuple[float, float]:
    """The lowest and the highest launch power with this SNR, by the NLIN model. NaN if none has it."""
    best_dbm, distances_db = Fibre(link, spans).budget(points).power_dbm, np.linspace(15, 0, 121)
    low, high = (
        float(
            np.interp(
                snr_db,
                [Fibre(link, spans, each).budget(points).snr_db for each in side],
                side,
                np.nan,
                np.nan,
            )
        )
        for side in (best_dbm - distances_db, best_dbm + distances_db)
    )
    return low, high
