"""`mtom selftest`, in Verilator and on the example's board behind a pseudo-terminal."""

import os
import shutil
import subprocess
import tomllib
from pathlib import Path
from unittest import mock

import pytest

from mtom.design import Design
from mtom.selftest import registers as own
from mtom.selftest import tester as model
from mtom_sim.folders.core import Core
from mtom_sim.generate import generate
from mtom_sim.selftest import BAUD
from mtom_sim.testing.buses import SerialBus, serial_bus
from tester_rigs import board_clock_hz, board_setting, simulated_board

pytestmark = pytest.mark.xdist_group("selftest command")
ROOT = Path(__file__).parents[2]
DESIGN = {
    "format_version": 2,
    "code": "dvbs2-short-8/9",
    "profile": [{"constellation": "qam16", "dummy_bits": each} for each in (0, 0.02, 0.05)],
    "decoder": {"lanes": 45, "iterations": 8},
    "selftest": {},
}
EDGE_DB = 12.6  # where some frames fail


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    generate(Design.parse(DESIGN), folder := tmp_path_factory.mktemp("tested") / "core", blocks=["selftest"])
    return folder


def modelled(core, numbers, profiles, snr_db, seed=0):
    return model.Tester.of(Core.open(core).modem).run(
        numbers, profiles, dict.fromkeys(profiles, snr_db), seed
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--snr-db 80", "the tester's SNR in dB must be between"),
        ("--snr-db 9 --profile 3", "the profile must be between 0 and 2, not 3"),
        ("--snr-db 9 --profile a", "--profile takes indices between commas"),
        ("--snr-db 9 --frames 0", "frames must be between 1 and"),
        ("--snr-db 9 --baud 9600", "--baud needs --port"),
        ("--snr-db 9 --port nowhere", "nowhere: cannot be opened as a serial port"),
        ("--snr-db 9 --plot w.pdf", "must end in .png"),
        ("--snr-db 9 --plot same --checkpoint same", "is the checkpoint, and the plot would replace it"),
    ],
)
def test_bad_input_is_refused_before_any_build(options, message, core, mtom):
    assert message in mtom(f"selftest {core} {options}", 2).err


def test_a_core_without_the_tester_is_refused(mtom):
    generate(
        Design.parse({key: each for key, each in DESIGN.items() if key != "selftest"}),
        Path("core"),
        blocks=["mapper"],
    )
    assert "has no block selftest; add [selftest]" in mtom("selftest core --snr-db 9", 2).err


def test_a_line_on_which_nothing_answers_is_named(core, mtom):
    near, far = os.openpty()
    with mock.patch("mtom_sim.testing.buses._REPLY_SECONDS", 0.01):
        assert (
            "nothing answers; check the bitstream"
            in mtom(f"selftest {core} --snr-db 9 --port {os.ttyname(far)}", 2).err
        )
    os.close(near)
    os.close(far)


def test_the_example_s_clock_and_baud_rate_are_those_of_its_design_and_of_the_command():
    clock_hz = board_clock_hz()
    assert clock_hz == tomllib.loads((ROOT / "examples/ulx3s/design.toml").read_text())["clock_mhz"] * 1e6
    assert 400e6 <= clock_hz * board_setting("VCO_OVER_OUTPUT") <= 800e6
    assert board_setting("BAUD") == BAUD


@pytest.mark.regress
def test_a_simulation_has_the_model_s_counts_and_replays_a_failure(core, mtom, verilator):
    line = f"selftest {core} --snr-db {EDGE_DB} --profile 0,2,1 --seed 4 --json"
    result, wanted = mtom(f"{line} --frames 12").json, modelled(core, range(12), [0, 2, 1], EDGE_DB, 4)
    assert 0 < wanted.frame_errors < 12
    assert result["matches_model"]
    assert [result[key] for key in ("frames", "frame_errors", "bit_errors")] == [
        12,
        wanted.frame_errors,
        wanted.bit_errors,
    ]
    last = result["points"][0]["failures"][-1]
    assert mtom(f"{line} --frames 1 --first-frame {last['number']}").json["points"][0]["failures"] == [last]


@pytest.mark.regress
def test_verilog_that_differs_from_the_model_fails(core, mtom, verilator):
    shutil.copytree(core, "core")
    file = Path("core/rtl/modem_selftest.v")
    text = file.read_text()
    assert "1bd11bda" in text
    file.write_text(text.replace("1bd11bda", "1bd11bdb"))
    run = mtom("selftest core --snr-db 20 --frames 2 --checkpoint kept.json --json", 1)
    assert not run.json["matches_model"]
    assert "in the hardware and" in run.err
    assert not Path("kept.json").exists()


@pytest.mark.regress
def test_a_sweep_on_the_board_is_interrupted_and_resumed(core, mtom, verilator, tmp_path):
    write, starts = SerialBus.write, []

    def interrupted(bus, address, word):
        write(bus, address, word)
        starts.extend([word] * (address == own.RUN.offset and word > 0))
        if len(starts) == 2:
            raise KeyboardInterrupt

    with simulated_board(Core.open(core).verilog, tmp_path) as port:
        line = f"selftest {core} --port {port} --snr-db {EDGE_DB},16 --frames 10 --checkpoint kept.json"
        with mock.patch.object(SerialBus, "write", interrupted):
            mtom(line, 130)
        run = mtom(f"{line} --plot waterfall.png --json")
    assert "the checkpoint has 8 frames" in run.err
    assert run.json["matches_model"]
    for point, snr_db in zip(run.json["points"], (EDGE_DB, 16), strict=True):
        wanted = modelled(core, range(10), [0], snr_db)
        assert (point["frames"], point["bit_errors"], point["mean_iterations"]) == (
            10,
            wanted.bit_errors,
            wanted.iterations / 10,
        )
        assert point["failures"] == [each._asdict() for each in wanted.kept]
    assert run.json["frame_errors"] > 0
    assert Path("waterfall.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.regress
def test_a_board_with_another_core_fails(core, mtom, verilator, tmp_path):
    generate(
        Design.parse(DESIGN | {"decoder": {"lanes": 45, "iterations": 6}}), Path("other"), blocks=["selftest"]
    )
    with simulated_board(Core.open(core).verilog, tmp_path) as port:
        assert "was built from another design" in mtom(f"selftest other --port {port} --snr-db 20", 2).err
        with serial_bus(port, BAUD):
            assert "cannot be opened" in mtom(f"selftest {core} --port {port} --snr-db 9", 2).err


@pytest.mark.regress
def test_ten_thousand_noisy_frames_of_changing_profiles_equal_the_model_s(core, mtom, verilator):
    result = mtom(
        f"selftest {core} --snr-db {EDGE_DB + 0.1:.2f} --frames 10000 --profile 0,1,1,2,0,2,1 --json"
    ).json
    assert (result["frames"], result["matches_model"]) == (10000, True)
    assert 100 < result["frame_errors"] < 9000


@pytest.mark.regress
def test_the_example_builds_to_a_bitstream_and_meets_its_clock(nextpnr, tmp_path):
    run = subprocess.run(
        ["make", "board", f"BOARD={tmp_path}"], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr[-2000:]
    assert "PASS at 75.00 MHz" in run.stdout
    assert (tmp_path / "board.bit").stat().st_size > 100_000
