from pathlib import Path

import pytest

from support import long


def test_a_constellation_is_described_and_beats_qam(mtom):
    result = mtom("voronoi e8 --bits 32 --snr-db 26 --symbols 200 --json").json
    assert (result["name"], result["scale"], result["spectral_efficiency"]) == ("E8-32", 16, 8)
    assert result["shaping_gain_db"] == pytest.approx(0.65, abs=0.03)
    assert result["voronoi"]["mi"] > result["qam"]["mi"] + 0.05
    assert "give either --scale or --bits" in mtom("voronoi E8", 2).err


@pytest.mark.parametrize("command", ["verify", long("synth")])
def test_the_e8_blocks_are_generated_verified_and_synthesised(command, mtom, icarus, yosys):
    Path("design.toml").write_text(
        'code = "dvbs2-short-1/2"\nprofile = [{ constellation = "qam4", group_order = "spread" }]\n'
        "voronoi.scale = 16"
    )
    summary = mtom("generate design.toml -o core --block e8_decoder").out
    assert summary == "Wrote modem to core: e8_decoder\nE8 at scale 16, with 32-bit labels\n"
    assert "| `e8_decoder` | 1 | 3 |" in Path("core/datasheet.md").read_text()
    if command == "verify":
        assert mtom("verify core --sim icarus --json").json["passed"] == 3
    else:
        figures = mtom("synth core --target xcup --json").json
        assert (figures["dsps"], figures["bram36"], figures["luts"] > 0) == (0, 0, True)
