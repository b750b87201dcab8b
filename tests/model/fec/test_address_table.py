import pytest

from mtom.design import load_design
from mtom.errors import InputError
from mtom.fec.address_table import parse_table, table_text
from mtom.fec.codes import load_code
from mtom.modem.build import build_modem
from mtom.modem.register_image import build_digest
from mtom.modem.resolved import resolved_files
from support import TOY_CODE

TEXT = table_text(TOY_CODE.n, TOY_CODE.addresses)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        ("n = 3600\ntable = [" + ",\n".join(str(list(row)) for row in TOY_CODE.addresses) + "]").encode(),
        TEXT.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("utf-16"),
        ("My code, 2nd try\n" + TEXT.upper().replace(" ", ";")).encode("utf-8-sig"),
        "".join(
            ["q = 4\n", *(f"{{{', '.join(map(str, row))}}}, // row\n" for row in TOY_CODE.addresses)]
        ).encode(),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(content, tmp_path):
    (plain := tmp_path / "plain.txt").write_text(TEXT)
    (path := tmp_path / "table").write_bytes(content)
    code = load_code(str(path))
    assert (code.n, code.addresses) == (TOY_CODE.n, TOY_CODE.addresses)
    assert code is load_code(str(plain))


@pytest.mark.parametrize(
    "name", ["dvbs2-short-1/4", "dvbs2-short-8/9", "dvbs2-normal-1/4", "atsc3-normal-13/15"]
)
def test_a_table_as_the_standard_prints_it_needs_no_length(name):
    code = load_code(name)
    assert parse_table(table_text(code.n, code.addresses).split("\n", 1)[1]) == (code.n, code.addresses)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no addresses; mtom takes an address table"),
        ("4 2\n1 2\n1 1 1 1\n2 2\n1\n1\n2\n2\n1 2\n3 4\n", "is an alist, of a code of 4 bits; mtom takes"),
        (
            "3 2 27\n0 -1 5\n4 0 -1\n",
            "line 2 has empty blocks, so it is a matrix of shifts; .* circulants of 360",
        ),
        ("z = 27\n0 1 5\n", "has circulants of 27"),
        (TEXT.split("\n", 1)[1], "does not state its length"),
        (TEXT.replace("3600", "3601"), "n must be a multiple of 360 from 2880 to 64800, not 3601"),
        (TEXT.replace("5 310 771\n", ""), "has 5 rows, for k = 1800, and states k = 2160"),
        (TEXT.replace("q=4", "q=5"), "states q = 5"),
        (TEXT.replace("1439", "1440"), "line 2 has the address 1440, and the last parity bit is 1439"),
        (TEXT.replace("310", "5"), "line 3 has the address 5 twice"),
        (TEXT.replace("310", "31O"), "line 3 has '31O' in place of an address"),
        (TEXT.replace("0 96", "O 96"), "line 2 has 'O' in place of an address"),
        ("n=3600\n0.0 9.6e1 5.0\n" + TEXT.split("\n", 2)[2], "line 2 has '0.0' in place of an address"),
        (TEXT.replace("544", "-544"), "line 2 has '-544' in place of an address"),
        (TEXT.replace("5 310 771", "5 9"), "line 3 needs two addresses or more that differ modulo q = 4"),
        ("n=2880\n" + "0 1 2\n" * 4, "0 addresses are 3 modulo q = 4"),
    ],
)
def test_what_is_no_such_table_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(text)


def test_a_core_keeps_its_own_copy_of_a_table(tmp_path):
    (table := tmp_path / "own.txt").write_text(TEXT)
    (tmp_path / "design.toml").write_text('code = "own.txt"\n[[profile]]\nconstellation = "qam4"\n')
    modem = build_modem(design := load_design(tmp_path / "design.toml"))
    assert table in design.files()
    (tmp_path / "core/tables").mkdir(parents=True)
    for name, text in resolved_files(design, modem, "design.toml").items():
        (tmp_path / "core" / name).write_text(text)
    table.write_text(TEXT.replace("1439", "1435"))
    assert build_digest(build_modem(load_design(tmp_path / "core/design.toml"))) == build_digest(modem)
    assert build_digest(build_modem(load_design(tmp_path / "design.toml"))) != build_digest(modem)
