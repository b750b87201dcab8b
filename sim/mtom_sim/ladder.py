"""The SNR that each profile of a design needs."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pydantic import ConfigDict, TypeAdapter

from mtom.channel.drifting import Drift
from mtom.constellation.modcods import modcods
from mtom.design import Design
from mtom.errors import InputError, require_range, require_seed
from mtom.fec.bch import Bch
from mtom.files.reading import read_text
from mtom.mapping.frame import Frame
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom.progress import Progress, note, silent
from mtom_sim.folders.output import check_inputs_stay, check_replaceable, write_folder
from mtom_sim.folders.plots import new_figure, png
from mtom_sim.handover.templates import render
from mtom_sim.montecarlo.engine import Engine, open_engine
from mtom_sim.montecarlo.link import NO_DRIFT, Link, last_stage
from mtom_sim.quantisation.meter import ideal_threshold_db

FORMAT_VERSION = 1
KIND, FIGURES, PLOT = "ladder", "ladder.json", "ladder.png"
_STEPS_A_DB = 20
_MOST_WRONG = 5  # frames, in a run that meets the target
_FIRST_FRAMES = 16
_REACH_DB = 3  # above the waterfall


@dataclass(frozen=True)
class Rung:
    """`snr_db` is None if the profile never met the target. The counts are those of its last run."""

    __pydantic_config__ = ConfigDict(allow_inf_nan=False)

    profile: int
    net_rate: float
    snr_db: float | None
    frames: int = 0
    frame_errors: int = 0
    mean_iterations: float = 0


def measure_ladder(
    design: Design,
    folder: Path,
    *,
    fer: float = 1e-3,
    seed: int = 0,
    drift: Drift | None = None,
    ideal_sync: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Rung]:
    """For each profile, the lowest SNR at which the bit-true chain's frame error rate is at most `fer`.

    The figures, a plot and a C header for the driver go to `folder`. `drift` and `ideal_sync` are those of
    `error_rates`.
    """
    require_range("the frame error rate", fer, 1e-7, 0.25)
    require_seed(seed)
    stage = last_stage(design, drift, progress, ideal_sync=ideal_sync)
    header = f"{design.name}_ladder.h"
    check_replaceable(folder, [FIGURES, PLOT, header], KIND)
    check_inputs_stay(folder, design.files(), KIND)
    with open_engine(workers=workers, scheduler=scheduler, progress=progress) as engine:
        modem, rungs = build_modem(design, progress), []
        link = Link(modem, 0, stage, seed, drift or NO_DRIFT)
        synchronisation = link.synchronisation if modem.is_framed else None
        if synchronisation:
            progress(f"the frames go {synchronisation}")
        for profile in range(len(modem.profiles)):
            progress(f"profile {profile} of {len(modem.profiles)}")
            rungs.append(_rung(engine, replace(link, profile=profile), fer))
    useful = useful_rungs(rungs)
    for rung in (each for each in rungs if each not in useful):
        cause = "is no faster than one that needs no more SNR"
        if rung.snr_db is None:
            cause = f"does not reach a FER of {fer:g} within {_REACH_DB} dB of its waterfall"
        note(progress, f"profile {rung.profile} {cause}, so {header} leaves it out")
    stored = {"format_version": FORMAT_VERSION, "fer": fer, "seed": seed, "rungs": list(map(asdict, rungs))}
    if modem.is_framed:
        stored["drift"] = asdict(link.drift) if stage == Stage.SYNCHRONISER else None
    files = {
        FIGURES: (json.dumps(stored, indent=2) + "\n").encode(),
        PLOT: png(_figure(rungs, fer, synchronisation)),
    }
    if useful:
        text = render(
            "ladder.h",
            name=design.name,
            NAME=design.name.upper(),
            rungs=useful,
            fer=fer,
            synchronisation=synchronisation,
        )
        files[header] = text.encode()
    write_folder(folder, files, kind=KIND, progress=progress)
    return rungs


def estimated_ladder(modem: Modem) -> list[Rung]:
    """From each profile's own SNR, with no frame run."""
    return [Rung(slot, each.net_rate, each.snr_db) for slot, each in enumerate(modem.profiles)]


