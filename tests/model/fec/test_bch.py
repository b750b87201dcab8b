import csv
import hashlib
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from mtom.errors import InputError
from mtom.fec.bch import Bch
from mtom.fec.bch_kernel import left_of, may_have_a_correction
from mtom.fec.codes import CODE_NAMES, load_code
from mtom.fec.decoder import Decoded
from mtom.fec.galois import NORMAL_FIELD, SHORT_FIELD, Field

# From GNU Radio's DVB-S2 encoder. The payload is SHAKE-128 of the code's name.
KNOWN = list(csv.DictReader((Path(__file__).parents[2] / "data/bch_known_answers.csv").read_text().split()))


def checked(code, word, converged=True):
    return code.check(Decoded(word, word, 1, converged))


def test_each_code_gives_the_known_codeword():
    assert sorted(row["code"] for row in KNOWN) == sorted(each for each in CODE_NAMES if "dvb" in each)
    for known in KNOWN:
        code = Bch.of(load_code(known["code"]))
        assert (code.payload_bits, code.errors) == (int(known["k_bch"]), int(known["t"]))
        assert code.generator == int(known["generator"], 16)
        payload = hashlib.shake_128(known["code"].encode()).digest(code.payload_bits // 8)
        word = code.encode(np.unpackbits(np.frombuffer(payload, np.uint8)))
        assert hashlib.sha256(np.packbits(word)).hexdigest() == known["codeword_sha256"]


@pytest.mark.parametrize(("field", "errors", "length"), [(Field(0x25), 3, 23), (Field(0x43), 2, 20)])
def test_it_finds_just_the_codewords_that_a_search_of_all_finds(field, errors, length, rng):
    code = Bch(field, errors, length)
    codewords = np.array([code.encode(np.array(each)) for each in product((0, 1), repeat=code.payload_bits)])
    verdicts = []
    for word in rng.integers(0, 2, (600, length), np.uint8):
        distances = np.count_nonzero(codewords != word, axis=1)
        is_near, result = distances.min() <= errors, checked(code, word)
        nearest = codewords[distances.argmin()] if is_near else word
        assert (result.good, result.corrected_bits) == (is_near, distances.min() * is_near)
        assert np.array_equal(result.message, nearest[: code.payload_bits])
        verdicts.append(is_near)
    assert 10 < sum(verdicts) < 590


@pytest.mark.parametrize("errors", [8, 10, 12])
@pytest.mark.parametrize(("field", "length"), [(NORMAL_FIELD, 58320), (SHORT_FIELD, 3240)])
def test_up_to_t_errors_are_corrected_and_more_are_flagged(field, length, errors, rng):
    code = Bch(field, errors, length)
    payload = rng.integers(0, 2, code.payload_bits, np.uint8)
    word = code.encode(payload)
    for count in (0, 1, errors // 2, errors, errors + 1, 2 * errors, 1000):
        pattern = (rng.permutation(length) < count).astype(np.uint8)
        result = checked(code, word ^ pattern)
        wrong = int(np.count_nonzero(result.message != payload))
        assert (result.good, result.corrected_bits) == (count <= errors, count * (count <= errors))
        assert wrong == (0 if count <= errors else pattern[: code.payload_bits].sum())
        assert left_of(code, pattern) == (wrong, result.good)


@pytest.mark.parametrize(("field", "errors"), [(Field(0x25), 3), (Field(0x43), 4), (Field(0x11D), 5)])
def test_the_kernel_passes_every_word_that_can_be_corrected_and_few_others(field, errors, rng):
    """At full length every root in the field is a place in the word, so the two hardly differ."""
    code = Bch(field, errors, 2**field.bits - 1)
    words = rng.integers(0, 2, (1500, code.length), np.uint8)
    passed, good = np.array(
        [(may_have_a_correction(code, x), code.wrong_bits(x) is not None) for x in words]
    ).T
    assert passed[good].all()
    assert 0 < good.sum() <= passed.sum() < 1.5 * good.sum()


def test_errors_that_make_another_codeword_pass_for_good(rng):
    code = Bch(SHORT_FIELD, 12, 3240)
    other = code.encode(rng.integers(0, 2, code.payload_bits, np.uint8))
    assert left_of(code, other ^ (np.arange(code.length) < 5)) == (other[: code.payload_bits].sum(), True)


@pytest.mark.parametrize("ones", [0, 12])
def test_a_blank_word_is_good_only_if_the_inner_code_converged(ones):
    code = Bch(SHORT_FIELD, 12, 3240)
    word = np.isin(np.arange(code.length), 100 * np.arange(ones)).astype(np.uint8)
    assert [checked(code, word, converged).good for converged in (True, False)] == [True, False]


def test_a_payload_of_another_length_is_refused():
    with pytest.raises(InputError, match="takes 3072 bits"):
        Bch(SHORT_FIELD, 12, 3240).encode(np.zeros(3240, np.uint8))
