"""The dummy-bit MUX's bench."""

import numpy as np

from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.benches.common import Exchange, all_beats, bit_frames, random_bits, standard_scenarios
from mtom_sim.benches.rewriting import every_share, rewriting
from mtom_sim.simulation.beats import label_packet, run_packets
from mtom_sim.simulation.scenario import Scenario


def _filling(modem: Modem, profile: int, bits: Bits) -> Exchange:
    frame = modem.profiles[profile].frame
    runs = [bits[run.start : run.stop] for run in frame.runs]
    labels = label_packet(
        modem.transmitter.dummy_mux.labels(runs, profile), frame.bits, profile, frame.shared_is_data
    )
    return Exchange(run_packets("s_axis", runs, 1, profile), {"m_axis": [labels]})


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    return _filling(modem, profile, random_bits(modem.code_of(profile).n, rng))


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [_filling(modem, *each) for each in bit_frames(modem, lambda each: each.frame.code.n, rng)]
    standard = standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
    return standard + rewriting(modem, _random_frame, rng) + every_share(modem, _random_frame, rng)
