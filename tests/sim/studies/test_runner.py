import ast
import json
import math
from pathlib import Path

import pytest

from mtom.errors import InputError
from mtom_sim.folders.plots import new_figure
from mtom_sim.studies import runner
from mtom_sim.studies.schemes import normal_code, unshaped_hybrid, unshaped_mtom


def test_a_claim_that_does_not_hold_is_shown_as_such(tmp_path, monkeypatch):
    def study(findings):
        findings.about("near", 1, 1.05, 0.1)
        findings.about("far", 1, 1.2, 0.1)
        findings.at_least("gain", 0.7, 0.6)
        findings.at_most("loss", 0.7, 0.6)
        findings.plot("picture", new_figure(1, 1))

    monkeypatch.setattr(runner, "_STUDIES", {"one": study, "two": study})
    assert [claim.holds for claim in runner.run_study("one", tmp_path)] == [True, False, False, True]
    assert json.loads((tmp_path / "claims.json").read_text())["claims"][1]["measured"] == 1.2
    with pytest.raises(InputError, match="holds mtom's output for 'one', and not for 'two'"):
        runner.run_study("two", tmp_path)
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_a_claim_keeps_its_kind_and_only_a_miss_its_cause(tmp_path, monkeypatch):
    def study(findings):
        findings.about("near", 1, 1.05, 0.1, kind="arithmetic", cause="rounding")
        findings.at_least("gain", 0.7, 0.6, kind="laboratory", cause="a better laser")
        findings.at_most("loss", 0.7, math.nan, kind="calibrated")

    monkeypatch.setattr(runner, "_STUDIES", {"one": study})
    runner.run_study("one", tmp_path)
    claims = json.loads((tmp_path / "claims.json").read_text())["claims"]
    assert [(each["kind"], each["cause"]) for each in claims] == [
        ("arithmetic", None),
        ("laboratory", "a better laser"),
        ("calibrated", "not known"),
    ]


def test_every_claim_of_every_study_names_its_kind():
    claims = [
        (f"{path.name}:{node.lineno}", {each.arg for each in node.keywords})
        for path in Path(runner.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("about", "at_least", "at_most")
    ]
    assert len(claims) > 50
    assert [place for place, keywords in claims if "kind" not in keywords] == []


@pytest.mark.parametrize("figure", [math.nan, math.inf])
def test_a_figure_that_was_never_reached_is_null_and_does_not_hold(figure, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_STUDIES", {"one": lambda findings: findings.at_least("gain", 0.7, figure)})
    runner.run_study("one", tmp_path)
    (claim,) = json.loads((tmp_path / "claims.json").read_text())["claims"]
    assert (claim["measured"], claim["holds"]) == (None, False)


def test_a_schemes_thresholds_are_the_known_ones():
    code = normal_code("3/4")
    assert unshaped_mtom(7.55, code).ideal_snr_db() == pytest.approx(18.82, abs=0.015)
    assert 9.31 < unshaped_hybrid(4.5, code).ideal_snr_db() < unshaped_mtom(5, code).ideal_snr_db()
    assert (
        3.78 < unshaped_mtom(2, code).decoded_snr_db(8) <= 4.03
    )  # between the waterfall and the standard's figure
