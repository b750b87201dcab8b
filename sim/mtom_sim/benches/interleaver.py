"""The interleaver's bench."""

import numpy as np

from mtom.fec.codes import SLICE
from mtom.modem.modem import Modem
from mtom_sim.beats import codeword_packet, run_packets
from mtom_sim.benches.common import Exchange, bit_frames, standard_scenarios
from mtom_sim.scenario import Scenario


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = []
    for profile, word in bit_frames(modem, modem.code.n, rng):
        runs = modem.transmitter.interleaver.interleave(word, profile)
        frames.append(
            Exchange(
                {"s_axis": [codeword_packet(modem.code, word, profile)]},
                run_packets("m_axis", runs, 1, profile),
            )
        )
    return standard_scenarios(frames, rng, clog_clocks=4 * modem.code.n // SLICE)
