"""`make regress` and `make bench` go on after an interruption."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from run_all import run_all

ROOT = Path(__file__).parents[1]
SUITE = """
import os
from pathlib import Path
import pytest

@pytest.mark.regress
@pytest.mark.xdist_group("all")
@pytest.mark.parametrize("name", ["a@1", "b", "c", "d"])
def test_it(name):
    with open("ran", "a") as file:
        file.write(name[0])
    if name == "c" and not Path("mended").exists():
        raise KeyboardInterrupt
    assert name != "b" or Path("mended").exists()
    assert os.environ["MTOM_REQUIRE_TOOLS"]
    if Path("edits").exists():
        Path("model/edited.py").touch()
"""


@pytest.fixture
def project(tmp_path):
    """The real Makefile, over a suite of four tests."""
    for name in (".venv/bin", "model", "rtl", "sim", "cli", "constraints", "examples", "tests", "benchmarks"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("Makefile", "pyproject.toml", "requirements.lock", "tests/resuming.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "tests/conftest.py").write_text('pytest_plugins = ["resuming"]')
    (tmp_path / "tests/test_suite.py").write_text(SUITE)
    (program := tmp_path / ".venv/bin/pytest").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -m pytest "$@"'
    )
    program.chmod(0o755)
    for name in (".installed", ".warm"):
        (tmp_path / ".venv" / name).touch()
    return tmp_path


def regress(project):
    (project / "ran").write_text("")
    env = {key: value for key, value in os.environ.items() if not key.startswith(("PYTEST", "MAKE", "MTOM"))}
    env |= {"PYTEST_XDIST_AUTO_NUM_WORKERS": "1"}
    run = subprocess.run(["make", "regress"], cwd=project, env=env, capture_output=True, check=False)
    return run.returncode == 0, (project / "ran").read_text()


@pytest.mark.slow
def test_make_regress_goes_on_with_the_tests_that_have_not_passed(project):
    assert regress(project) == (False, "abc")
    (project / "mended").touch()
    assert regress(project) == (True, "bcd")
    assert not (project / "build/regress").exists()


@pytest.mark.slow
def test_make_regress_fails_if_a_source_changes_meanwhile(project):
    for name in ("mended", "edits"):
        (project / name).touch()
    assert regress(project) == (False, "abcd")
    assert len((project / "build/regress/passed").read_text().splitlines()) == 4  # no test is the cause


def test_a_resumed_benchmark_keeps_what_was_measured_and_repeats_what_failed(tmp_path):
    (script := tmp_path / "step.py").write_text(
        "import sys, time, os\nprint(sys.argv[1], time.time_ns())\nsys.exit(not os.path.exists(sys.argv[1]))"
    )
    report, steps = tmp_path / "report", [(str(script), str(path)) for path in (script, tmp_path / "later")]

    def figures():
        return [line for line in report.read_text().splitlines() if line.startswith("/")]

    assert run_all(tmp_path / "steps", report, steps[1:], steps[:1]) == 1
    first = figures()
    (tmp_path / "later").touch()
    assert run_all(tmp_path / "steps", report, steps[1:], steps[:1]) == 0
    assert [old == new for old, new in zip(first, figures(), strict=True)] == [True, False]


def test_a_changed_source_starts_a_long_run_anew(project):
    def is_kept_after(change):
        make = ["make", "build/regress/sources"]
        subprocess.run(make, cwd=project, check=True, capture_output=True)
        (ledger := project / "build/regress/passed").touch()
        time.sleep(0.02)  # a file's time moves in ticks
        change()
        subprocess.run(make, cwd=project, check=True, capture_output=True)
        return ledger.exists()

    (project / "model/__pycache__").mkdir()
    source = project / "model/a b.py"

    def edit_and_put_back():
        source.write_text("edited")
        source.write_text("")

    changes = (project / "model/__pycache__/a.pyc").touch, source.touch, edit_and_put_back, source.unlink
    assert list(map(is_kept_after, changes)) == [True, False, False, False]
