"""The check node's arithmetic against the model, for every input."""

import itertools

import numpy as np
import pytest
from amaranth.hdl import Module, Signal

from mtom.fec.check_node import CheckNode
from mtom.numerics.fixed import Format
from mtom_rtl.fec.check_node import box_plus
from sweeping import sweep


@pytest.mark.parametrize(
    ("bits", "fraction"), [(3, 0), (3, 2), (4, 1), (4, 3), (5, 3), (6, 2), (6, 3), (6, 4)]
)
def test_box_plus_equals_the_models(bits, fraction):
    check, m = CheckNode(Format(bits, fraction)), Module()
    inputs = Signal(), Signal(bits - 1), Signal(bits - 1)
    cases = list(itertools.product(*(range(1 << len(each)) for each in inputs)))
    finishing, a, b = np.array(cases).T
    combined, finished = (
        check.box_plus(a, b, each) for each in (check.combine_correction, check.finish_correction)
    )
    assert (
        sweep(m, inputs, box_plus(m, check, *inputs[1:], inputs[0]), cases)
        == np.where(finishing, finished, combined).tolist()
    )
