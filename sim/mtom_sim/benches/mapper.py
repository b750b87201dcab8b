"""The mapper's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.beats import iq_packet, label_packet
from mtom_sim.benches.common import all_beats, exchange, profile_sequence, standard_scenarios
from mtom_sim.scenario import Scenario


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    mapper, frames = modem.transmitter.mapper, []
    for profile in profile_sequence(modem, rng):
        # Every label, with the shared position both ways, reads every word of the profile's LUTs.
        shared_is_data, labels = np.divmod(
            rng.permutation(max(2 << mapper.bits, 256)) % (2 << mapper.bits), 1 << mapper.bits
        )
        words = mapper.map(labels, profile, shared_is_data.astype(bool))
        frames.append(
            exchange(label_packet(labels, mapper.bits, profile, shared_is_data), iq_packet(words, profile))
        )
    return standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