def standard_ladder() -> list[Rung]:
    """The normal MODCODs at the standard's ideal SNRs, by their headers."""
    frames = {each: Frame.for_modcod(each, each.bits) for each in modcods().values() if "normal" in each.name}
    return [
        Rung(each.header, Bch.of(frame.code).payload_bits / frame.symbols, each.ideal_snr_db)
        for each, frame in frames.items()
    ]


def read_ladder(folder: Path, modem: Modem) -> list[Rung]:
    """What `measure_ladder` wrote for this modem."""
    if not (path := folder / FIGURES).is_file():
        raise InputError(f"{folder}: has no {FIGURES}; write it with 'mtom ladder'")
    try:
        stored = json.loads(read_text(path))
        if (version := stored["format_version"]) != FORMAT_VERSION:
            raise InputError(f"{path}: has format_version {version!r}, and this mtom reads {FORMAT_VERSION}")
        rungs = TypeAdapter(list[Rung]).validate_python(stored["rungs"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: is not a ladder that mtom wrote") from error
    rates = [
        [(each.profile, round(each.net_rate, 6)) for each in some]
        for some in (rungs, estimated_ladder(modem))
    ]
    if rates[0] != rates[1]:
        raise InputError(f"{path}: is for other profiles than the core's")
    if not useful_rungs(rungs):
        raise InputError(f"{path}: has no profile that reached its target")
    return rungs


def useful_rungs(rungs: Sequence[Rung]) -> list[Rung]:
    """In the order of their rates, each faster than all that need no more SNR."""
    useful: list[Rung] = []
    reached = (each for each in rungs if each.snr_db is not None)
    for rung in sorted(reached, key=lambda each: (each.snr_db, -each.net_rate)):
        if not useful or rung.net_rate > useful[-1].net_rate:
            useful.append(rung)
    return useful


def _rung(engine: Engine, link: Link, fer: float) -> Rung:
    """It climbs from below the waterfall, where a run soon has too many wrong frames and ends."""
    profile = link.modem.profiles[link.profile]
    guess_db = ideal_threshold_db(profile)
    lowest_db = engine.thresholds_db(link, np.full(_FIRST_FRAMES, guess_db)).min()
    first = math.floor(_STEPS_A_DB * (lowest_db if np.isfinite(lowest_db) else guess_db))
    for step in range(first, first + _REACH_DB * _STEPS_A_DB):
        rate = engine.error_rate(link, step / _STEPS_A_DB, math.ceil(_MOST_WRONG / fer), _MOST_WRONG + 1)
        # With framing and no outer code, a right frame that did not converge is not good either.
        lost = max(rate.frame_errors, rate.unconverged * (link.modem.is_framed and not profile.outer_code))
        if lost <= _MOST_WRONG:
            break
    snr_db = rate.snr_db if lost <= _MOST_WRONG else None
    return Rung(link.profile, profile.net_rate, snr_db, rate.frames, lost, rate.mean_iterations)


def _figure(rungs: Sequence[Rung], fer: float, synchronisation: str | None) -> Figure:
    figure = new_figure(6.4, 4.4)
    axes = figure.add_subplot(xlabel=f"SNR for a FER of {fer:g}, dB", ylabel="net rate, bits a symbol")
    axes.set_title(synchronisation or "", fontsize=10)
    placed = [(each.snr_db, each.net_rate, each.profile) for each in rungs if each.snr_db is not None]
    if placed:
        snrs_db = np.linspace(min(placed)[0] - 2, max(placed)[0] + 1)
        axes.plot(snrs_db, np.log2(1 + 10 ** (snrs_db / 10)), ":", color="grey", label="Shannon's limit")
        stairs = np.array([(each.snr_db, each.net_rate) for each in useful_rungs(rungs)])
        axes.step(
            *np.vstack([stairs, [snrs_db[-1], stairs[-1, 1]]]).T, where="post", label="the best profile"
        )
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        stairs = np.array([(each.snr_db, each.net_rate) for each in useful_rungs(standard_ladder())])
        axes.step(
            *stairs.T, where="post", color="tab:orange", linewidth=1, label="DVB-S2 and S2X, as specified"
        )
        axes.legend(frameon=False)
    for snr_db, net_rate, profile in placed:
        axes.plot(snr_db, net_rate, "o", color="tab:blue")
        axes.annotate(str(profile), (snr_db, net_rate), xytext=(-9, 4), textcoords="offset points")
    axes.grid(alpha=0.3)
    return figure
