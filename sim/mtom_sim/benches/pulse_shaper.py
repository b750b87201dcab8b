"""The pulse shaper's bench, and what it makes of the transmitter's."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom_sim.benches.common import all_beats, exchange, profile_sequence, standard_scenarios
from mtom_sim.simulation.beats import iq_of, iq_packet, sample_packet
from mtom_sim.simulation.scenario import Act, Packet, Scenario


def shaped_packets(
    modem: Modem, shape: Callable[[Integers], Integers], symbols: Sequence[Packet]
) -> list[Packet]:
    count = modem.design.samples_per_symbol
    return [replace(each, tdata=sample_packet(shape(iq_of(each)), count).tdata) for each in symbols]


def shaped(modem: Modem, acts: Sequence[Act]) -> list[Act]:
    """With samples in the place of the symbols that they expect. The filter remembers until a reset."""
    if not modem.is_oversampled:
        return list(acts)
    shape, changed = modem.start_shaping(), []
    for each in acts:
        shape = modem.start_shaping() if each.reset else shape
        changed.append(
            replace(each, outputs={"m_axis": shaped_packets(modem, shape, each.outputs["m_axis"])})
        )
    return changed


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    shaper, frames = modem.pulse_shaper, []
    largest = shaper.point.largest
    peaks = np.concatenate([np.sign(shaper.taps[sample::2]) * largest for sample in range(2)])
    for profile in profile_sequence(modem, rng):
        words = np.concatenate([rng.integers(-largest, largest + 1, (100, 2)), np.outer(peaks, (1, -1))])
        frames.append(exchange(symbols := iq_packet(words, profile), symbols))
    standard = standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
    return [replace(each, acts=shaped(modem, each.acts)) for each in standard]
