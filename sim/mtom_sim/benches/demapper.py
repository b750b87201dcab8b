"""The demapper's bench."""

import itertools

import numpy as np

from mtom.arrays import Integers
from mtom.fixed import Format
from mtom.modem.mapper import PORT_BITS
from mtom.modem.modem import Modem
from mtom_sim.beats import iq_packet, packet
from mtom_sim.benches.common import all_beats, exchange, profile_sequence, random_words, standard_scenarios
from mtom_sim.scenario import Scenario

_PORT = Format(PORT_BITS, 0)


def extreme_samples(sample: Format) -> Integers:
    """Every pair from around zero, the format's limits, and the port's."""
    limits = {0, sample.largest, min(sample.largest + 1, _PORT.largest), _PORT.largest}
    return np.array(
        list(
            itertools.product(
                sorted({*limits, *(-limit for limit in limits), 1, -1, -_PORT.largest - 1}), repeat=2
            )
        )
    )


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    demapper, frames = modem.receiver.demapper, []
    formats, mapper = demapper.formats, demapper.mapper
    for profile in profile_sequence(modem, rng):
        points = mapper.tables[list(mapper.table_choices[profile])].reshape(-1, 2)
        near_points = formats.sample.quantise(points * formats.point.step + rng.normal(0, 0.03, points.shape))
        anywhere = random_words(formats.sample, (200, 2), rng)
        samples = rng.permutation(np.concatenate([near_points, anywhere, extreme_samples(formats.sample)]))
        # Small scales keep the LLRs out of saturation, where they would hide a wrong metric.
        scales = (2 ** rng.uniform(0, PORT_BITS, len(samples))).astype(np.int64)
        scales = np.choose(rng.choice(3, len(samples), p=(0.7, 0.25, 0.05)), [scales, 0, 2**PORT_BITS - 1])
        shared_is_data = rng.random(len(samples)) < 0.5
        llrs = demapper.demap(samples, profile, shared_is_data, scales)
        frames.append(
            exchange(
                iq_packet(samples, profile, scales, shared_is_data), packet(llrs, formats.llr.bits, profile)
            )
        )
    return standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
