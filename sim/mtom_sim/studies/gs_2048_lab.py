"""Wakayama et al.'s laboratory, as we simulate it."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mtom.channel.link import Link
from mtom.channel.pulses import shape_pulses
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.dsp.quality import Quality
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import gray_qam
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
    # Converters included. Set so that uniform 2048QAM has the paper's 29.5 dB after phase recovery.
    snr_trx_db=31.8,
    converter_bits=0,
)
BEST_OSNR_DB = 43.0
_PEAK_FRAMES = 64
PAPERS_STEP, OUR_STEP = "decisions", "trellis"
SECOND_STEPS = {PAPERS_STEP: "paper's phase recovery", OUR_STEP: "trellis"}

MORE_PHASE_NOISE = (
    "Our lasers are Lorentzian, with the paper's 65 kHz each. With half of that, a pilot spacing of 64 loses "
    "0.83 dB and 0.49 bits on one of 2, as the paper's did. So its lasers seem to be quieter over such short "
    "times."
)


class Trial(NamedTuple):
    constellation: Constellation
    route: WaveformLink
    frames: int
    second_step: str = PAPERS_STEP
    back_steps: int = 0

    def run(self) -> Transmission:
        return transmit(**self._asdict())


@cache
def peak_db(points: Constellation) -> float:
    """The peak power of a DAC's samples over their mean power, as a mean over frames."""
    rng, ratios = np.random.default_rng(0), []
    for _ in range(_PEAK_FRAMES):
        symbols = rng.choice(points.points, (1, LINK.frame_symbols)).astype(np.complex64)
        powers = shape_pulses(symbols, LINK.roll_off).view(np.float32) ** 2
        ratios.append(powers.max() / powers.mean())
    return float(np.mean(10 * np.log10(ratios)))


def link_for(points: Constellation, **keys: Any) -> Link:
    """The transceivers' noise is taken to be the converters', whose range has to hold the format's peak."""
    snr_trx_db = round(LINK.snr_trx_db + peak_db(gray_qam(11)) - peak_db(points), 2)
    return Link.model_validate(LINK.model_dump() | {"snr_trx_db": snr_trx_db} | keys)


def back_to_back(points: Constellation, osnr_db: float = BEST_OSNR_DB, **keys: Any) -> WaveformLink:
    return WaveformLink(link_for(points, **keys), osnr_db=osnr_db)


def _quality(trial: Trial) -> Quality:
    return trial.run().quality


def qualities(trials: Iterable[Trial]) -> dict[Trial, Quality]:
    return on_all_cores(_quality, trials)
