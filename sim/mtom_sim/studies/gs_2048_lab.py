"""Wakayama et al.'s laboratory, as we simulate it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.quality import Quality
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.transmission import Transmission, transmit

LINK = Link(
    channels=1,
    symbol_rate_gbd=15,
    loss_db_per_km=0.16,
    dispersion_ps_nm_km=20.19,  # β2 is −25.75 ps²/km
    gamma_per_w_km=0.85,
    gawbs_db=-28.7,
    linewidth_khz=65,
    frequency_offset_mhz=200,  # assumed
    # The paper's 29.5 dB, converters included, plus the 1 dB that it puts down to phase tracking.
    snr_trx_db=30.5,
    converter_bits=0,
)
BEST_OSNR_DB = 43.0
PAPERS_STEP, OUR_STEP = "decisions", "trellis"
SECOND_STEPS = {PAPERS_STEP: "paper's phase recovery", OUR_STEP: "trellis"}


class Trial(NamedTuple):
    constellation: Constellation
    route: WaveformLink
    frames: int
    second_step: str = PAPERS_STEP
    back_steps: int = 0

    def run(self) -> Transmission:
        return transmit(**self._asdict())


def back_to_back(osnr_db: float = BEST_OSNR_DB, **keys: Any) -> WaveformLink:
    return WaveformLink(Link.model_validate(LINK.model_dump() | keys), osnr_db=osnr_db)


def _quality(trial: Trial) -> Quality:
    return trial.run().quality


def qualities(trials: Iterable[Trial]) -> dict[Trial, Quality]:
    return on_all_cores(_quality, trials)
