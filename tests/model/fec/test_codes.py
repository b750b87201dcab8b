import csv
import hashlib
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from mtom.errors import InputError
from mtom.fec.codes import CODE_NAMES, DVBS2_CODES, load_code
from mtom.fec.encoder import Encoder
from mtom.fec.lanes import LANE_COUNTS, arrival_lanes, column_bits, split_layers
from support import TOY_CODE, checks_by_definition

# From the encoders of GNU Radio and gr-atsc3. The message is SHAKE-128 of the code's name.
KNOWN = list(
    csv.DictReader((Path(__file__).parents[2] / "data/ldpc_known_answers.csv").read_text().splitlines())
)


def test_there_is_a_known_answer_for_each_code():
    assert sorted(row["code"] for row in KNOWN) == sorted(CODE_NAMES)
    assert len(CODE_NAMES) == 21 + 30 + 15


@pytest.mark.parametrize("known", KNOWN, ids=lambda row: row["code"])
def test_encoder_gives_the_known_codeword(known):
    code = load_code(known["code"])
    message = np.unpackbits(
        np.frombuffer(hashlib.shake_128(code.name.encode()).digest(code.k // 8), np.uint8)
    )
    codeword = Encoder(code=code).encode(message)
    assert hashlib.sha256(np.packbits(codeword)).hexdigest() == known["codeword_sha256"]
    assert code.satisfies_checks(codeword)
    codeword[-1] ^= 1
    assert not code.satisfies_checks(codeword)


@pytest.mark.parametrize("known", KNOWN, ids=lambda row: row["code"])
def test_circulants_have_the_known_structure(known):
    code = load_code(known["code"])
    blocks = [count for layer in code.layers for count in Counter(edge.column for edge in layer).values()]
    found = code.n, code.k, sum(blocks), sum(count > 1 for count in blocks), max(blocks)
    assert found == tuple(
        int(known[key]) for key in ("n", "k", "circulants", "multi_diagonal_blocks", "most_diagonals")
    )


@pytest.mark.parametrize("lanes", LANE_COUNTS)
@pytest.mark.parametrize("code", [TOY_CODE, load_code("dvbs2-short-5/6")], ids=lambda code: code.name)
def test_split_layers_are_the_standards_checks(code, lanes):
    bits = column_bits(code, lanes)
    checks = [
        sorted(bits[column, (lane - shift) % lanes] for column, shift, lacks in layer if lane or not lacks)
        for layer in split_layers(code, lanes)
        for lane in range(lanes)
    ]
    assert sorted(checks) == sorted(map(sorted, checks_by_definition(code)))


@pytest.mark.parametrize("lanes", LANE_COUNTS)
def test_lane_order_fills_one_column_after_another(lanes):
    assert (column_bits(TOY_CODE, lanes)[:, arrival_lanes(lanes)].reshape(-1) == TOY_CODE.lane_order).all()


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="did you mean 'dvbs2-normal-3/4'"):
        load_code("dvbs2-normal-34")
    with pytest.raises(InputError, match=r"takes 2160 bits a frame, not shape \(5,\)"):
        Encoder(code=TOY_CODE).encode(np.zeros(5, np.uint8))
    with pytest.raises(InputError, match="lanes must be 45, 90, 180 or 360, not 60"):
        split_layers(TOY_CODE, 60)


def test_a_rate_in_a_name_counts_as_a_number():
    for name in DVBS2_CODES:
        code = load_code(name)
        assert load_code(f"{name.rsplit('-', 1)[0]}-{Fraction(code.k, code.n)}") is code
    for name, meant in (
        ("dvbs2-short-9/10", "short-8/9"),
        ("dvbs2_shrot_4_9", "short-1/2"),
        ("0.75", "normal-3/4"),
        ("dvbs2-3/4-short", "short-3/4"),
    ):
        with pytest.raises(InputError, match=f"did you mean 'dvbs2-{meant}'"):
            load_code(name)


def test_the_other_standards_names_are_never_reduced():
    with pytest.raises(InputError, match="did you mean 'dvbs2x-normal-135/180', of rate 3/4"):
        load_code("dvbs2x-normal-3/4")
    with pytest.raises(InputError, match="type A, and mtom takes type B, such as 'atsc3-short-6/15'"):
        load_code("atsc3-short-3/15")
    with pytest.raises(InputError, match="type A"):
        load_code("atsc3-normal-7/15")
