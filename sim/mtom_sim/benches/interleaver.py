"""The interleaver's bench."""

import numpy as np

from mtom.fec.codes import SLICE
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_rtl.modem.timing import transposing_delay
from mtom_sim.benches.common import Exchange, bit_frames, random_bits, standard_scenarios
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import codeword_packet, run_packets
from mtom_sim.simulation.scenario import Scenario


def _interleaving(modem: Modem, profile: int, word: Bits) -> Exchange:
    runs = modem.transmitter.interleaver.interleave(word, profile)
    codeword = codeword_packet(modem.code_of(profile), word, profile)
    return Exchange({"s_axis": [codeword]}, run_packets("m_axis", runs, 1, profile))


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    return _interleaving(modem, profile, random_bits(modem.code_of(profile).n, rng))


def patience(modem: Modem) -> int:
    """A transposer may hold a whole parity, with as much waiting before it."""
    return 2000 + 2 * max(transposing_delay(modem, code) for code in modem.registers.codes)


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [_interleaving(modem, *each) for each in bit_frames(modem, lambda each: each.frame.code.n, rng)]
    standard = standard_scenarios(
        frames, rng, clog_clocks=4 * modem.registers.longest_code // SLICE, patience=patience(modem)
    )
    return standard + rewriting(modem, _random_frame, rng, patience(modem))
