"""Kernels in an installation that cannot be written. A file in a folder's place stops even root."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mtom

HELPER = "from numba import njit\n@njit\ndef helper(): return {}\n"
KERNEL = """
from mtom.helper import helper
from mtom.numerics.jit import kernel
@kernel
def answer(): return helper()
print(answer(), len(answer.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Gives the kernel's answer, and 1 if it came from a cache."""
    package = tmp_path / "mtom"
    shutil.copytree(
        Path(mtom.__file__).parent / "numerics", package / "numerics", ignore=lambda *_: ["__pycache__"]
    )
    for name, text in {"__init__.py": "", "__pycache__": "", "answer.py": KERNEL}.items():
        (package / name).write_text(text)

    def run(helper_gives, home):
        (package / "helper.py").write_text(HELPER.format(helper_gives))
        env = {key: value for key, value in os.environ.items() if "CACHE" not in key} | {"HOME": str(home)}
        command = [sys.executable, "-m", "mtom.answer"]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        assert done.stderr == ""
        return done.stdout.split()

    return run


def test_the_users_cache_serves_until_any_source_changes(run, tmp_path):
    assert [run(version, tmp_path) for version in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_without_a_home_either_kernels_are_compiled_each_time(run, tmp_path):
    assert run(1, tmp_path / "mtom/__pycache__") == ["1", "0"]
