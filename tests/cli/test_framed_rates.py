"""`ber`, `ladder` and `quantize` on a design with [framing]."""

import json
from pathlib import Path

import pytest

PLAIN = 'code = "dvbs2-short-3/4"\n[[profile]]\nconstellation = "qam16"\ngroup_order = "spread"\n'
IMPAIRMENTS = ("--level-db 0", "--carrier-offset 0.01", "--phase-walk 1e-6")


@pytest.fixture(autouse=True)
def designs(mtom):
    Path("plain.toml").write_text(PLAIN)
    Path("framed.toml").write_text(f"{PLAIN}[framing]\n")


def test_ber_goes_through_the_synchroniser_unless_told_otherwise(mtom):
    def ber(design, options=""):
        return mtom(f"ber {design}.toml --snr-db 9.5 --frames 4 --checkpoint run.json --json {options}")

    plain, through, ideal = ber("plain"), ber("framed"), ber("framed", "--ideal-sync")
    assert plain.json == ideal.json != through.json
    assert ber("plain", "--engine float").json == ber("framed", "--engine float").json
    assert "through the synchroniser" in through.err
    assert "ideal synchronisation" in ideal.err
    assert "synchronis" not in plain.err


@pytest.mark.parametrize(
    ("options", "wrong"),
    [
        ("--level-db -12 --carrier-offset -0.01 --phase-walk 5e-7", 0),
        ("--level-db 12 --carrier-offset 0.01", 0),
        ("--level-db -60", 4),
        ("--carrier-offset 0.1", 4),
        ("--phase-walk 0.01", 4),
    ],
)
def test_each_impairment_is_met(mtom, options, wrong):
    assert mtom(f"ber framed.toml --snr-db 12 --frames 4 --json {options}").json[0]["frame_errors"] == wrong


@pytest.mark.parametrize("option", IMPAIRMENTS)
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ber plain.toml --snr-db 9", "the design has no [framing]"),
        ("ladder plain.toml -o out", "the design has no [framing]"),
        ("quantize plain.toml -o out", "the design has no [framing]"),
        ("ber framed.toml --snr-db 9 --engine float", "the float engine has none"),
        ("ber framed.toml --snr-db 9 --ideal-sync", "ideal synchronisation has none"),
        ("ladder framed.toml -o out --ideal-sync", "ideal synchronisation has none"),
    ],
)
def test_an_impairment_that_nothing_would_meet_is_refused(mtom, line, cause, option):
    assert cause in mtom(f"{line} {option}", 2).err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("option", "name"),
    [
        ("--level-db nan", "level"),
        ("--carrier-offset 0.6", "carrier offset"),
        ("--phase-walk -1", "phase walk"),
    ],
)
def test_an_impossible_impairment_is_named(mtom, option, name):
    assert f"the {name} in " in mtom(f"ber framed.toml --snr-db 9 {option}", 2).err


@pytest.mark.slow
def test_the_ladder_gives_what_the_link_needs_and_says_so(mtom):
    (ideal,) = mtom("ladder framed.toml -o ideal --fer 0.25 --ideal-sync --json").json
    (rung,) = mtom("ladder framed.toml -o real --fer 0.25 --phase-walk 2e-5 --json").json
    assert [ideal] == mtom("ladder plain.toml -o plain --fer 0.25 --json").json
    assert rung["snr_db"] > ideal["snr_db"] + 0.1
    line = f"ber framed.toml --snr-db {rung['snr_db']} --frames 20 --phase-walk 2e-5 --json"
    assert mtom(line).json[0]["frame_errors"] == rung["frame_errors"] <= 5
    stored = {name: json.loads(Path(name, "ladder.json").read_text()) for name in ("ideal", "real", "plain")}
    assert stored["real"]["drift"] == {"level_db": 0, "carrier_offset": 0, "phase_walk": 2e-5}
    assert stored["ideal"] == stored["plain"] | {"drift": None}
    headers = {name: Path(name, "modem_ladder.h").read_text() for name in stored}
    assert "through the synchroniser, with level 0 dB, offset 0, walk 2e-05.\n * It" in headers["real"]
    assert (
        headers["ideal"].replace(" * It was measured with ideal synchronisation.\n", "") == headers["plain"]
    )


def test_quantize_adds_the_synchroniser_to_the_same_stages(mtom):
    plain = mtom("quantize plain.toml -o plain --quick --frames 4 --json").json
    result = mtom("quantize framed.toml -o out --quick --frames 4 --phase-walk 2e-5 --json").json
    *stages, last = result["stages"]
    assert (stages, result["signals"]) == (plain["stages"], plain["signals"])
    assert (last["stage"], last["formats"]) == ("synchroniser", "level 0 dB, offset 0.01, walk 2e-05")
    assert result["drift"] == {"level_db": 0, "carrier_offset": 0.01, "phase_walk": 2e-5}
    assert 0.1 < last["loss_db"] < 1
    assert result["total_loss_db"] == pytest.approx(plain["total_loss_db"] + last["loss_db"])
    page = Path("out/report.html").read_text()
    assert f"Its synchroniser takes {last['loss_db']:.3f}" in page
    assert "<td>synchroniser</td>" in page
    assert "drift" not in plain
    assert "synchronis" not in Path("plain/report.html").read_text()
