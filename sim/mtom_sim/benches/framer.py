"""Malformed frames for the two tops, and the well-formed ones that their framer makes of them."""

from collections.abc import Callable

import numpy as np

from mtom.mapping.frame import MOST_PROFILES
from mtom.modem.modem import Modem
from mtom_rtl.control.framer import FRAME_ERRORS
from mtom_sim.benches.common import Exchange, act
from mtom_sim.benches.registers import audit
from mtom_sim.simulation.scenario import Act, Packet, Scenario

NO_FAULTS = dict.fromkeys(FRAME_ERRORS, 0)


def bad_frames(
    good: list[Exchange],
    respond: Callable[[Packet], Exchange],
    modem: Modem,
    rng: np.random.Generator,
    patience: int,
) -> Scenario:
    """`respond` is the model's answer to any whole frame. Each fault is followed by a good frame."""
    one, other = (frame.inputs["s_axis"][0] for frame in good[:2])
    kept = len(one.tdata) - int(rng.integers(1, min(10, len(one.tdata))))
    cut_short = Packet(one.tdata[:kept], one.tuser[:kept])
    missing = len(one.tdata) - kept
    padded = Packet(cut_short.tdata + [0] * missing, cut_short.tuser + cut_short.tuser[-1:] * missing)
    # Only a frame's first beat sets its profile.
    wavering = Packet(other.tdata, [other.tuser[0], *(tuser ^ 0xFF for tuser in other.tuser[1:])])
    inputs = [cut_short, Packet(wavering.tdata + one.tdata, wavering.tuser + one.tuser)]
    profiles = len(modem.profiles)
    unknown = (
        [Packet([1, 2, 3], [profiles, 0, 0]), Packet([4], [MOST_PROFILES - 1])]
        if profiles < MOST_PROFILES
        else []
    )
    inputs[1:1] = unknown
    pulses = {"early_tlast": 1, "missing_tlast": 1, "unknown_profile": len(unknown)}
    answers = [respond(padded), good[1], good[0]]
    faulty = Act({"s_axis": inputs}, act(answers).outputs, jitter=True, pulses=pulses)
    return Scenario("bad_frames", [faulty, audit(modem, answers, sum(pulses.values()))], patience)
