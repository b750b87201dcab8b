import re

import pytest

from mtom.design import load_design
from mtom.design_template import TEMPLATE
from mtom.errors import InputError
from mtom.modem.build import build_modem
from mtom.modem.resolved import resolved_files

CODE = 'code = "dvbs2-short-8/9"\n'
QAM = '[[profile]]\nconstellation = "qam16"\n'


@pytest.fixture
def design_file(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "design.toml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


def test_the_templates_commented_values_are_the_defaults(design_file):
    def formats_and_keys(text):
        design = load_design(
            design_file(text.replace("# constellation", "constellation").replace("normal-3/4", "short-8/9"))
        )
        return resolved_files(design, build_modem(design), "design.toml")

    defaults = r"^# (scramble|message_bytes|clock_mhz|point|sample|metric|scale|llr|message|posterior) ="
    assert formats_and_keys(re.sub(defaults, r"\1 =", TEMPLATE, flags=re.MULTILINE)) == formats_and_keys(
        TEMPLATE
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_windows_files_read_the_same(design_file, encoding):
    expected = load_design(design_file(CODE + QAM))
    text = ("# ± 3 µs\n" + CODE.upper() + "\n" + QAM).replace("\n", "\r\n")
    assert load_design(design_file(text, encoding)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QAM, "the key 'code' is missing"),
        (CODE, r"at least one \[\[profile\]\] is needed"),
        (CODE + "profile = []", "1 to 256 profiles, not 0"),
        (CODE + QAM * 257, "1 to 256 profiles, not 257"),
        (CODE + "bitz = 8\n" + QAM, "unknown key 'bitz'; did you mean 'bits'"),
        (CODE + QAM + "dumy_bits = 1", r"profile\[0\]: unknown key 'dumy_bits'; did you mean 'dummy_bits'"),
        (CODE + QAM + "lanes = 45", r"it belongs under \[decoder\]"),
        (CODE + QAM + "[decoder]\nlanes = 60", "decoder.lanes: lanes must be 45, 90, 180 or 360, not 60"),
        (
            CODE + QAM + "[decoder]\niterations = 0",
            "decoder.iterations should be greater than or equal to 1, not 0",
        ),
        (CODE + QAM + "[decoder]\niterations = true", "should be a valid integer, not True"),
        (CODE + "decoder = 3\n" + QAM, "decoder should be a section"),
        (CODE + QAM + "dummy_bits = nan", r"profile\[0\].dummy_bits should be a finite number, not nan"),
        (CODE + QAM + "dummy_bits = 1,5", "line 4.*write decimals with a point"),
        (
            CODE + QAM + "dummy_bits = 3.5",
            r"profile\[0\]: dummy_bits must be between 0 and 3 for 4-bit labels, not 3.5",
        ),
        (CODE + QAM + "dummy_bits = 1\nnet_rate = 2", "give dummy_bits or net_rate, not both"),
        (CODE + QAM + "net_rate = 3.6", r"net_rate must be between 0.888889 and 3.55556"),
        (
            CODE + '[[profile]]\nconstellation = ["qam16", "qam8"]',
            "takes one entry, or two with time_sharing",
        ),
        (CODE + "FORMAT_VERSION = 7\n" + QAM, "has format_version 7"),
        (CODE + QAM + "spans = 3", r"spans needs a \[link\] section"),
        (CODE + QAM + "[link]", "needs spans"),
        (CODE + QAM + "[link]\nspan_km = 80", "it belongs in a link file"),
        (CODE + QAM + "group_order = [0, 1]", "each of 0 … 44 once for dvbs2-short-8/9; 2 is missing"),
        (CODE + "bits = 6\n" + QAM, "qam16 has 4-bit labels, but the design has bits = 6, .* data on 6"),
        (CODE + "bits = 13\n" + QAM, "bits must be between 2 and 12, not 13"),
        (CODE + '[[profile]]\nconstellation = "qam17"', "'qam17' is neither a file nor a built-in"),
        (CODE + '[[profile]]\nconstellation = "none.csv"', "none.csv: cannot be read"),
        (CODE + 'name = "../x"\n' + QAM, "'../x' is not a plain identifier"),
        (CODE + 'name = "a; b"\n' + QAM, "is not a plain identifier"),
        (CODE + "message_bytes = 2\n" + QAM, "message_bytes must be one of"),
        (CODE + "format_version = 3\n" + QAM, "has format_version 3, and this mtom reads 1 and 2"),
        (CODE + "format_version = true\n" + QAM, "has format_version True"),
        (CODE + "format_version = [1]\n" + QAM, r"has format_version \[1\]"),
        ('code = "dvbs2-short-9/10"\n' + QAM, "unknown code 'dvbs2-short-9/10'; did you mean"),
        (CODE + QAM + '[formats]\nllr = "6"', "formats.llr: '6' is not a format"),
        (CODE + QAM + '[formats]\nposterior = "fxp-s6/2"', "needs 8 bits or more"),
        (CODE + QAM + '[formats]\nmetric = "fxp-s12/11"', "must be from fxp-s17/11"),
        (CODE + QAM + '[formats]\npoint = "fxp-u8/6"', "the point format must be signed"),
        (
            CODE + '[[profile]]\nconstellation = "qam64"\n[formats]\npoint = "fxp-s8/7"',
            "cannot hold the constellation's peak of 1.080",
        ),
    ],
)
def test_a_bad_design_names_the_file_and_the_cause(design_file, text, message):
    with pytest.raises(InputError, match=f"design.toml: .*{message}"):
        build_modem(load_design(design_file(text)))


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("", None),
        ("snr_db = 9", "will hardly decode at its SNR of 9.00 dB"),
        ("[link]\nspans = 40", "will hardly decode"),
        ('[formats]\nscale = "fxp-u8/5"', "the scale format fxp-u8/5 cannot hold"),
        (
            '[formats]\nsample = "fxp-s8/7"\npoint = "fxp-s8/6"\nmetric = "fxp-s20/11"',
            "the sample format fxp-s8/7 clips",
        ),
        ('[formats]\npoint = "fxp-s4/2"', "bits a symbol to the point format fxp-s4/2"),
    ],
)
def test_a_design_that_cannot_work_gets_a_note(design_file, text, remark):
    notes = []
    build_modem(load_design(design_file(CODE + QAM.replace("qam16", "qam64") + text)), notes.append)
    assert any(remark in note for note in notes) if remark else notes == []


def test_the_resolved_design_rebuilds_itself_exactly(design_file, tmp_path):
    design = load_design(
        design_file(
            CODE + "bits = 5\n[[profile]]\nnet_rate = 3\n[[profile]]\ndummy_bits = 1.3\ntime_sharing = true"
        )
    )
    files = resolved_files(design, build_modem(design), "resolved.toml")
    (tmp_path / "tables").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    resolved = load_design(tmp_path / "resolved.toml")
    assert resolved_files(resolved, build_modem(resolved), "resolved.toml") == files

    (tmp_path / "tables/profile0_lut.csv").write_text(files["tables/profile1b_lut.csv"])
    with pytest.raises(InputError, match="is not this profile's constellation"):
        build_modem(resolved)
