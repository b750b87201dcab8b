"""Error rates of the whole chain on AWGN."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mtom.channel.drifting import Drift
from mtom.design import Design
from mtom.errors import InputError, require_choice, require_range, require_seed
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import ENGINES, Stage
from mtom.numerics.noise import bits_db, noise_power
from mtom.progress import Progress, silent
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import NO_DRIFT, Link, last_stage
from mtom_sim.montecarlo.tally import ErrorRate, most_frames

MOST_FRAMES = 10**12


def error_rates(
    design: Design,
    snrs_db: Sequence[float],
    *,
    per_bit: bool = False,
    frames: int | None = None,
    errors: int | None = None,
    engine: str = "model",
    seed: int = 0,
    profile: int = 0,
    drift: Drift | None = None,
    ideal_sync: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> list[ErrorRate]:
    """Run the bit-true chain (`model`) or the float reference (`float`).

    With [framing], the bit-true chain goes through the synchroniser and meets any `drift`, unless
    `ideal_sync` is set. Otherwise the receiver is told the timing, the carrier, the level and the SNR.

    With `per_bit`, the SNRs are Eb/N0, for each of the user's bits.

    A point ends after `frames` frames or `errors` wrong ones. A frame's message and noise depend only on the
    seed and its number, so both engines, and all SNRs, meet the same ones. With a `checkpoint` file, the same
    call goes on from where an earlier one was stopped.
    """
    require_choice("engine", engine, ENGINES)
    stage = last_stage(design, drift, progress, ideal_sync=ideal_sync)
    if ENGINES[engine] == Stage.FLOAT:
        stage = Stage.FLOAT
        if drift is not None:
            raise InputError(
                "a level, a carrier offset or a phase walk needs the synchroniser, "
                "and the float engine has none"
            )
    frames = most_frames(frames, errors)
    require_range("frames", frames, 1, MOST_FRAMES)
    if errors is not None:
        require_range("errors", errors, 1, MOST_FRAMES)
    require_range("the profile", profile, 0, len(design.profile) - 1)
    require_seed(seed)
    for snr_db in snrs_db:
        noise_power(snr_db)
    points = []
    with open_engine(
        workers=workers, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as running:
        link = Link(build_modem(design, progress), profile, stage, seed, drift or NO_DRIFT)
        if link.modem.is_framed:
            progress(f"the frames go {link.synchronisation}")
        gap_db = bits_db(link.modem.profiles[profile].net_rate)
        pairs = [(each + gap_db, each) if per_bit else (each, each - gap_db) for each in map(float, snrs_db)]
        for snr_db, ebn0_db in pairs:
            point = replace(running.error_rate(link, snr_db, frames, errors), ebn0_db=ebn0_db)
            points.append(point)
            progress(f"{snr_db:g} dB: {point.frame_errors} of {point.frames} frames wrong")
    return points
