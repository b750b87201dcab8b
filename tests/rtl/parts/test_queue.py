"""The short queue against Amaranth's, clock by clock, and the long one against a list."""

import pytest
from amaranth.hdl import Module
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.sim import Simulator

from mtom_rtl.parts.long_queue import LongQueue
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


@pytest.mark.parametrize("depth", [16, 21, 2100])
def test_a_long_one_holds_its_depth_keeps_the_order_and_gives_a_word_a_clock(depth, rng):
    queue, taken, given, counts = LongQueue(16, depth), [], [], []
    # The chances of valid and of ready, and the clocks: it fills, flows while full, stutters and drains.
    phases = [
        (1, 0, depth + 30),
        (1, 1, 100),
        (0.6, 0.5, 300),
        (0, 1, depth + 30),
        (0.4, 0.6, 300),
        (0, 1, 60),
    ]

    async def bench(context):
        for valid, ready, clocks in phases:
            for _ in range(clocks):
                context.set(queue.i.payload, word := int(rng.integers(1 << 16)))
                context.set(queue.i.valid, rng.random() < valid)
                context.set(queue.o.ready, rng.random() < ready)
                taken.extend([word] * context.get(queue.i.valid & queue.i.ready))
                given.extend([context.get(queue.o.payload)] * context.get(queue.o.valid & queue.o.ready))
                await context.tick()
            counts.append((len(taken), len(given)))

    simulator = Simulator(queue)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert given == taken
    assert depth <= counts[0][0] < depth + 20
    assert counts[1][1] == 100
