"""The de-interleaver's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.beats import llr_packet, run_packets
from mtom_sim.benches.common import Exchange, profile_sequence, random_words, standard_scenarios
from mtom_sim.scenario import Scenario


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    deinterleaver, frames = modem.receiver.deinterleaver, []
    llr = deinterleaver.llr
    for profile in profile_sequence(modem, rng):
        runs = [random_words(llr, len(run), rng) for run in modem.profiles[profile].frame.runs]
        codeword = llr_packet(modem.code, deinterleaver.deinterleave(runs, profile), llr.bits, profile)
        frames.append(Exchange(run_packets("s_axis", runs, llr.bits, profile), {"m_axis": [codeword]}))
    longest = max(profile.frame.symbols for profile in modem.profiles)
    return standard_scenarios(frames, rng, clog_clocks=4 * longest)
