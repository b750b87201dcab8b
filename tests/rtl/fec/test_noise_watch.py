"""The count of failed checks, alone. Few frames would land just on its limit."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from mtom.fec.decoder import Decoder
from mtom.fec.noise_watch import WATCHED_LANES, failed_checks, most_failed_checks
from mtom.fec.schedule import plan_schedule
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.noise_watch import ODD_LANES, NoiseWatch
from support import OTHER_TOY_CODE, TOY_CODE

EDGES, BITS = 3, 9
DECODERS = [Decoder(schedule=plan_schedule(code, 180)) for code in (TOY_CODE, OTHER_TOY_CODE)]


def inputs_that_fail(count, layers, rng):
    inputs = rng.integers(-3, 4, (layers, EDGES, 45))
    while missing := count - sum(map(failed_checks, inputs)):
        tried = inputs.copy()
        tried[rng.integers(layers), 0, rng.integers(45)] *= -1
        inputs = tried if abs(count - sum(map(failed_checks, tried))) < abs(missing) else inputs
    return inputs


def packed(words, bits):
    return sum((int(word) & (1 << bits) - 1) << bits * place for place, word in enumerate(words))


@pytest.mark.parametrize("code", [0, 1])
def test_one_check_past_the_limit_is_noise(code, rng):
    watch, layers, verdicts = NoiseWatch(DECODERS), len(DECODERS[code].schedule.layers), []
    counts = most_failed_checks(layers) + np.array([0, 1, 1, 0, -20, 30])
    inputs = np.concatenate([inputs_that_fail(count, layers, rng) for count in counts])
    steps = inputs.reshape(-1, 45)

    async def bench(context):
        context.set(watch.code, code)
        await context.tick().repeat(2)
        context.set(watch.running, 1)
        for clock in range(stages.CLIP, len(steps) + stages.VERDICT + EDGES):
            clip, compare, send, judged = (
                clock - each for each in (stages.CLIP, stages.COMPARE, stages.SEND, stages.VERDICT + EDGES)
            )
            context.set(watch.clip_inputs, packed(steps[clip % len(steps), ODD_LANES], BITS))
            context.set(watch.compare_valid, compare >= 0)
            context.set(watch.compare_first, compare % EDGES == 0)
            context.set(watch.send_ends_layer, send >= 0 and send % EDGES == EDGES - 1)
            context.set(watch.send_ends_round, send // EDGES % layers == layers - 1)
            finished = inputs[(send // EDGES - 1) % len(inputs)][:, WATCHED_LANES]
            context.set(watch.send_odd, packed(np.logical_xor.reduce(finished < 0), 1))
            if judged >= 0 and (judged + 1) % (layers * EDGES) == 0:
                verdicts.append(context.get(watch.is_noise))
            await context.tick()

    simulator = Simulator(watch)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert verdicts == [0, 1, 1, 0, 0, 1]
