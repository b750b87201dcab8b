from fractions import Fraction

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given
from hypothesis import strategies as st

from mtom.errors import InputError
from mtom.numerics.fixed import Format, shift_rounded


@given(st.integers(3, 16), st.integers(0, 10), st.booleans(), st.lists(st.integers(-4000, 4000), min_size=1))
def test_quantise_equals_fxpmath_with_symmetric_saturation(bits, fraction, signed, quarters):
    form = Format(bits, fraction, signed)
    values = np.array(quarters) * form.step / 4  # every other one is a tie
    fixed = Fxp(values, dtype=str(form), rounding="around", overflow="saturate")
    assert Format.parse(fixed.dtype) == form
    assert (form.quantise(values) == np.maximum(fixed.val.astype(int), form.smallest)).all()
    assert (form.quantise_table(values) == form.quantise(values)).all()


def test_known_words():
    values = [0.124, 0.126, -0.375, 7.75, 1e308, -8, -np.inf]
    assert Format(6, 2).quantise(values).tolist() == [0, 1, -2, 31, 31, -31, -31]


@given(st.integers(-(2**40), 2**40), st.integers(0, 12))
def test_shift_rounds_ties_away_from_zero(word, places):
    size = int(Fraction(abs(word), 2**places) + Fraction(1, 2))
    assert shift_rounded(np.array([word]), places)[0] == (size if word > 0 else -size)


def test_a_bad_format_shows_a_good_one():
    with pytest.raises(InputError, match=r"'Q2.6' is not a format; write it like 'fxp-s8/6'"):
        Format.parse("Q2.6")
