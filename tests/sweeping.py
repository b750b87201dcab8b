"""Combinational logic in Amaranth's own simulator."""

from amaranth.hdl import Signal
from amaranth.sim import Simulator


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
