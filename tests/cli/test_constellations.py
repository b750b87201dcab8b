from pathlib import Path

import pytest

from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam


def test_gmi_of_qam(mtom):
    result = mtom("gmi QAM256 --snr-db 19.25 --dummy-bits 1.5 --json").json
    assert result["gmi"] == pytest.approx(6, abs=2e-3)
    assert result["air"] == pytest.approx(sum(result["bit_mi"][:6]) + result["bit_mi"][6] / 2)
    assert result["mi"] > result["gmi"]
    assert [result[key] for key in ("papr", "moment4", "moment6")] == pytest.approx(
        [2.647, 1.395, 2.292], abs=1e-3
    )


def test_a_range_of_snrs_and_the_limit_of_bpsk_at_rate_one_half(mtom):
    rates = mtom("gmi 16-QAM --snr-db 9:0.5:11 --json").json
    assert [each["snr_db"] for each in rates] == [9, 9.5, 10, 10.5, 11]
    assert rates[2] == mtom("gmi qam16 --snr-db 10 --json").json
    for name, gmi in (("bpsk", 0.5), ("QPSK", 1)):
        line = f"gmi {name} --ebn0-db 0.187 --code-rate 1/2 --json"
        assert mtom(line).json["gmi"] == pytest.approx(gmi, abs=3e-4)


def test_a_files_probabilities_count_in_gmi_and_are_remarked(mtom):
    shaped = maxwell_boltzmann(qam(4), 3.5)
    rows = (f"{n},{z.real},{z.imag},{shaped.priors[n]}" for n, z in reversed(list(enumerate(shaped.points))))
    Path("pmf.csv").write_text("\n".join(["label,i,q,probability", *rows]))
    run = mtom("gmi pmf.csv --snr-db 9 --json")
    assert run.json["gmi"] == pytest.approx(mtom("gmi qam16 --entropy 3.5 --snr-db 9 --json").json["gmi"])
    assert run.err == f"note: {run.json['remarks'][0]}\n"
    Path("d.toml").write_text('code = "dvbs2-short-1/2"\nprofile = [{ constellation = "pmf.csv" }]')
    assert "does not use a file's probabilities" in mtom("ber d.toml --snr-db 20 --frames 1").err


def test_time_sharing_is_the_weighted_mean_of_two_rates(mtom):
    larger, smaller = (mtom(f"gmi {name} --snr-db 16 --json").json["gmi"] for name in ("qam128", "qam64"))
    shared = mtom("gmi qam128 --time-share qam64 --dummy-bits 0.75 --snr-db 16 --json").json
    assert shared["air"] == pytest.approx(0.25 * larger + 0.75 * smaller)


def test_shape_writes_what_gmi_reads(mtom):
    shaped = mtom("shape --bits 5 --dummy-bits 0.4 --code-rate 4/5 -o points.csv --json").json
    assert shaped["air"] == pytest.approx(0.8 * 4.6, abs=1e-4)
    assert mtom(f"gmi points.csv --snr-db {shaped['snr_db']} --dummy-bits 0.4 --json").json == shaped
    assert mtom(f"gmi qam32 --snr-db {shaped['snr_db']} --dummy-bits 0.4 --json").json["air"] < shaped["air"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shape --bits 4 -o points.csv", "give one of a code rate"),
        ("shape --bits 4 --code-rate 3/0 -o points.csv", "such as 3/4 or 0.75, not '3/0'"),
        ("shape --bits 40 --snr-db 9 -o points.csv", "bits must be between 2 and 12, not 40"),
        ("shape --bits 4 --snr-db 9 -o points.csv/x.csv", "is a file, and a folder is needed"),
        ("gmi qam5 --snr-db 9", "neither a file nor a built-in"),
        ("gmi qam16 --snr-db inf", "the SNR in dB must be between"),
        ("gmi qam16", "give either --snr-db or --ebn0-db"),
        ("gmi qam16 --ebn0-db 3", "--ebn0-db and --code-rate go together"),
        ("gmi 32apsk-1/2 --snr-db 9", "for the rates 3/4, 4/5"),
        ("gmi points.csv --snr-db 9", "points.csv: holds no rows of numbers"),
    ],
)
def test_bad_input_is_named_and_the_old_output_stays(mtom, line, message):
    Path("points.csv").write_text("earlier")
    run = mtom(f"{line} --json", 2)
    assert message in run.err
    assert run.out == ""
    assert Path("points.csv").read_text() == "earlier"


def test_dyadic_labels_beat_their_qam_and_serve_a_core(mtom):
    shaped = mtom("dyadic --bits 6 --snr-db 12 -o points.csv --json").json
    assert min(shaped["bit_mi"]) > 0.01
    assert shaped["mi"] > mtom("gmi qam64 --snr-db 12 --json").json["mi"] + 0.15
    Path("design.toml").write_text(
        'code = "dvbs2-short-2/5"\nprofile = [{ constellation = "points.csv" }]\ndemapper = { rule = "axes" }'
    )
    mtom("generate design.toml -o core --block mapper")
    assert "Each axis has its own cell" in Path("core/datasheet.md").read_text()
    assert mtom("ber core/design.toml --snr-db 12.5 --frames 3 --json").json[0]["bit_errors"] == 0
    assert "which --split-step needs" in mtom("dyadic --bits 6 --snr-db 12 --split-step -o a.csv", 2).err
