import numpy as np
import pytest

from mtom.fec.lean_check import LeanCheck
from mtom.numerics.fixed import Format


def messages(form, values):
    return LeanCheck(form).messages(np.array(values)[:, None]).ravel().tolist()


@pytest.mark.parametrize("form", [Format(5, 1), Format(6, 2), Format(8, 3)])
@pytest.mark.parametrize("edges", [3, 14])
def test_messages_are_within_a_step_of_the_tanh_rule_where_a_byte_reaches(form, edges, rng):
    inputs = form.quantise(rng.uniform(0.5, 5, (edges, 500)) * rng.choice([-1, 1], (edges, 500)))
    halves = np.tanh(inputs * form.step / 2)
    exact = 2 * np.arctanh(halves.prod(axis=0) / halves)
    errors = np.abs(LeanCheck(form).messages(inputs) * form.step - exact)
    assert errors[(np.abs(exact) > 0.3) & (np.abs(exact) < 3)].max() <= form.step
    assert errors.max() < 0.5


def test_messages_by_hand():
    # 3.0 ⊞ 4.0 = 2.69, 1.0 ⊞ 4.0 = 0.96 and 1.0 ⊞ 3.0 = 0.89, in halves.
    assert messages(Format(5, 1), [6, -2, 8]) == [-2, 5, -2]
    assert messages(Format(5, 1), [0, 9, -9]) == [-8, 0, 0]


def test_only_sure_inputs_give_a_certain_message():
    assert messages(Format(5, 1), [15, -60, 14]) == [-11, 11, -19]
    assert messages(Format(6, 1), [15, -60, 14]) == [-11, 11, -39]
