import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtom.errors import InputError
from mtom.fec.check_node import CHECK_RULES, CheckNode
from mtom.fec.lean_check import LeanCheck
from mtom.numerics.fixed import Format

inputs = st.lists(st.integers(-127, 127), min_size=2, max_size=30)


def messages(rule, values):
    check = LeanCheck(Format(6, 2)) if rule == "lean" else CheckNode(Format(6, 2), rule)
    return check.messages(np.array(values)[:, None]).ravel()


@pytest.mark.parametrize(
    ("bits", "fraction"), [(3, 0), (3, 1), (5, 1), (5, 3), (6, 2), (8, 4), (10, 0), (10, 5)]
)
def test_box_plus_is_within_a_step_of_the_tanh_rule(bits, fraction):
    check = CheckNode(Format(bits, fraction))
    a, b = np.meshgrid(*[np.arange(check.message.largest + 1)] * 2)
    step = 2.0**-fraction
    exact = (np.logaddexp(0, (a + b) * step) - np.logaddexp(a * step, b * step)) / step
    assert np.abs(check.box_plus(a, b, check.combine_correction) - exact)[:-1, :-1].max() <= 1
    for correction in (check.combine_correction, check.finish_correction):
        result = check.box_plus(a, b, correction)
        assert (result[-1] == a[-1]).all()  # a saturated input is certain
        assert (result >= 0).all()  # the hardware has no clamp
        assert (result <= np.minimum(a, b)).all()


def test_messages_by_hand():
    # 3.0 ⊞ 4.0 = 2.69, and with 1.0 it is 0.85.
    assert messages("min-star", [12, -4, 16]).tolist() == [-4, 11, -4]
    # Both of two weakest inputs get 1.0 ⊞ 5.0 = 0.98, and the other gets about 1.0 ⊞ 1.0 = 0.43.
    assert messages("min-star", [4, -4, 20]).tolist() == [-4, 4, -2]
    assert messages("min-star", [31, -100, 3]).tolist() == [-3, 3, -39]


@given(inputs)
def test_min_sum_is_the_least_of_the_others_less_a_half(values):
    least = [min(31, *map(abs, values[:edge] + values[edge + 1 :])) for edge in range(len(values))]
    assert np.abs(messages("offset-min-sum", values)).tolist() == [
        39 if x == 31 else max(x - 2, 0) for x in least
    ]


@given(st.sampled_from(CHECK_RULES), inputs.filter(all))
def test_flipping_one_input_flips_every_other_message(rule, values):
    plain, flipped = messages(rule, values), messages(rule, [-values[0], *values[1:]])
    assert flipped.tolist() == [plain[0], *-plain[1:]]


def test_an_unknown_rule_is_named():
    with pytest.raises(InputError, match="did you mean 'offset-min-sum'"):
        CheckNode(Format(6, 2), "offset_minsum")
