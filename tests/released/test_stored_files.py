"""What users stored with the release opens whole, and gives what it gave."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mtom.channel.link import load_link
from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.resolved import resolved_files
from mtom_sim.benches.receiver import reception
from mtom_sim.benches.transmitter import transmission
from mtom_sim.handover.vectors import hex_lines
from mtom_sim.montecarlo.tally import Tally
from mtom_sim.simulation.beats import iq_of, message_of
from mtom_sim.simulation.scenario import Packet
from release import released_environment
from released import promises

ANSWERS = promises.stored("answers.json")["answers"]
pytestmark = pytest.mark.xdist_group("released")


@pytest.fixture(autouse=True)
def stored_files(mtom):
    shutil.copytree(promises.FIXTURES, ".", dirs_exist_ok=True)


def lines_of(command):
    return [line for line in ANSWERS if line.startswith(command)]


def beats_in(name):
    rows = [line.split("_") for line in Path(f"core/vectors/{name}.hex").read_text().splitlines()[1:]]
    return Packet([int(row[2], 16) for row in rows], [int(row[1], 16) for row in rows])


def test_a_core_gives_its_own_tables_and_vectors():
    modem = build_modem(design := load_design("core/design.toml"))
    tables = {name: text for name, text in resolved_files(design, modem, "").items() if name}
    assert tables == {f"tables/{path.name}": path.read_text() for path in Path("core/tables").iterdir()}
    frames = {
        "tx": (transmission(modem, message_of(beats_in("tx_in"), modem.message_bytes), 0), 8),
        "rx": (reception(modem, iq_of(beats_in("rx_in")), 0), 2),
    }
    for top, (frame, digits) in frames.items():
        assert hex_lines(frame.outputs["m_axis"], digits) == Path(f"core/vectors/{top}_out.hex").read_text()


def test_a_core_is_generated_again_in_its_own_folder_and_retuned(mtom):
    image = Path("core/registers/kept_image.hex").read_text()
    mtom("generate core/design.toml -o core --block mapper")
    assert Path("core/registers/kept_image.hex").read_text() == image
    assert not list(Path("core").rglob("*.edited*"))
    ports = promises.verilog_ports(Path("core/rtl/kept_mapper.v").read_text())
    assert ports == promises.stored("behaviour.json")["bare"]["ports"]["mapper"]

    (line,), stored = lines_of("retune"), Path("slower.hex").read_text()
    assert ANSWERS[line].items() <= mtom(f"{line} --json").json.items()
    assert Path("slower.hex").read_text() == stored


@pytest.mark.parametrize("line", lines_of("ber"))
def test_a_checkpoint_goes_on_to_the_counts_of_an_unbroken_run(line, mtom):
    tallies, longer = json.loads(Path("checkpoint.json").read_text())["tallies"], line.replace("24", "30")
    resumed = mtom(f"{longer} --json")
    assert "going on from frame 24" in resumed.err
    assert resumed.json == mtom(f"{longer.split('--checkpoint')[0]} --json").json
    kept = json.loads(Path("checkpoint.json").read_text())["tallies"]
    assert sum(Tally(**kept[key]) != Tally(**tally) for key, tally in tallies.items()) == 1


def test_a_link_file_keeps_every_value():
    assert (
        tomllib.loads(Path("link.toml").read_text()).items()
        <= load_link(Path("link.toml")).model_dump().items()
    )


def test_a_recording_gives_back_what_was_sent(mtom):
    (line,) = lines_of("receive")
    answer = mtom(f"{line.replace('sent/', '')} --json").json
    assert answer["starts"] == pytest.approx(ANSWERS[line]["starts"], abs=0.01)
    assert answer["pilot_snr_db"] > ANSWERS[line]["pilot_snr_db"] - 0.1
    sent, received = (
        np.fromfile(f"{name}.sigmf-data", np.complex64) for name in ("sent", "received/received")
    )
    assert np.abs(received - sent).max() < 1 / np.sqrt(10)  # every decision of 16QAM is right


@pytest.mark.regress
def test_verilog_that_the_release_generated_is_verified_and_retuned(mtom, verilator, tmp_path):
    generate = [sys.executable, "-m", "mtom_cli", "generate", "core/design.toml", "-o", "built"]
    subprocess.run(generate, env=released_environment(tmp_path / "release"), check=True, capture_output=True)
    assert Path("built/manifest.json").read_text() == Path("core/manifest.json").read_text()
    result = mtom("verify built --json").json
    assert (result["failed"], len({each["block"] for each in result["scenarios"]})) == (0, 10)
    (line,) = lines_of("retune")
    retuned = mtom(f"{line.replace('core', 'built')} --verify --json").json
    assert retuned["beats_checked"] == retuned["symbols"] + 1485
    assert Path("slower.hex").read_text() == (promises.FIXTURES / "slower.hex").read_text()
