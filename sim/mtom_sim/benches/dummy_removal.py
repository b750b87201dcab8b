"""The bench of dummy removal."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches.common import Exchange, all_beats, profile_sequence, random_words, standard_scenarios
from mtom_sim.benches.rewriting import every_share, rewriting
from mtom_sim.simulation.beats import packet, run_packets
from mtom_sim.simulation.scenario import Scenario


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    removal = modem.receiver.dummy_removal
    llrs = random_words(removal.llr, removal.frames[profile].carries_data.shape, rng)
    runs = run_packets("m_axis", removal.remove(llrs, profile), removal.llr.bits, profile)
    return Exchange({"s_axis": [packet(llrs, removal.llr.bits, profile)]}, runs)


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [_random_frame(modem, profile, rng) for profile in profile_sequence(modem, rng)]
    standard = standard_scenarios(frames, rng, gapless=all_beats("s_axis", frames))
    return standard + rewriting(modem, _random_frame, rng) + every_share(modem, _random_frame, rng)
