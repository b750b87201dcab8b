"""What the outer code marks as good around the example modem's threshold, and what it does to a floor."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.fec.bch import BCH, NO_OUTER_CODE
from mtom.files.toml_file import read_toml
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom.progress import silent
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Chain, Link, outcome_of
from mtom_sim.montecarlo.tally import share_interval
from mtom_sim.montecarlo.workers import open_workers

DEMO = Path(__file__).parents[1] / "examples/modem.toml"
SNRS_DB = (15.7, 15.77, 15.82, 15.87, 15.92)
MARGIN_DB, THRESHOLD_FRAMES = 0.5, 128
BATCH_FRAMES = 64


class Verdict(NamedTuple):
    inner_errors: int
    is_right: bool
    good: bool
    converged: bool


def demo_modem(**decoder: object) -> Modem:
    table = read_toml(DEMO)
    return build_modem(Design.parse(table | {"outer_code": BCH, "decoder": table["decoder"] | decoder}))


def qam_modem(code: str, points: int, outer_code: str = BCH, **decoder: object) -> Modem:
    keys = {"code": f"dvbs2-{code}", "outer_code": outer_code, "decoder": decoder}
    profile = {"constellation": f"qam{points}"}
    return build_modem(Design.parse({"format_version": NEWEST_VERSION, **keys, "profile": [profile]}))


def link_of(modem: Modem) -> Link:
    return Link(modem, 0, Stage.DECODER, 0)


def above_threshold_db(modem: Modem) -> float:
    """`MARGIN_DB` above the SNR at which half the frames decode."""
    guesses_db = np.full(THRESHOLD_FRAMES, modem.profiles[0].snr_db)
    with open_engine(workers=1) as engine:
        return round(float(np.median(engine.thresholds_db(link_of(modem), guesses_db))) + MARGIN_DB, 2)


def verdicts(modem: Modem, frames: int, workers: int | None) -> bool:
    """Whether no wrong frame was marked good. Each SNR has frames of its own."""
    code, each = modem.profiles[0].outer_code, -(-frames // len(SNRS_DB))

    def verdict(chain: Chain, number: int, snr_db: float) -> Verdict:
        trial = chain.trial(number)
        decoded = chain.decode(trial, snr_db)
        outcome = outcome_of(decoded, trial.message, code)
        inner_errors = int(np.count_nonzero(decoded.message ^ trial.message))
        return Verdict(inner_errors, not outcome.bit_errors, outcome.good, outcome.converged)

    total: Counter[Verdict] = Counter()
    with open_workers(workers, None, silent) as running:
        for index, snr_db in enumerate(SNRS_DB):
            tasks = ((number, snr_db) for number in range(index * each, (index + 1) * each))
            found = Counter(running.map(link_of(modem), verdict, tasks, BATCH_FRAMES))
            print(f"{snr_db} dB: {summary(found, code.errors)}", flush=True)
            total += found
    print(f"in all: {summary(total, code.errors)}")
    bad = [each for each in total.elements() if not each.is_right]
    undetected = sum(each.good for each in bad)
    print(f"of the wrong frames, at most {share_interval(undetected, len(bad))[1]:.1e} pass for good, at 95%")
    return not undetected


def summary(found: Counter[Verdict], t: int) -> str:
    kinds = {
        "frames": lambda each: True,
        "good": lambda each: each.good,
        "of them corrected": lambda each: each.good and each.inner_errors > 0,
        "good but unconverged": lambda each: each.good and not each.converged,
        "bad": lambda each: not each.good,
        f"of them with up to {2 * t} errors": lambda each: not each.good and each.inner_errors <= 2 * t,
        "bad but right": lambda each: not each.good and each.is_right,
        "converged but wrong before BCH": lambda each: each.converged and each.inner_errors > 0,
        "wrong and marked good": lambda each: each.good and not each.is_right,
    }
    return ", ".join(
        f"{sum(count for each, count in found.items() if is_of(each))} {name}"
        for name, is_of in kinds.items()
    )


def floor(frames: int, workers: int | None) -> bool:
    """Whether there is a floor, and the outer code removes it. Both runs have the same frames."""
    modems = {each: qam_modem("normal-2/3", 256, each) for each in (NO_OUTER_CODE, BCH)}
    snr_db, wrong_frames = above_threshold_db(modems[NO_OUTER_CODE]), {}
    print(f"normal 2/3 on 256QAM at {snr_db} dB, which is {MARGIN_DB} dB above its threshold", flush=True)
    with open_engine(workers=workers) as engine:
        for name, modem in modems.items():
            rate = engine.error_rate(link_of(modem), snr_db, frames)
            wrong_frames[name], (low, high) = rate.frame_errors, rate.fer_interval
            print(
                f"outer code {name}: {rate.bit_errors} wrong bits in {rate.frame_errors} of {frames} frames, "
                f"FER {low:.1e} to {high:.1e}, {rate.unconverged} unconverged",
                flush=True,
            )
    return wrong_frames[NO_OUTER_CODE] > 0 and wrong_frames[BCH] == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("verdicts", "floor"))
    parser.add_argument("--frames", type=int, help="in all")
    parser.add_argument("--workers", type=int, help="threads; by default one for each core")
    arguments = parser.parse_args()
    if arguments.part == "verdicts":
        sys.exit(not verdicts(demo_modem(), arguments.frames or 10**6, arguments.workers))
    sys.exit(not floor(arguments.frames or 50_000, arguments.workers))
