import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from mtom.design import load_design
from mtom_sim import tools
from mtom_sim.generate import generate

pytestmark = pytest.mark.xdist_group("cores")

DESIGN = """
name = "small"
code = "dvbs2-short-5/6"  # its checks have 16 to 19 bits
bits = 6
[[profile]]
dummy_bits = 0.6
[decoder]
lanes = 90
iterations = 12
"""


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "design.toml").write_text(DESIGN)
    generate(load_design(folder / "design.toml"), folder / "core")
    return folder


@pytest.fixture
def core(generated, mtom):
    shutil.copytree(generated, ".", dirs_exist_ok=True)
    return Path("core")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_init_writes_a_design_and_never_replaces_one_unasked(mtom):
    mtom("init new/a.toml")
    assert load_design("new/a.toml").code == "dvbs2-normal-3/4"
    Path("new/a.toml").write_text("mine")
    assert "already exists" in mtom("init new/a.toml", 2).err
    assert Path("new/a.toml").read_text() == "mine"
    mtom("init new/a.toml --force")
    assert load_design("new/a.toml").profile[0].dummy_bits == 1.45


def test_the_resolved_design_gives_the_same_bytes(mtom, core):
    result = mtom("generate core/design.toml -o again --json").json
    assert result["profiles"][0]["symbols"] == 3000
    assert contents("again") == contents(core)
    assert "create_clock -name clk -period 10.000" in (core / "constraints/small.xdc").read_text()
    vectors = [
        len((core / f"vectors/{name}.hex").read_text().splitlines()) - 1
        for name in ("tx_in", "tx_out", "rx_in")
    ]
    assert vectors == [1665, 3000, 3000]
    messages = [
        [line[-2:] for line in (core / f"vectors/{name}.hex").read_text().splitlines()]
        for name in ("tx_in", "rx_out")
    ]
    assert messages[0] == messages[1]


def test_generating_again_loses_no_file_that_a_user_wrote_or_edited(mtom, core):
    (core / "rtl/mine.v").write_text("mine")
    (core / "rtl/small_encoder.v").write_text("edited")
    mtom("generate design.toml -o core --block mapper")
    assert sorted(path.name for path in (core / "rtl").iterdir()) == [
        "mine.v",
        "small_encoder.v.edited1",
        "small_mapper.v",
    ]
    assert (core / "rtl/small_encoder.v.edited1").read_text() == "edited"
    assert "has no rtl/small_tx.v" in mtom("verify core --block tx", 2).err


def test_a_refused_run_changes_nothing(mtom, core):
    Path("bad.toml").write_text(DESIGN.replace("0.6", "9"))
    before = contents(".")
    assert "dummy_bits must be between 0 and 5" in mtom("generate bad.toml -o core", 2).err
    assert "design.toml: was not written by mtom" in mtom("generate design.toml -o .", 2).err
    assert "is a file, and a folder is needed" in mtom("generate design.toml -o bad.toml", 2).err
    assert "none.toml: cannot be read" in mtom("generate none.toml -o core", 2).err
    assert "is not a generated core" in mtom("verify .", 2).err
    assert "did you mean 'icarus'" in mtom("verify core --sim icaros", 2).err
    assert contents(".") == before


def test_a_manifest_cannot_point_outside_its_folder(mtom, core):
    manifest = json.loads((core / "manifest.json").read_text())
    (core / "manifest.json").write_text(json.dumps(manifest | {"files": {"../design.toml": ""}}))
    assert "is not a file of a core" in mtom("generate design.toml -o core", 2).err
    (core / "manifest.json").write_text(json.dumps(manifest | {"format_version": 9}))
    assert "has format_version 9" in mtom("verify core", 2).err


def test_both_tops_pass_on_an_irregular_short_code(mtom, core, verilator):
    result = mtom("verify core --block tx --block rx --json").json
    assert (result["passed"], result["failed"]) == (8, 0)
    assert all(scenario["beats_checked"] > 3000 for scenario in result["scenarios"])


def test_verify_runs_the_verilog_that_is_in_the_folder(mtom, core, simulator):
    path = core / "rtl/small_mapper.v"
    path.write_text(path.read_text().replace("lut[5] = 16'h", "lut[5] = 16'h1 ^ 16'h"))
    run = mtom(f"verify core --block mapper --sim {simulator} --seed 5 --waves --json", 1)
    (waves,) = (path for path in (core / "verify" / simulator).iterdir() if path.suffix in (".vcd", ".fst"))
    assert waves.stat().st_size > 1000
    assert run.json["failed"] == 3
    assert "mapper, back_to_back: m_axis frame 0 beat" in run.err
    assert f"mtom verify core --sim {simulator} --seed 5 --block mapper" in run.err


def test_verify_sees_a_users_own_modules_and_included_files(mtom, core, icarus):
    path, header = core / "rtl/small_mapper.v", Path("word.vh").absolute()
    top, inner = path.read_text().split("endmodule\n", 1)
    (core / "rtl/my_cell.v").write_text(inner)
    (word,) = re.findall(r"lut\[5\] = .*;", top)
    path.write_text(top.replace(word, f'\n`include "{header}"\n') + "endmodule\n")
    header.write_text(word)
    assert mtom("verify core --block mapper --sim icarus --json").json["passed"] == 3
    header.write_text("lut[5] = 0;")
    assert mtom("verify core --block mapper --sim icarus --json", 1).json["failed"] == 3


def test_loopback_returns_a_files_bytes_or_says_that_it_did_not(mtom, core, verilator):
    Path("in").write_bytes(text := b"Plain text is far from random. " * 100)
    result = mtom("loopback core in out --snr-db 18 --plot points.png --json").json
    assert Path("out").read_bytes() == text
    assert (result["tx_beats"], result["rx_beats"], result["converged"]) == (2 * 3000, 2 * 1665, 2)
    assert Path("points.png").read_bytes().startswith(b"\x89PNG")
    summary = mtom("loopback core in out --snr-db 8", 1).out
    wrong = np.unpackbits(np.frombuffer(text, np.uint8) ^ np.fromfile("out", np.uint8)).sum()
    assert f"{wrong} BITS DIFFER" in summary


def test_a_missing_simulator_is_explained(mtom, core, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(tools, "find_tools", tools.find_tools.__wrapped__)
    assert "icarus was not found; to get it: apt install iverilog" in mtom("verify core --sim icarus", 2).err
    found = mtom("doctor --json").json
    assert [found[name]["found"] for name in ("icarus", "make", "verilator", "torch")] == [
        False,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(("version", "is_used"), [("5.006", False), ("5.040", True)])
def test_an_installed_verilator_is_used_only_if_it_is_recent(version, is_used, monkeypatch, tmp_path):
    (program := tmp_path / "verilator").write_text(f"#!/bin/sh\necho Verilator {version} 2025-01-01\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (tools.find_tools.__wrapped__()["verilator"].path == str(program)) == is_used
