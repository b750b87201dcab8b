import gc
import json
import os
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from mtom.errors import ToolError
from mtom_cli.main import GC_THRESHOLD, main
from mtom_sim.tools import require_simulator, require_tool
from proving import find_abc
from released import promises

pytest_plugins = ["resuming"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.set_threshold(GC_THRESHOLD)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The workers fill the cores, and a BLAS thread that waits for work spins."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def mtom(capsys, monkeypatch, tmp_path):
    """Runs the command in an empty folder. It checks the exit status, and that JSON has its released keys."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        result = Run(stop.value.code, *capsys.readouterr())
        assert result.status == status, result.err
        if "--json" in line and result.out:
            assert promises.lost_keys(line, result.json) == []
        return result

    return run


def _missing(cause):
    (pytest.fail if os.environ.get("MTOM_REQUIRE_TOOLS") else pytest.skip)(cause)


def _available(name, require=require_simulator):
    try:
        require(name)
    except ToolError as error:
        _missing(str(error))
    return name


@pytest.fixture(scope="session")
def yosys():
    return _available("yosys", require_tool)


@pytest.fixture(scope="session")
def nextpnr(yosys):
    return _available("nextpnr-ecp5", require_tool)


@pytest.fixture(scope="session")
def opensta(yosys):
    return [_available(name, require_tool) for name in ("opensta", "liberty")]


@pytest.fixture(scope="session")
def prover(yosys):
    if not find_abc():
        _missing("ABC was not found; to get it: apt install berkeley-abc")
    return _available("sby", require_tool)


@pytest.fixture(scope="session")
def gnu_radio():
    """The Python that has it."""
    python = "/usr/bin/python3"
    if (
        not shutil.which(python)
        or subprocess.run([python, "-c", "import gnuradio.dtv"], check=False).returncode
    ):
        _missing("GNU Radio was not found; to get it: apt install gnuradio")
    return python


@pytest.fixture(scope="session")
def verilator():
    return _available("verilator")


@pytest.fixture(scope="session")
def icarus():
    return _available("icarus")


@pytest.fixture(scope="session", params=["verilator", "icarus"])
def simulator(request):
    return _available(request.param)
