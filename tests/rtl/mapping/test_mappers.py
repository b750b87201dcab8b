"""The mapper's and the demappers' exported Verilog against the model."""

import pytest

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation, Mirror
from mtom.constellation.qam import qam
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.shaping.recipes import shape
from support import (
    TOY_CODE,
    assert_block_equals_model,
    long,
    modem_of,
    verilog_of,
)


@pytest.mark.parametrize("kind", ["asymmetric", "signs last", "qpsk", "merged max-log"])
def test_demapper_on_other_constellations_and_formats(kind, icarus, tmp_path, rng):
    points, mirror, formats = {
        "asymmetric": (
            rng.normal(size=8) + 1j * rng.normal(size=8),
            None,
            {"point": "fxp-s6/3", "scale": "fxp-u9/2"},
        ),
        "signs last": (
            qam(4).points.reshape([2] * 4).T.ravel(),
            Mirror(3, 2),
            {"sample": "fxp-s16/12", "llr": "fxp-s9/4"},
        ),
        "merged max-log": (qam(4).widened(5).points, Mirror(0, 1), {}),
        "qpsk": (
            qam(2).points,
            Mirror(0, 1),
            {"sample": "fxp-s4/2", "metric": "fxp-s20/3", "scale": "fxp-u4/0"},
        ),
    }[kind]
    save_constellation(Constellation.of(points), tmp_path / "points.csv")
    modem = modem_of(
        {"constellation": str(tmp_path / "points.csv"), "snr_db": 10},
        code=TOY_CODE,
        formats=formats,
        registers={"rewritable": kind not in ("merged max-log", "qpsk")},
        demapper={"rule": "max-log" if "max-log" in kind else "max-star"},
    )
    assert modem.receiver.demapper.mirror == mirror
    assert_block_equals_model(modem, "demapper", icarus)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("block", "symbols", "demapper"),
    [
        ("mapper", 4, {}),
        ("demapper", 2, {}),
        ("demapper", 4, {"rule": "table"}),
        ("demapper", 1, {"rule": "table", "fold": False, "grid": "fxp-u3/2"}),
    ],
)
def test_several_symbols_a_clock_and_the_table_demapper(block, symbols, demapper, icarus):
    shared = {"constellation": ["qam16", "qam8"], "dummy_bits": 0.4, "time_sharing": True}
    modem = modem_of(shared, code=TOY_CODE, symbols_per_clock=symbols, demapper=demapper)
    assert_block_equals_model(modem, block, icarus)
    assert bool(demapper) == (" * " not in verilog_of(modem, block)[f"modem_{block}"]) or block == "mapper"


@pytest.mark.parametrize(
    ("demapper", "keys"),
    [
        ({}, {}),
        ({"fold": False, "grid": "fxp-u2/1"}, {"symbols_per_clock": 2, "formats": {"scale": "fxp-u9/2"}}),
        long({"grid": "fxp-u8/7"}, {"registers": {"rewritable": False}}),
        long({"grid": "fxp-u4/4"}, {"formats": {"sample": "fxp-s16/12", "llr": "fxp-s10/4"}}),
        long(
            {"grid": "fxp-u3/1"}, {"formats": {"sample": "fxp-s5/2", "llr": "fxp-s3/0", "scale": "fxp-u2/0"}}
        ),
    ],
    ids=["default", "unfolded", "no weights", "long words", "short words"],
)
def test_the_demapper_that_interpolates(demapper, keys, icarus):
    shared = {"constellation": ["qam16", "qam8"], "dummy_bits": 0.4, "time_sharing": True}
    profiles = shared, {"constellation": "qam16", "snr_db": 4}
    modem = modem_of(*profiles, code=TOY_CODE, demapper={"rule": "interpolated", **demapper}, **keys)
    assert_block_equals_model(modem, "demapper", icarus)


@pytest.mark.parametrize("block", [long("mapper"), "demapper"])
@pytest.mark.parametrize("kind", [long("GS-32"), long("PS-32"), "PAS-64"])
def test_the_rivals_constellations(kind, block, icarus, tmp_path):
    profile = {"constellation": "qam32" if kind == "PS-32" else "qam64", "entropy": 4.5}
    if kind == "GS-32":
        save_constellation(shape(5, snr_db=12, recipe="pairwise"), tmp_path / "points.csv")
        profile = {"constellation": str(tmp_path / "points.csv"), "group_order": "spread"}
    rule = "max-star" if kind == "GS-32" else "table"
    modem = modem_of(profile, code="dvbs2-short-8/9", demapper={"rule": rule}, registers={"slots": 1})
    assert_block_equals_model(modem, block, icarus)


@pytest.mark.regress
@pytest.mark.parametrize("profile", [10, 11, {"constellation": "qam256", "entropy": 6.4}], ids=str)
def test_large_shaped_tables_and_pas(profile, verilator, tmp_path):
    blocks = ["mapper", "demapper", *["tx", "rx"] * isinstance(profile, dict)]
    if isinstance(profile, int):
        save_constellation(shape(profile, snr_db=28), tmp_path / "points.csv")
        profile = {"constellation": str(tmp_path / "points.csv")}
    modem = modem_of(profile, code="dvbs2-short-5/6", demapper={"rule": "table"})
    for block in blocks:
        assert_block_equals_model(modem, block, verilator)


SHAPED_AXES = {14: (8, 8, 8, 8, 8, 4, 4, 4, 4, 2, 2, 1, 1, 1, 1), 12: (8, 8, 4, 4, 4, 2, 1, 1), 6: (2, 1, 1)}


@pytest.mark.parametrize(
    ("bits", "block", "fold"),
    [
        (6, "mapper", True),
        (6, "demapper", True),
        (6, "demapper", False),
        *(long(bits, block, True) for bits in (12, 14) for block in ("mapper", "demapper", "tx", "rx")),
    ],
)
def test_dyadic_labels_with_a_table_for_each_axis(bits, block, fold, icarus, verilator, tmp_path):
    save_constellation(AxisLabelling(SHAPED_AXES[bits]).constellation, tmp_path / "points.csv")
    profile = {"constellation": str(tmp_path / "points.csv"), "group_order": "spread"}
    modem = modem_of(profile, code="dvbs2-short-2/5", demapper={"rule": "axes", "fold": fold}, iterations=12)
    assert modem.registers.points.count == 1 << bits // 2
    assert_block_equals_model(modem, block, icarus if bits == 6 else verilator)


def test_a_table_demapper_whose_roms_are_too_deep_for_a_case(icarus):
    keys = {"demapper": {"rule": "table", "grid": "fxp-u8/7"}, "registers": {"rewritable": False}}
    modem = modem_of({"constellation": "qam16"}, code=TOY_CODE, **keys)
    assert_block_equals_model(modem, "demapper", icarus)
    assert "case (read_address)" not in verilog_of(modem, "demapper")["modem_demapper"]
