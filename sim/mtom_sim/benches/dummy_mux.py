"""The dummy-bit MUX's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.beats import label_packet, run_packets
from mtom_sim.benches.common import Exchange, all_beats, bit_frames, standard_scenarios
from mtom_sim.scenario import Scenario


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    mux, frames = modem.transmitter.dummy_mux, []
    for profile, bits in bit_frames(modem, modem.code.n, rng):
        frame = mux.frames[profile]
        runs = [bits[run.start : run.stop] for run in frame.runs]
        labels = label_packet(mux.labels(runs, profile), frame.bits, profile, frame.shared_is_data)
        frames.append(Exchange(run_packets("s_axis", runs, 1, profile), {"m_axis": [labels]}))
    return standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
