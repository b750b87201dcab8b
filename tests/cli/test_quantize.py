import json
import re
from pathlib import Path

import pytest

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom_sim.quantisation import run

DESIGN = 'code = "dvbs2-short-3/4"\n[[profile]]\nconstellation = "qam16"\n'
QUICK = "quantize d.toml -o out --quick --frames 6"


@pytest.fixture(autouse=True)
def design(mtom):
    Path("d.toml").write_text(DESIGN)


def test_the_stages_add_up_and_the_report_stands_alone(mtom):
    second = '[[profile]]\nconstellation = ["qam16", "qam8"]\ndummy_bits = 0.5\ntime_sharing = true\n'
    Path("<b>.toml").write_text(f'{DESIGN}{second}[formats]\nsample = "fxp-s8/7"\n')
    result = mtom("quantize <b>.toml -o out --quick --frames 6 --json").json
    losses = {stage["stage"]: stage["loss_db"] for stage in result["stages"]}
    assert list(losses) == ["LUT", "input samples", "LLR approximation", "LLR width", "decoder"]
    assert sum(losses.values()) == pytest.approx(result["total_loss_db"])
    assert result["total_loss_db"] == max(each["total_loss_db"] for each in result["profiles"])
    # The outer points of 16QAM are at 0.95, so nearly a quarter of the samples pass 1.
    saturated = {each["signal"]: each["saturated"] for each in result["profiles"][0]["signals"]}
    assert saturated["sample"] == pytest.approx(0.21, abs=0.02)
    assert saturated["point"] == saturated["scale"] == 0
    assert sum(result["profiles"][0]["bit_mi"]["float"]) == pytest.approx(3.18, abs=0.08)

    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;.toml" in page
    assert f"{result['total_loss_db']:.3f}" in page
    links = re.findall(r'(?:src|href)="(.{5})', page)
    assert links == ["data:"] * 9
    assert json.loads(Path("out/results.json").read_text()) == result
    assert result["remarks"] == ["profile 1 has points out to 1.22, which the sample format fxp-s8/7 clips"]
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "manifest.json",
        "report.html",
        "results.json",
    ]


@pytest.mark.slow
def test_a_budget_gives_a_smaller_design_that_keeps_to_it(mtom):
    Path("d.toml").write_text(f'{DESIGN}[formats]\npoint = "fxp-s16/6"\n')
    result = mtom(f"{QUICK} --budget-db 0.5 --json").json
    search = result["search"]
    assert search["met"]
    assert search["area"]["gates"] < 0.9 * result["area"]["gates"]
    assert (
        str(build_modem(load_design("out/design.toml")).receiver.decoders[0].formats.llr)
        == search["formats"]["llr"]
    )
    again = mtom("quantize out/design.toml -o again --quick --frames 12 --seed 1 --json").json
    assert result["total_loss_db"] < again["total_loss_db"] < 0.5
    Path("out/mine.toml").write_text(Path("out/design.toml").read_text())
    for name in ("design", "mine"):
        assert "is an input, and would be replaced" in mtom(f"quantize out/{name}.toml -o out", 2).err


@pytest.mark.regress
def test_a_design_that_never_decodes_gets_no_figure(mtom):
    Path("d.toml").write_text(f'{DESIGN}[formats]\nsample = "fxp-s3/0"\n')
    lines = mtom(QUICK).out.splitlines()
    assert lines[3].endswith(("more than 10.0", "more than 9.9"))
    assert lines[4].endswith("not measurable")


def test_a_checkpoint_of_ber_is_not_taken_over(mtom):
    mtom("ber d.toml --snr-db 9 --frames 2 --checkpoint out/checkpoint.json")
    assert "is not a checkpoint of 'mtom quantize'" in mtom(QUICK, 2).err
    assert Path("out/checkpoint.json").exists()


@pytest.mark.regress
def test_a_budget_that_nothing_meets_fails_and_each_bit_is_priced(mtom):
    result = mtom("quantize d.toml -o out --frames 16 --budget-db 0.001 --json", 1).json
    assert not result["search"]["met"]
    assert not Path("out/design.toml").exists()
    options = {each["change"]: each for each in result["options"]}
    own, coarse = options["as designed"], options["one fewer fraction bit in LLRs, messages and posteriors"]
    assert own["loss"]["loss_db"] == result["total_loss_db"] < coarse["loss"]["loss_db"]
    assert coarse["area"]["gates"] < own["area"]["gates"]


@pytest.mark.slow
def test_an_interrupted_run_goes_on_to_the_same_result(mtom, monkeypatch):
    whole = mtom("quantize d.toml -o whole --quick --frames 6 --workers 1 --json").json
    with monkeypatch.context() as patch:
        patch.setattr(run, "report_html", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        mtom(QUICK, 130)
    assert [path.name for path in Path("out").iterdir()] == ["checkpoint.json"]
    monkeypatch.setattr("mtom_sim.montecarlo.workers.Workers.map", None)  # every frame is in the checkpoint
    assert mtom(f"{QUICK} --json").json == whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--frames 3", "frames must be between 4 and"),
        ("--budget-db nan", "the budget in dB must be between"),
        ("--profile 1", "the profile must be between 0 and 0"),
        ("--workers 0", "workers must be between"),
        ("--workers 2 --scheduler x", "not both"),
        ("-o d.toml", "is a file, and a folder is needed"),
    ],
)
def test_bad_options_are_named(mtom, options, message):
    assert message in mtom(f"quantize d.toml -o out {options}", 2).err
    assert not Path("out").exists()
