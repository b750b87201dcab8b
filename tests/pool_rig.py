"""The encoder pool's wait at the start of a stream, which a top's bench sees only to within some clocks."""

import numpy as np

from mtom_rtl.fec.encoder_pool import starting_clocks
from mtom_sim.benches.common import act, random_bits
from mtom_sim.benches.encoder import encoding
from mtom_sim.simulation.scenario import Plan, Scenario
from mtom_sim.simulation.simulator import simulate


def start_faults(modem, sources, simulator):
    """A stream's first frame ends at one clock, whatever its code and whatever came before or follows."""
    encoders, rng = modem.transmitter.encoders, np.random.default_rng(0)
    frames = [encoding(each, random_bits(each.code.k, rng), 0, code) for code, each in enumerate(encoders)]
    streams = {
        f"code {code}, {count} frames, after {before}": [
            *([act((frames * before)[:before], jitter=True, clog_clocks=3000)] if before else []),
            act([frame] * count, reset=not before),
        ]
        for code, frame in enumerate(frames)
        for count, before in ((1, 0), (3, 0), (1, 3), (1, 12))
    }
    plan = Plan("encoder_pool", 0, [Scenario(name, acts, 4000) for name, acts in streams.items()])
    return [
        each.failure or f"{each.scenario}: {each.frame_ends['m_axis'][0]} clocks"
        for each in simulate(sources, "modem_encoder_pool", plan, simulator)
        if each.failure or not 0 <= each.frame_ends["m_axis"][0] - starting_clocks(encoders) < 8
    ]
