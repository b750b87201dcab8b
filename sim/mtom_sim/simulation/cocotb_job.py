"""One call to cocotb's runner, in a process of its own, since the runner is set up by the environment."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mtom_sim.simulation.wrapper import TOP

_MEANWHILE_SECONDS = 10


def run_job(
    job: Mapping[str, Any],
    folder: Path,
    env: Mapping[str, str],
    log: Path,
    meanwhile: Callable[[], None] = lambda: None,
) -> bool:
    """True if the job succeeded. Its output is added to `log`, and `meanwhile` is called now and then."""
    (folder / "job.json").write_text(json.dumps(job))
    # A caller's own cocotb or pytest settings would change what runs, and what counts as a failure.
    steering = re.compile(r"COCOTB_.*|PYTEST_.*|WAVES|GUI")
    inherited = {key: value for key, value in os.environ.items() if not steering.fullmatch(key)}
    command = [sys.executable, "-m", "mtom_sim.simulation.cocotb_job", "job.json"]
    with (
        log.open("ab") as output,
        subprocess.Popen(
            command,
            cwd=folder,
            env={**inherited, **env},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as process,
    ):
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(_MEANWHILE_SECONDS) == 0
            meanwhile()


def compile_files(
    simulator: str, folder: Path, files: Mapping[str, str], env: Mapping[str, str], log: Path, **build: Any
) -> bool:
    """Write `files`, among which is the wrapper, to `folder`, and compile them there."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    build |= {
        "sources": [str(folder / name) for name in files],
        "hdl_toplevel": TOP,
        "build_dir": str(folder),
        "timescale": ("1ns", "1ns"),
    }
    return run_job({"simulator": simulator, "build": build}, folder, env, log)


def first_error(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines() or ["no output"]
    return next(
        (line for line in lines if re.search(r"%Error|\berror\b|\w+Error:", line)), lines[-1]
    ).strip()[:300]


def _die_with_caller(lifeline: int) -> None:
    """The caller holds our standard input open. If it goes, so do we, with the compiler or simulator."""
    os.read(lifeline, 1)
    os.killpg(os.getpid(), signal.SIGKILL)


def _main() -> None:
    from cocotb_tools.runner import get_runner

    threading.Thread(target=_die_with_caller, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    job = json.loads(Path(sys.argv[1]).read_text())
    runner = get_runner(job["simulator"])
    if "build" in job:
        try:
            runner.build(**job["build"])
        except RuntimeError as error:  # the compiler has said why
            sys.exit(str(error))
    else:
        runner.test(**job["test"])


if __name__ == "__main__":
    _main()
