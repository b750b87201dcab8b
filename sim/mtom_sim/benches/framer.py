"""Malformed frames for the two tops, and the well-formed ones that their framer makes of them."""

from collections.abc import Callable

import numpy as np

from mtom.modem.framing import MOST_PROFILES
from mtom_rtl.framer import FRAME_ERRORS
from mtom_sim.benches.common import Exchange
from mtom_sim.scenario import Act, Packet, Scenario

NO_FAULTS = dict.fromkeys(FRAME_ERRORS, 0)


def bad_frames(
    good: list[Exchange],
    respond: Callable[[Packet], Packet],
    profiles: int,
    rng: np.random.Generator,
    patience: int,
) -> Scenario:
    """`respond` is the model's answer to any whole frame. Each fault is followed by a good frame."""
    (one, other), (one_answer, other_answer) = (
        [frame.inputs["s_axis"][0] for frame in good[:2]],
        [frame.outputs["m_axis"][0] for frame in good[:2]],
    )
    kept = len(one.tdata) - int(rng.integers(1, 10))
    cut_short = Packet(one.tdata[:kept], one.tuser[:kept])
    missing = len(one.tdata) - kept
    padded = Packet(cut_short.tdata + [0] * missing, cut_short.tuser + cut_short.tuser[-1:] * missing)
    # Only a frame's first beat sets its profile.
    wavering = Packet(other.tdata, [other.tuser[0], *(tuser ^ 0xFF for tuser in other.tuser[1:])])
    inputs = [cut_short, Packet(wavering.tdata + one.tdata, wavering.tuser + one.tuser)]
    unknown = (
        [Packet([1, 2, 3], [profiles, 0, 0]), Packet([4], [MOST_PROFILES - 1])]
        if profiles < MOST_PROFILES
        else []
    )
    inputs[1:1] = unknown
    pulses = {"early_tlast": 1, "missing_tlast": 1, "unknown_profile": len(unknown)}
    outputs = [respond(padded), other_answer, one_answer]
    return Scenario(
        "bad_frames", [Act({"s_axis": inputs}, {"m_axis": outputs}, jitter=True, pulses=pulses)], patience
    )
