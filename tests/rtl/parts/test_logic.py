"""Combinational arithmetic against the model, for every input."""

import pytest
from amaranth.hdl import Module, Signal, signed

from mtom.numerics.fixed import Format
from mtom_rtl.parts.logic import run_length, saturate
from sweeping import sweep


@pytest.mark.parametrize("width", [3, 4, 5, 7])
def test_saturation_equals_the_models(width):
    form, word, words = Format(4, 0), Signal(signed(width)), range(-(1 << width - 1), 1 << width - 1)
    assert sweep(Module(), [word], saturate(word, form), zip(words)) == form.saturate(list(words)).tolist()


@pytest.mark.parametrize("width", range(1, 18))
def test_a_run_of_ones_is_counted(width):
    word, lengths = Signal(width), list(range(width + 1))
    assert sweep(Module(), [word], run_length(word), [((1 << each) - 1,) for each in lengths]) == lengths
