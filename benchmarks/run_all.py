"""Every benchmark, in steps. Each one's output is kept, so a run that was stopped goes on with the rest."""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path

Step = tuple[str, ...]  # a script in this folder, and its arguments
FLOORS = ("3/4:0", "3/4:1.45", "4/5:1.45", "5/6:1.45")
_MOST_AT_ONCE = 4


def timed_steps(peer: str | None) -> list[Step]:
    scripts = ("turbo", "voronoi", "split_step", "shaping", "large_constellations", "rules")
    return [
        ("speed.py", *(("--peer", peer) if peer else ())),
        *((f"{script}.py",) for script in scripts),
        *(("verification.py", simulator) for simulator in ("verilator", "icarus")),
    ]


def untimed_steps() -> list[Step]:
    """The longest first."""
    from losses import POINTS
    from synchroniser import PARTS
    from synthesis import CASES

    return [
        ("outer_code.py", "verdicts"),
        ("wide.py",),
        ("selftest.py",),
        ("matcher.py",),
        *(("synthesis.py", case) for case in reversed(CASES)),
        *((f"{script}.py",) for script in ("area", "waveform_link", "fading_link", "decoder_cycles")),
        *(("synchroniser.py", part) for part in PARTS),
        ("outer_code.py", "floor"),
        *(("standard.py", part) for part in ("thresholds", "staircase", "floors", "pilotless")),
        *(("filters.py", part) for part in ("spectrum", "loss")),
        *(("early_stop.py", part) for part in ("candidates", "lost", "counter")),
        ("losses.py", "--mean"),
        ("losses.py", "--paper", "--frames", "64"),
        *(("losses.py", "--format-version", "1", point) for point in POINTS),
        *(
            ("losses.py", "--floor-bits", "1e9", "--check-rule", rule, point)
            for rule in ("min-star", "lean")
            for point in FLOORS
        ),
    ]


def say(text: str) -> None:
    """In one write, since steps run side by side."""
    print(text + "\n", end="", flush=True)


def run_step(folder: Path, step: Step) -> tuple[bool, str]:
    """Whether it succeeded, and its output. Only a success is kept."""
    kept = folder / (re.sub(r"[^\w.]+", "_", " ".join(step))[:200] + ".txt")
    if kept.exists():
        say(f"{' '.join(step)}: done earlier")
        return True, kept.read_text()
    say(f"{' '.join(step)}: started")
    started, script = time.perf_counter(), Path(__file__).parent / step[0]
    run = subprocess.run([sys.executable, script, *step[1:]], stdout=subprocess.PIPE, text=True, check=False)
    verdict = f"FAILED with status {run.returncode}" if run.returncode else "done"
    text = f"## {' '.join(step)}: {verdict} in {time.perf_counter() - started:.0f} s\n{run.stdout}"
    say(text)
    if not run.returncode:
        (draft := kept.with_suffix(".draft")).write_text(text)
        draft.replace(kept)
    return not run.returncode, text


def run_all(folder: Path, report: Path, timed: Sequence[Step], untimed: Sequence[Step]) -> int:
    """The number of steps that failed. A timed step has the machine to itself."""
    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPool(min(os.cpu_count() or 1, _MOST_AT_ONCE)) as pool:
        results = list(pool.imap(partial(run_step, folder), untimed))
    results += [run_step(folder, step) for step in timed]
    report.write_text("\n".join(text for _, text in results))
    failed = sum(not succeeded for succeeded, _ in results)
    print(f"{len(results) - failed} steps done and {failed} failed. All figures are in {report}")
    return failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the steps that are done")
    parser.add_argument("report", type=Path)
    parser.add_argument("--peer", help="an outside decoder, for speed.py")
    arguments = parser.parse_args()
    sys.exit(run_all(arguments.folder, arguments.report, timed_steps(arguments.peer), untimed_steps()) > 0)
