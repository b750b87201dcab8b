import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.design import load_design
from mtom_sim import tools
from mtom_sim.generate import generate
from support import long

pytestmark = pytest.mark.xdist_group("cores")

DESIGN = """
name = "small"
code = "dvbs2-short-5/6"  # its checks have 16 to 19 bits
bits = 6
[[profile]]
dummy_bits = 0.6
[decoder]
lanes = 45
iterations = 12
"""
PAS_DESIGN = """
code = "dvbs2-short-5/6"
profile = [{ constellation = "qam64", entropy = 5.2 }]
demapper = { rule = "table" }
decoder = { lanes = 45 }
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


@pytest.mark.regress
def test_the_resolved_design_gives_the_same_folder(mtom, core):
    mtom("generate core/design.toml -o again")
    assert contents("again") == contents(core)


def test_the_resolved_design_gives_the_same_bytes(mtom, core):
    result = mtom("generate core/design.toml -o again --block tx --json").json
    assert result["profiles"][0]["symbols"] == 3000
    differing = {str(name) for name, _ in contents("again").items() - contents(core).items()}
    assert differing == {
        "manifest.json",
        "core.json",
        "datasheet.md",
        "small.core",
        "lint/small.vlt",
    }  # they list the blocks or their files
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
    assert not any((core / "bench").glob("*"))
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
    assert (result["passed"], result["failed"]) == (13, 0)
    assert all(scenario["beats_checked"] >= 1665 for scenario in result["scenarios"])
    assert result["coverage"]["functional"]["reached"] == result["coverage"]["functional"]["points"] > 30


def test_a_new_rate_runs_on_the_core_that_is_built(mtom, core, verilator):
    before = contents(core / "rtl")
    result = mtom("retune core --slot 1 --net-rate 3.9 --constellation qam32 -o new.hex --verify --json").json
    assert (result["symbols"], result["beats_checked"]) == (3416, 3416 + 1665)
    lines = Path("new.hex").read_text().splitlines()
    assert (len(lines), lines[2], lines[-1]) == (2 + 3 + 45 + 64, "00003000_00000000", "00003000_00000d58")
    assert contents(core / "rtl") == before


@pytest.mark.regress
def test_a_core_with_framing_is_rebuilt_verified_and_retuned(mtom, verilator):
    keys = 'outer_code = "bch"\nformat_version = 2'
    Path("design.toml").write_text(f"{keys}{DESIGN}\n[framing]\npilots = 32\ngold_code = 9\n")
    mtom("generate design.toml -o core")
    mtom("generate core/design.toml -o again")
    assert contents(Path("again/rtl")) == contents(Path("core/rtl"))
    assert mtom("verify core --block rx --json").json["failed"] == 0
    result = mtom("retune core --slot 1 --net-rate 3.9 --constellation qam32 -o new.hex --verify --json").json
    symbols = result["symbols"]
    assert result["beats_checked"] == 90 + symbols + (symbols - 1) // 31 + 1665 - 21


def test_a_new_fractional_rate_shares_time_in_version_2_unless_it_asks_for_one_table(mtom):
    Path("design.toml").write_text("format_version = 2" + DESIGN.replace("bits = 6", "bits = 4"))
    mtom("generate design.toml -o core --block mapper")
    images = {}
    for option in ("", "--time-sharing", "--one-table"):
        result = mtom(f"retune core --slot 1 --dummy-bits 0.5 {option} -o new.hex --json").json
        images[option] = Path("new.hex").read_text(), result["snr_db"]
    assert images[""] == images["--time-sharing"]
    assert images[""][0] != images["--one-table"][0]
    assert images[""][1] < images["--one-table"][1]


def test_an_image_for_c_compiles_and_holds_the_same_writes(mtom, core):
    for name in ("slow.hex", "slow.h"):
        mtom(f"retune core --slot 0 --dummy-bits 2 --constellation qam16 --iterations 7 -o {name}")
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "slow.h"\n#include "core/registers/small_regs.h"\n'
        "int main(void) { for (int i = 0; i < SLOW_WRITES; i++)"
        '  printf("%08x_%08x\\n", slow_image[i].address, slow_image[i].word);'
        "  return SLOW_BUILD != SMALL_REGS__BUILD__VALUE_reset; }"
    )
    subprocess.run(["gcc", "-Wall", "-Werror", "main.c"], check=True)
    printed = subprocess.run(["./a.out"], check=True, capture_output=True, text=True).stdout
    assert printed.splitlines() == Path("slow.hex").read_text().splitlines()[2:]
    assert printed.splitlines()[1].startswith("00002004_0007")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--slot 2 --dummy-bits 1", "the slot must be between 0 and 1, not 2"),
        ("--slot 1", "give the new profile's net rate or its dummy bits"),
        ("--slot 1 --dummy-bits 1 --net-rate 4", "not both"),
        ("--slot 1 --net-rate 5", "net_rate must be between"),
        (
            "--slot 1 --dummy-bits 1 --code dvbs2-short-1/2",
            "does not hold dvbs2-short-1/2; it has dvbs2-short-5/6",
        ),
        ("--slot 1 --dummy-bits 0.5 --time-sharing", "one table a slot"),
        ("--slot 1 --dummy-bits 0.5 --time-sharing --one-table", "not both"),
        ("--slot 1 --dummy-bits 0 --constellation qam256", "has 8-bit labels"),
        ("--slot 1 --dummy-bits 0 --constellation turned.csv", "the core's demapper folds the plane"),
        ("--slot 1 --dummy-bits 1 --link a.toml", "a link needs its number of spans"),
        ("--slot 1 --dummy-bits 1 -o new.txt", "name a .hex file"),
        ("--slot 1 --dummy-bits 1 -o new-rate.h", "not a plain identifier"),
        ("--slot 1 --dummy-bits 1 -o core/registers/small_image.hex", "belongs to the core"),
    ],
)
def test_an_image_that_the_core_could_not_run_is_refused(options, message, mtom, core):
    save_constellation(Constellation.of(qam(6).points * np.exp(0.1j)), Path("turned.csv"))
    before = contents(".")
    assert message in mtom(f"retune core -o new.hex {options}", 2).err
    assert contents(".") == before


@pytest.mark.slow
def test_synth_reports_a_block_of_the_folder(mtom, core, yosys):
    result = mtom("synth core --target xcup --block mapper --json").json
    assert (result["dsps"], list(result["blocks"])) == (0, ["mapper"])
    assert 10 < result["luts"] < result["ffs"] < 200
    assert "synth_xilinx" in (core / "synth/xcup/mapper_yosys.log").read_text().lower()
    assert "did you mean 'ecp5'" in mtom("synth core --target ecp", 2).err
    assert "is for the target asic" in mtom("synth core --target xcup --liberty design.toml", 2).err
    assert "is not a liberty file" in mtom("synth core --target asic --liberty design.toml", 2).err
    (core / "rtl/small_mapper.v").write_text("module small_mapper(; endmodule")
    assert re.search(
        "yosys failed on small_mapper: .*syntax error", mtom("synth core --target xcup --block mapper", 2).err
    )


@pytest.mark.parametrize("simulator", ["icarus", long("verilator")], indirect=True)
def test_verify_runs_the_verilog_that_is_in_the_folder(mtom, core, simulator):
    path = core / "rtl/small_mapper.v"
    path.write_text(path.read_text().replace("words[5] = 16'h", "words[5] = 16'h1 ^ 16'h"))
    run = mtom(f"verify core --block mapper --sim {simulator} --seed 5 --waves --json", 1)
    (waves,) = (path for path in (core / "verify" / simulator).iterdir() if path.suffix in (".vcd", ".fst"))
    assert waves.stat().st_size > 1000
    assert run.json["failed"] == 4
    cases = ElementTree.parse(run.json["junit"]).findall("testsuite[@name='small_mapper']/testcase")
    assert [case.get("name") for case in cases] == ["back_to_back", "stalls", "reset", "rewrite"]
    assert [case.find("failure").get("message") for case in cases] == [
        each["failure"] for each in run.json["scenarios"]
    ]
    assert "mapper, back_to_back: m_axis frame 0 beat" in run.err
    assert f"mtom verify core --sim {simulator} --seed 5 --block mapper" in run.err


@pytest.mark.regress
def test_verify_counts_the_lines_that_its_benches_reach(mtom, core, verilator):
    path = core / "rtl/small_mapper.v"
    dead = (
        "  reg seen;\n  always @(posedge clk) if (rst && cfg_write) begin\n    seen <= 1;\n  end\nendmodule"
    )
    path.write_text(text := path.read_text().replace("endmodule", dead, 1))
    shares = mtom("verify core --block mapper --coverage --waves --json").json["coverage"]
    assert (core / "verify/verilator/mapper.vcd").stat().st_size > 1000
    report = json.loads((core / "verify/verilator/coverage.json").read_text())
    assert report["branch"]["missed"] == [
        f"small_mapper.v:{text[: text.index('rst && cfg')].count(chr(10)) + 1} if"
    ]
    assert shares.keys() >= {"functional", "line", "branch", "toggle"}
    assert shares["toggle"]["points"] > shares["toggle"]["reached"] > 300
    assert "needs verilator" in mtom("verify core --coverage --sim icarus", 2).err


def test_verify_sees_a_users_own_modules_and_included_files(mtom, core, icarus):
    path, header = core / "rtl/small_mapper.v", Path("word.vh").absolute()
    top, inner = path.read_text().split("endmodule\n", 1)
    (word,) = re.findall(r"words\[5\] = .*;", inner)
    (core / "rtl/my_cell.v").write_text(inner.replace(word, f'\n`include "{header}"\n'))
    path.write_text(top + "endmodule\n")
    header.write_text(word)
    assert mtom("verify core --block mapper --sim icarus --json").json["passed"] == 4
    header.write_text("words[5] = 0;")
    assert mtom("verify core --block mapper --sim icarus --json", 1).json["failed"] == 4


def test_loopback_returns_a_files_bytes_or_says_that_it_did_not(mtom, core, verilator):
    Path("in").write_bytes(text := b"Plain text is far from random. " * 100)
    result = mtom("loopback core in out --snr-db 18 --plot points.png --json").json
    assert Path("out").read_bytes() == text
    assert (result["tx_beats"], result["rx_beats"], result["converged"]) == (2 * 3000, 2 * 1665, 2)
    assert Path("points.png").read_bytes().startswith(b"\x89PNG")
    summary = mtom("loopback core in out --snr-db 8", 1).out
    wrong = np.unpackbits(np.frombuffer(text, np.uint8) ^ np.fromfile("out", np.uint8)).sum()
    assert f"{wrong} BITS DIFFER" in summary


@pytest.mark.slow
def test_loopback_crosses_the_fibre_and_the_coherent_receiver(mtom, core, verilator):
    Path("in").write_bytes(text := b"Plain text is far from random. " * 100)
    Path("link.toml").write_text("channels = 1\nlinewidth_khz = 100\nframe_symbols = 2048\niq_phase_deg = 3")
    result = mtom("loopback core in out --spans 10 --link link.toml --json").json
    assert Path("out").read_bytes() == text
    budget = mtom(
        "link --spans 10 --link link.toml --constellation core/tables/profile0_points.csv --json"
    ).json
    assert result["snr_db"] == pytest.approx(budget["snr_db"] - 0.3, abs=0.4)
    assert "either an SNR or a number of spans" in mtom("loopback core in out --spans 1 --snr-db 9", 2).err
    assert "--link needs --spans" in mtom("loopback core in out --snr-db 9 --link link.toml", 2).err


@pytest.mark.regress
def test_a_pas_core_returns_a_file_and_reports_the_frames_that_the_matcher_refuses(mtom, verilator):
    Path("pas.toml").write_text(PAS_DESIGN)
    Path("in").write_bytes(text := b"Plain text is far from random. " * 100)
    mtom("generate pas.toml -o core --block tx --block rx")
    assert mtom("loopback core in out --snr-db 15 --json").json["unmatched"] == 0
    assert Path("out").read_bytes() == text
    assert mtom("loopback core in out --snr-db 11 --json", 1).json["unmatched"] == 3
    assert mtom("retune core --slot 1 --constellation qam64 --entropy 5.5 -o a.hex --verify --json").json[
        "net_rate"
    ] == pytest.approx(5.5 - 6 * (1 - 37 / 45), abs=0.01)


def test_a_pas_design_is_rebuilt_from_its_core_and_has_error_rates(mtom):
    Path("pas.toml").write_text(PAS_DESIGN)
    rate = mtom("generate pas.toml -o core --block demapper --json").json["profiles"][0]["net_rate"]
    assert rate == pytest.approx(5.2 - 6 * (1 - 37 / 45), abs=0.01)
    sheet = Path("core/datasheet.md").read_text()
    assert "needs a matcher outside the core" in sheet
    assert f"| {100 * rate:.1f} |" in sheet
    lower = "retune core --slot 1 --constellation qam64 --entropy 4.5 -o a.hex"
    assert 'build the core with point = "fxp-s9/6"' in mtom(lower, 2).err
    mtom("generate core/design.toml -o again --block demapper")
    assert Path("again/rtl/modem_demapper.v").read_bytes() == Path("core/rtl/modem_demapper.v").read_bytes()
    points = mtom("ber core/design.toml --snr-db 12,14.2 --frames 5 --json").json
    assert [each["frame_errors"] for each in points] == [5, 0]
    assert mtom("gmi qam64 --entropy 5.2 --snr-db 60 --json").json["gmi"] == pytest.approx(5.2)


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
