import os

import numpy as np
import pytest
from hypothesis import settings

from mtom.errors import ToolError
from mtom_sim.tools import require_simulator

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def _available(simulator):
    try:
        require_simulator(simulator)
    except ToolError as error:
        (pytest.fail if os.environ.get("MTOM_REQUIRE_TOOLS") else pytest.skip)(str(error))
    return simulator


@pytest.fixture(scope="session")
def verilator():
    return _available("verilator")


@pytest.fixture(scope="session")
def icarus():
    return _available("icarus")


@pytest.fixture(scope="session", params=["verilator", "icarus"])
def simulator(request):
    return _available(request.param)
