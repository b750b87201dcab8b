"""import-linter checks the packages' order. This checks that the trees match."""

from pathlib import Path

import pytest

from mtom_rtl.modem.blocks import ALL_BLOCKS
from mtom_sim.benches.plans import BENCHES

ROOT = Path(__file__).parents[1]
ROOTS = {"model": "mtom", "rtl": "mtom_rtl", "sim": "mtom_sim"}


def paths_in(root):
    package = ROOT / root / ROOTS[root]
    return {path.relative_to(package) for path in package.glob("*/[a-z]*.py")}


def test_a_block_has_the_same_path_in_the_model_and_the_rtl():
    in_model = paths_in("model")
    names = {
        path.name for path in in_model if path.parts[0] in ("modem", "control", "framing", "mapping", "fec")
    }
    blocks = {path for path in paths_in("rtl") if path.name in names}
    assert Path("fec/decoder.py") in blocks
    assert blocks - in_model == set()


@pytest.mark.parametrize("root", ROOTS)
def test_the_tests_mirror_the_source(root):
    tested = {path.parent.name for path in (ROOT / "tests" / root).glob("*/test_*.py")}
    assert set() < tested <= {path.parts[0] for path in paths_in(root)}


def test_every_block_has_a_bench():
    assert set(BENCHES) == set(ALL_BLOCKS)
