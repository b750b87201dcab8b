"""From a design to a folder with its quantisation report."""

import json
from pathlib import Path

from mtom.channel.drifting import Drift
from mtom.design import Design
from mtom.errors import naming, require_range, require_seed
from mtom.modem.build import build_modem
from mtom.modem.resolved import resolved_files
from mtom.progress import Notebook, Progress, note, silent
from mtom_sim.folders.output import DESIGN, check_inputs_stay, check_replaceable, write_folder
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import last_stage
from mtom_sim.quantisation.area import estimate_area
from mtom_sim.quantisation.meter import LARGEST_LOSS_DB, Meter
from mtom_sim.quantisation.report import report_html
from mtom_sim.quantisation.results import Quantisation, measure_profile
from mtom_sim.quantisation.search import cheapest, options
from mtom_sim.quantisation.word_lengths import Variants

REPORT, _RESULTS, _CHECKPOINT = "report.html", "results.json", "checkpoint.json"
_KIND = "quantize"
RATED_DRIFT = Drift(carrier_offset=0.01, phase_walk=5e-7)  # the most that the standard's pilots are meant for
_FRAMES, _QUICK_FRAMES, _FEWEST_FRAMES, _MOST_FRAMES = 64, 16, 4, 4096


def quantize(
    design: Design,
    folder: Path,
    *,
    budget_db: float | None = None,
    profile: int | None = None,
    frames: int | None = None,
    quick: bool = False,
    seed: int = 0,
    drift: Drift | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Quantisation:
    """Measure the loss against float of every profile, or of one, and write the report to `folder`.

    With `budget_db`, also write a design with the cheapest word lengths that lose no more. A run that was
    stopped goes on from where it was, when it is called again.

    With [framing], the last stage is the synchroniser, which meets `drift` or else `RATED_DRIFT`. The budget
    leaves that stage out.
    """
    frames = (_QUICK_FRAMES if quick else _FRAMES) if frames is None else frames
    require_range("frames", frames, _FEWEST_FRAMES, _MOST_FRAMES)
    require_seed(seed)
    last_stage(design, drift, progress)
    drift = drift or RATED_DRIFT
    if profile is not None:
        require_range("the profile", profile, 0, len(design.profile) - 1)
    if budget_db is not None:
        require_range("the budget in dB", budget_db, 0.001, LARGEST_LOSS_DB / 2)
    check_inputs_stay(folder, design.files(), _KIND)
    check_replaceable(folder, [REPORT, _RESULTS, *[DESIGN] * (budget_db is not None)], _KIND)

    files, search = {}, None
    progress = notebook = Notebook(progress)
    with open_engine(
        workers=workers,
        scheduler=scheduler,
        checkpoint=folder / _CHECKPOINT,
        command=_KIND,
        progress=progress,
    ) as engine:
        modem = build_modem(design, progress)
        chosen = range(len(modem.profiles)) if profile is None else [profile]
        meters, variants = (
            [Meter(engine, modem, each, seed, frames, drift=drift) for each in chosen],
            Variants(design, modem),
        )
        with naming(design.path):
            losses = [measure_profile(meter, quick, progress) for meter in meters]
        each_bit = [] if quick else list(options(meters, variants, progress))
        if budget_db is not None:
            search, found = cheapest(meters, variants, budget_db, progress)
            if len(meters) < len(modem.profiles):
                note(
                    progress, f"all profiles share the word lengths, and only profile {profile} was measured"
                )
            files = resolved_files(design, found, DESIGN) if search.met else {}
    result = Quantisation(
        frames,
        quick,
        seed,
        losses,
        estimate_area(modem),
        each_bit,
        search,
        drift if modem.is_framed else None,
    )
    files |= {
        REPORT: report_html(design, modem, result),
        _RESULTS: json.dumps(notebook.with_remarks(result.summary()), indent=2) + "\n",
    }
    write_folder(folder, {name: text.encode() for name, text in files.items()}, kind=_KIND, progress=progress)
    (folder / _CHECKPOINT).unlink(missing_ok=True)
    return result
