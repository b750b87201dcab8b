"""The time of `mtom verify`: under Verilator against the first release, and under Icarus on a small core."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from release import RELEASE, released_environment

SMALL_CORE = """
format_version = 2
code = "dvbs2-short-3/4"
profile = [{ dummy_bits = 1.45 }]
decoder = { lanes = 45 }
"""
BUILD_IN_THE_RELEASE = """
from pathlib import Path
from mtom_sim import builds, core_folder, tools

core, tool = core_folder.Core.open(Path("core")), tools.require_simulator("verilator")
for block in core.blocks:
    assert builds.build_model(tool, core.verilog, f"modem_{block}", False, False, Path("log").absolute())
"""
LEAST_RATIO, MOST_ICARUS_SECONDS = 2.5, 600


def mtom(line: str, folder: Path, env: Mapping[str, str] | None = None) -> tuple[Any, float]:
    """Its JSON and its seconds."""
    started, command = time.perf_counter(), [sys.executable, "-m", "mtom_cli", *line.split(), "--json"]
    run = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(run.stderr)
    return json.loads(run.stdout), time.perf_counter() - started


def checks_of(result: Any) -> set[tuple[str, str, int]]:
    """Each scenario with its beats. Those before a reset depend on the pauses."""
    return {
        (each["block"], each["scenario"], each["beats_checked"] * (each["scenario"] != "reset"))
        for each in result["scenarios"]
    }


def against_the_release(folder: Path) -> tuple[str, bool]:
    """Both run on the example core as the release generates it, once each has built it."""
    released = released_environment(folder / "release")
    mtom("generate release/examples/modem.toml -o core", folder, released)
    subprocess.run([sys.executable, "-c", BUILD_IN_THE_RELEASE], cwd=folder, env=released, check=True)
    mtom("verify core", folder)
    (old, old_seconds), (new, new_seconds) = (mtom("verify core", folder, env) for env in (released, None))
    if lost := checks_of(old) - checks_of(new):
        sys.exit(f"these scenarios of {RELEASE} no longer run as they did: {sorted(lost)}")

    def summary(result: Any, seconds: float) -> str:
        clocks, beats = (
            sum(each[key] for each in result["scenarios"]) for key in ("clocks", "beats_checked")
        )
        return f"{seconds:.0f} s for {result['passed']} scenarios, {clocks} clocks and {beats} beats"

    return (
        f"{RELEASE}: {summary(old, old_seconds)}\nnow: {summary(new, new_seconds)}\n"
        f"{old_seconds / new_seconds:.2f} times as fast (at least {LEAST_RATIO})"
    ), old_seconds / new_seconds >= LEAST_RATIO


def under_icarus(folder: Path) -> tuple[str, bool]:
    (folder / "design.toml").write_text(SMALL_CORE)
    mtom("generate design.toml -o core", folder)
    result, seconds = mtom("verify core --sim icarus", folder)
    return (
        f"45 lanes: {result['passed']} scenarios in {seconds:.0f} s (at most {MOST_ICARUS_SECONDS})",
        seconds <= MOST_ICARUS_SECONDS,
    )


if __name__ == "__main__":
    measures = {"verilator": against_the_release, "icarus": under_icarus}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", choices=measures)
    with TemporaryDirectory() as scratch:
        figures, is_met = measures[parser.parse_args().simulator](Path(scratch))
    print(f"{figures}: {'met' if is_met else 'MISSED'}")
    sys.exit(not is_met)
