"""The sequencer alone, with scripted verdicts. Few frames would show a write that slips past the stop."""

from collections import deque

import pytest
from amaranth.sim import Simulator

from mtom.fec.codes import load_code
from mtom.fec.decoder import Decoder
from mtom.fec.schedule import plan_schedule
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.decoder_sequencer import DecoderSequencer


def writes_until_done(decoder, unsettled_write, rng):
    """Those that were issued up to the last that is judged, and those after it that reach a memory."""
    sequencer, result = DecoderSequencer([decoder]), []

    async def bench(ctx):
        ctx.set(sequencer.frames_loaded, 1)
        under_way, issued = deque([None] * stages.VERDICT), 0
        while not result:
            under_way.append(issued if ctx.get(sequencer.writes) else None)
            issued += under_way[-1] is not None
            judged = under_way.popleft()
            ctx.set(sequencer.unsettled, judged is not None and judged == unsettled_write)
            ctx.set(sequencer.stolen, rng.random() < 0.05)
            await ctx.tick()
            if ctx.get(sequencer.done):
                assert not ctx.get(sequencer.running)
                later = [each for each in under_way if each is not None]
                stored = [each for each in list(under_way)[: stages.VERDICT - stages.ADD] if each is not None]
                result.extend([issued - len(later), stored, ctx.get(sequencer.status)])

    simulator = Simulator(sequencer)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return result


@pytest.mark.parametrize("code", ["short-1/4", "short-8/9"])
def test_it_stops_a_round_after_the_unsettled_layer_and_no_later_write_lands(code, rng):
    decoder = Decoder(schedule=plan_schedule(load_code(f"dvbs2-{code}"), 360), stop_rule="clean-layers")
    sizes = [len(layer) for layer in decoder.schedule.layers]
    for layer in (0, 1, len(sizes) // 2, len(sizes) - 1):
        unsettled_write = sum(sizes[:layer]) + int(rng.integers(sizes[layer]))
        judged, stored, status = writes_until_done(decoder, unsettled_write, rng)
        assert judged == sum(sizes[: layer + 1]) + sum(sizes)
        assert stored == []
        assert (status.iterations, status.converged) == (2, 1)


@pytest.mark.parametrize(("code", "run"), [("short-1/4", 12), ("short-8/9", 2)])
def test_a_clean_third_stops_no_sooner_than_one_round_and_no_later_write_lands(code, run, rng):
    decoder = Decoder(schedule=plan_schedule(load_code(f"dvbs2-{code}"), 360), stop_rule="clean-third")
    sizes = [len(layer) for layer in decoder.schedule.layers]
    for layer in (0, len(sizes) - run - 1, len(sizes) - run, len(sizes) - 1):
        unsettled_write = sum(sizes[:layer]) + int(rng.integers(sizes[layer]))
        judged, stored, status = writes_until_done(decoder, unsettled_write, rng)
        layers = max(len(sizes), layer + 1 + run)
        assert judged == sum((2 * sizes)[:layers])
        assert stored == []
        assert (status.iterations, status.converged) == (1 + (layers > len(sizes)), 1)
