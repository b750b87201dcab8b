"""Combinational arithmetic against the model, for every input."""

import itertools

import numpy as np
import pytest
from amaranth.hdl import Module, Signal, signed
from amaranth.sim import Simulator

from mtom.fec.check_node import CheckNode
from mtom.fixed import Format
from mtom_rtl.check_node import box_plus
from mtom_rtl.logic import saturate


def sweep(m, inputs, output, cases):
    results, result = [], Signal(output.shape())
    m.d.comb += result.eq(output)

    async def bench(context):
        for case in cases:
            for signal, value in zip(inputs, case, strict=True):
                context.set(signal, value)
            results.append(context.get(result))

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()
    return results


@pytest.mark.parametrize("width", [3, 4, 5, 7])
def test_saturation_equals_the_models(width):
    form, word, words = Format(4, 0), Signal(signed(width)), range(-(1 << width - 1), 1 << width - 1)
    assert sweep(Module(), [word], saturate(word, form), zip(words)) == form.saturate(list(words)).tolist()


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
