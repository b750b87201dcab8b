"""The queue against Amaranth's, clock by clock."""

import pytest
from amaranth.hdl import Module
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.sim import Simulator

from mtom_rtl.parts.queue import Queue


@pytest.mark.parametrize("depth", [3, 5, 8])
def test_it_takes_and_gives_when_amaranths_does(depth, rng):
    m, fills = Module(), set()
    m.submodules.ours = ours = Queue(stream.Signature(8), depth)
    m.submodules.theirs = theirs = SyncFIFOBuffered(width=8, depth=depth)
    m.d.comb += [theirs.w_data.eq(ours.i.payload), theirs.w_en.eq(ours.i.valid), theirs.r_en.eq(ours.o.ready)]

    async def bench(context):
        for clock in range(600):
            busy = (0.2, 0.8, 0.5)[clock // 50 % 3]
            context.set(ours.i.payload, clock % 256)
            context.set(ours.i.valid, rng.random() < busy)
            context.set(ours.o.ready, rng.random() > busy)
            ready, valid, level = map(context.get, (theirs.w_rdy, theirs.r_rdy, theirs.level))
            assert list(map(context.get, (ours.i.ready, ours.o.valid, ours.has_next))) == [
                ready,
                valid,
                level > valid,
            ]
            assert not valid or context.get(ours.o.payload) == context.get(theirs.r_data)
            fills.add(level)
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert fills == set(range(depth + 1))
