import numpy as np
import pytest

from mtom.errors import InputError
from mtom.fec.codes import load_code
from mtom.fec.encoder import Encoder
from mtom.fec.sum_product import SumProductDecoder
from support import TOY_CODE, bpsk_llrs, checks_by_definition


def tanh_rule(code, llrs, iterations):
    """Layered sum-product, check by check, from the standard's definition of the code."""
    checks, posteriors = checks_by_definition(code), llrs.copy()
    messages = [np.zeros(len(bits)) for bits in checks]
    for layer in list(range(code.parity_groups)) * iterations:
        before = posteriors.copy()
        for index in range(layer, len(checks), code.parity_groups):
            biases = np.tanh((before[checks[index]] - messages[index]) / 2)
            new = 2 * np.arctanh(biases.prod() / biases)
            posteriors[checks[index]] += new - messages[index]
            messages[index] = new
    return posteriors


def test_equals_the_tanh_rule(rng):
    llrs = bpsk_llrs(Encoder(code=TOY_CODE).encode(rng.integers(0, 2, TOY_CODE.k, np.uint8)), 1.0, rng)
    posteriors, iterations, converged = SumProductDecoder(TOY_CODE, 3).posteriors(llrs)
    assert (iterations, converged) == (3, False)
    np.testing.assert_allclose(posteriors, tanh_rule(TOY_CODE, llrs, 3), atol=1e-7)


@pytest.mark.parametrize(("snr_db", "fewest", "most"), [(3.66, 0, 1), (3.78, 3, 13), (3.92, 15, 16)])
def test_normal_three_quarters_has_its_threshold_at_3_78_db(snr_db, fewest, most, rng):
    decoder = SumProductDecoder(code := load_code("dvbs2-normal-3/4"), 50)
    right = 0
    for _ in range(16):
        message = rng.integers(0, 2, code.k, np.uint8)
        right += (
            decoder.decode(bpsk_llrs(Encoder(code=code).encode(message), snr_db, rng)).message == message
        ).all()
    assert fewest <= right <= most


def test_infinite_llrs_and_erasures_give_no_nan(rng):
    code = load_code("dvbs2-short-2/3")
    codeword = Encoder(code=code).encode(rng.integers(0, 2, code.k, np.uint8))
    llrs = np.where(rng.random(code.n) < 0.2, 0, np.where(codeword, -np.inf, np.inf))
    posteriors, _, converged = SumProductDecoder(code).posteriors(llrs)
    assert converged
    assert np.isfinite(posteriors).all()
    assert ((posteriors < 0) == codeword).all()
    assert np.isfinite(SumProductDecoder(code).posteriors(rng.choice([-np.inf, np.inf], code.n))[0]).all()


def test_nan_is_refused():
    llrs = np.ones(TOY_CODE.n)
    llrs[17] = np.nan
    with pytest.raises(InputError, match="LLR 17 is NaN"):
        SumProductDecoder(TOY_CODE).decode(llrs)
