"""The commands on a core with the matcher."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

DESIGN = """
format_version = 2
code = "dvbs2-short-5/6"
matcher = {}
profile = [{ constellation = "qam64", entropy = 5.2 }, { constellation = "qam64", dummy_bits = 0.5 }]
decoder = { lanes = 45 }
"""
FREE_BYTES = (13320 - 4 * 2700) // 8


@pytest.fixture(autouse=True)
def design(mtom):
    Path("d.toml").write_text(DESIGN)


def test_its_folder_and_a_new_rate_tell_the_payload_s_length(mtom):
    mtom("generate d.toml -o core --block matcher")
    facts = json.loads(Path("core/core.json").read_text())
    assert [each["payload_bytes"] for each in facts["slots"]] == [FREE_BYTES + 1080, 13320 // 8]
    assert facts["matcher"]["batch_bytes"] == [3.2 * 2700 / 8, 0]
    assert f"payload has {FREE_BYTES + 1080} bytes" in Path("core/datasheet.md").read_text()
    image = Path("core/registers/modem_image.h").read_text()
    assert f"MODEM_SLOT0_PAYLOAD_BYTES {FREE_BYTES + 1080}\n#define MODEM_SLOT1_PAYLOAD_BYTES 1665\n" in image
    result = mtom("retune core --slot 1 --constellation qam64 --entropy 4.4 -o slow.h --json").json
    assert result["payload_bytes"] == FREE_BYTES + 810
    assert f"#define SLOW_PAYLOAD_BYTES {FREE_BYTES + 810}\n" in Path("slow.h").read_text()


def test_a_capture_is_refused(mtom):
    for name in "ab":
        np.save(f"{name}.npy", np.exp(1j * np.arange(6000)))
    assert "remove [matcher]" in mtom("replay d.toml --sent a.npy --received b.npy", 2).err


@pytest.mark.regress
def test_its_core_is_rebuilt_checked_retuned_and_returns_a_file(mtom, verilator, icarus):
    mtom("generate d.toml -o core")
    mtom("generate core/design.toml -o again")
    for path in Path("core/rtl").iterdir():
        assert path.read_bytes() == Path("again/rtl", path.name).read_bytes()
    Path("in").write_bytes(text := b"Plain text is far from random. " * 100)
    assert mtom("loopback core in out --snr-db 15 --json").json["unmatched"] == 0
    assert Path("out").read_bytes() == text
    assert mtom("loopback core in out --snr-db 8 --json", 1).json["unmatched"] > 0
    assert mtom("retune core --slot 1 --constellation qam64 --entropy 4.4 -o a.hex --verify --json").json[
        "beats_checked"
    ]
    line = "iverilog -g2005 -s modem_tx_bench -o tx.vvp bench/modem_tx_bench.v rtl/*.v && vvp tx.vvp"
    assert "PASS" in subprocess.run(line, shell=True, cwd="core", capture_output=True, text=True).stdout


@pytest.mark.regress
def test_its_error_rates_and_its_loss_are_measured(mtom):
    low, high = mtom("ber d.toml --snr-db 12,14.4 --frames 5 --json").json
    assert (low["frame_errors"], high["frame_errors"]) == (5, 0)
    assert 0.3 < low["ber"] < 0.5
    assert 0 < mtom("quantize d.toml -o loss --quick --profile 0 --json").json["total_loss_db"] < 0.2
