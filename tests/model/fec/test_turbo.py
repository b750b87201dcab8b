from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from mtom.errors import InputError
from mtom.fec.turbo import TurboCode
from support import bpsk_llrs


def parity_by_definition(message):
    """(1 + D + D² + D³ + D⁴) / (1 + D³ + D⁴), by long division."""
    fed = [0] * 4
    for bit in message:
        fed.append(bit ^ fed[-3] ^ fed[-4])
    return np.convolve([1] * 5, fed[4:])[: len(message)] % 2


@given(st.integers(8, 200), st.integers(0, 99))
def test_the_encoder_divides_37_by_23(k, seed):
    code, message = TurboCode(k, seed), np.random.default_rng(seed).integers(0, 2, k, np.uint8)
    expected = [message, parity_by_definition(message), parity_by_definition(message[code.order])]
    assert (code.encode(message) == expected).all()


@pytest.mark.parametrize("k", [8, 11])
@pytest.mark.parametrize("row", [1, 2])
def test_one_constituent_alone_gives_the_exact_posteriors(rng, k, row):
    code, llrs = TurboCode(k), rng.normal(0, 2, (3, k))
    llrs[3 - row] = 0
    words = np.array([code.encode(np.array(each)) for each in product((0, 1), repeat=k)])
    merits = -(words * llrs).sum(axis=(1, 2))[:, None, None]
    exact = logsumexp(merits, axis=0, b=1 - words) - logsumexp(merits, axis=0, b=words)
    assert (llrs + code.decode(llrs, 1).llrs)[[0, row]] == pytest.approx(exact[[0, row]], abs=1e-3)


def test_the_waterfall_lies_between_shannons_limit_and_half_a_db(rng):
    code = TurboCode(20_000)
    codeword = code.encode(message := rng.integers(0, 2, code.k, np.uint8))
    errors = []
    for ebn0_db in (-0.6, 0.5):
        llrs = bpsk_llrs(codeword.ravel(), ebn0_db + 10 * np.log10(2 / 3), rng).reshape(3, -1)
        errors.append(np.count_nonzero((llrs[0] + code.decode(llrs).llrs[0] < 0) != message))
    assert errors[0] > 1000
    assert errors[1] < 5


def test_a_later_call_goes_on_where_one_stopped(rng):
    code, llrs = TurboCode(300), rng.normal(0.5, 1.5, (3, 300))
    assert (code.decode(llrs, 2, code.decode(llrs, 3).state).llrs == code.decode(llrs, 5).llrs).all()


@pytest.mark.parametrize("size", [0, 1e-3, 15, np.inf])
def test_llrs_of_any_size_that_contradict_each_other_give_no_nan(rng, size):
    llrs = size * rng.choice([-1.0, 1.0], (3, 2000))
    assert np.isfinite(TurboCode(2000).decode(llrs, 3).llrs).all()


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"takes LLRs of shape \(3, 8\) without NaN"):
        TurboCode(8).decode(np.full((3, 8), np.nan))
    with pytest.raises(InputError, match="takes 8 bits of 0 or 1"):
        TurboCode(8).encode(np.arange(8))
