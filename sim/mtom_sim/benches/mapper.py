"""The mapper's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches.common import Exchange, all_beats, exchange, profile_sequence, standard_scenarios
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import iq_packet, label_packet
from mtom_sim.simulation.scenario import Scenario


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    """Every label, with the shared position both ways, reads every word of each symbol's LUTs."""
    mapper, count = modem.transmitter.mapper, 2 << modem.registers.bits
    columns = [rng.permutation(max(count, 256)) % count for _ in range(modem.symbols_per_clock)]
    shared_is_data, labels = np.divmod(np.column_stack(columns), 1 << mapper.bits)
    words = mapper.map(labels, profile, shared_is_data.astype(bool))
    return exchange(label_packet(labels, mapper.bits, profile, shared_is_data), iq_packet(words, profile))


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [_random_frame(modem, profile, rng) for profile in profile_sequence(modem, rng)]
    standard = standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
    return standard + rewriting(modem, _random_frame, rng)
