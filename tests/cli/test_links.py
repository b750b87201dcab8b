"""The paper's measurements are not available, so the fit is tested on noisy synthetic ones."""

import json
from pathlib import Path

import pytest

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link
from mtom.constellation.qam import qam
from mtom_sim.studies.findings import UNKNOWN_CAUSE

TRUE_LINK = Link(noise_figure_db=6.17, snr_trx_db=20.78, loss_db_per_km=0.183, gamma_per_w_km=0.986)


def write_measurements(rng, spans, powers_dbm):
    rows = [
        f"{rng.normal(Fibre(TRUE_LINK, count, power).budget(qam(8)).snr_db, 0.1):.3f};{100 * count};{power}"
        for count in spans
        for power in powers_dbm
    ]
    text = "\r\n".join(["Loop 2, day 3", "SNR (dB);Distance_km;Power [dBm]", *rows]).replace(".", ",")
    Path("loop.csv").write_text(text, encoding="utf-16")


def test_link_gives_the_reference_budget_and_the_rate_that_closes(mtom):
    result = mtom("link --spans 15 --constellation qam256 --json").json
    assert (result["power_dbm"], result["snr_db"], result["gmi"]) == pytest.approx(
        (0.38, 15.72, 4.82), abs=0.02
    )
    assert result["net_rate"] == pytest.approx(0.75 * (8 - result["dummy_bits"]))
    line = f"gmi qam256 --snr-db {result['snr_db'] - 1} --dummy-bits {result['dummy_bits']} --json"
    assert mtom(line).json["air"] == pytest.approx(result["net_rate"], abs=1e-3)
    assert result["ideal_net_rate"] > result["net_rate"]
    assert "no rate closes" in mtom("link --spans 400 --constellation qam16").out


def test_a_fit_predicts_what_it_has_not_seen_and_names_what_it_cannot_tell_apart(mtom, rng):
    write_measurements(rng, (4, 12, 24), (-3, -1, 0.5, 2, 3.5, 5))
    result = mtom("fit loop.csv --json").json
    assert result["largest_error_db"] < 0.25
    assert result["snr_trx_db"] == pytest.approx(20.78, abs=0.4)
    assert result["inseparable"] == ["noise_figure_db", "loss_db_per_km", "gamma_per_w_km"]
    assert all(low <= getattr(TRUE_LINK, name) <= high for name, (low, high) in result["ranges"].items())
    predicted = mtom("link --spans 18 --constellation qam64 --link loop_link.toml --json").json
    assert predicted["snr_db"] == pytest.approx(Fibre(TRUE_LINK, 18).budget(qam(6)).snr_db, abs=0.1)
    assert mtom("fit loop.csv --json").json == result


def test_rows_that_no_one_link_gives_are_remarked(mtom):
    rows = [
        f"{km},{power},{20 - km / 200 - 4 * (name == 'b')},{name}"
        for km in (400, 800)
        for power in (0, 1)
        for name in "ab"
    ]
    Path("loop.csv").write_text("\n".join(["distance_km,power_dbm,snr_db,fibre", *rows]))
    unused, poor = mtom("fit loop.csv --json").json["remarks"]
    assert "'fibre' is not used" in unused
    assert "no link fits within 2." in poor


def test_one_distance_at_low_power_separates_nothing(mtom, rng):
    write_measurements(rng, (24,), (-12, -11.5, -11, -10.5, -10))
    assert len(mtom("fit loop.csv -o link.toml --json").json["inseparable"]) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance_km,power_dbm\n100,0", "needs one column named snr_db"),
        ("distance_km,power_dbm,snr_db\n100,0,20", "has 1 measurements"),
        (
            "distance_km,power_dbm,snr_db\n100,0,20\n240,0,18",
            "line 3, column 1: '240' is not a whole number of 100 km",
        ),
        ("distance_km,power_dbm,snr_db\n100,0,nan", "line 2, column 3: 'nan' is not a finite number"),
        (
            "distance_km,power_dbm,snr_db\n100,n/a,9\n100,0,9",
            "line 2, column 2: 'n/a' is not a finite number",
        ),
        ("distance_km,power_dbm,snr_db\n100,0,200", "'200' is not a snr_db from -20 to 60"),
    ],
)
def test_bad_measurements_are_named(mtom, text, message):
    Path("loop.csv").write_text(text)
    assert message in mtom("fit loop.csv", 2).err
    assert not Path("loop_link.toml").exists()


def test_the_default_output_never_replaces_a_users_file(mtom):
    Path("loop_link.toml").write_text("span_km = 80")
    assert "was not written by mtom fit" in mtom("fit loop.csv", 2).err
    assert "did you mean 'mtom-fiber'" in mtom("study mtom-fibre", 2).err


# How the claims that a study reproduces start, and those of them that miss.
REPRODUCED = {
    "mtom-awgn": [
        "Fig. 5",
        *(f"Fig. 5: median penalty of the LDPC code at R = {rate}, dB" for rate in ("4/5", "5/6")),
    ],
    "mtom-fiber": ["Table I: GMI"],
    "mtom-testbed": [("Fig. 12: reach", "Abstract", "Fig. 14")],
    "mtom-waveform": ["Fig. 11"],
    "gs-2048": ["Eq.", "Eq. 3: η, by GN there and by NLIN here, dB(1/W²)"],
    "pas": ["Table"],
    "dmt-32qam": ["Net rate"],
    "dyadic": ["Table II"],
    "voronoi": ["Table I"],
}


@pytest.mark.regress
@pytest.mark.parametrize("name", REPRODUCED)
def test_a_study_writes_its_claims_and_plots(mtom, name):
    claims, (start, *known_misses) = mtom(f"study {name} -o out --json").json, REPRODUCED[name]
    assert json.loads(Path("out/claims.json").read_text())["claims"] == claims
    verdicts = {claim["claim"]: claim["holds"] for claim in claims if claim["claim"].startswith(start)}
    assert any(verdicts.values())
    assert [claim for claim, holds in verdicts.items() if not holds] == known_misses
    assert [claim["claim"] for claim in claims if claim["cause"] == UNKNOWN_CAUSE] == []
    assert len(list(Path("out").glob("*.png"))) >= 2
