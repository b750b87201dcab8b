"""The de-interleaver's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches.common import Exchange, profile_sequence, random_words, standard_scenarios
from mtom_sim.benches.interleaver import patience
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import llr_packet, run_packets
from mtom_sim.simulation.scenario import Scenario


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    deinterleaver, frame = modem.receiver.deinterleaver, modem.profiles[profile].frame
    llr = deinterleaver.llr
    runs = [random_words(llr, len(run), rng) for run in frame.runs]
    codeword = llr_packet(frame.code, deinterleaver.deinterleave(runs, profile), llr.bits, profile)
    return Exchange(run_packets("s_axis", runs, llr.bits, profile), {"m_axis": [codeword]})


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [_random_frame(modem, profile, rng) for profile in profile_sequence(modem, rng)]
    longest = max(profile.frame.symbols for profile in modem.profiles)
    standard = standard_scenarios(frames, rng, clog_clocks=4 * longest, patience=patience(modem))
    return standard + rewriting(modem, _random_frame, rng, patience(modem))
