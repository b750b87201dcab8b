"""The demapper's bench."""

import itertools

import numpy as np

from mtom.mapping.mapper import PORT_BITS
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format
from mtom_sim.benches.common import (
    Exchange,
    all_beats,
    exchange,
    profile_sequence,
    random_words,
    standard_scenarios,
)
from mtom_sim.benches.rewriting import rewriting
from mtom_sim.simulation.beats import iq_of, iq_packet, packet
from mtom_sim.simulation.scenario import Scenario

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


def _random_frame(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    demapper, symbols = modem.receiver.demapper, modem.symbols_per_clock
    formats, mapper = demapper.formats, demapper.mapper
    points = mapper.tables[list(mapper.table_choices[profile])].reshape(-1, 2)
    near_points = formats.sample.quantise(points * formats.point.step + rng.normal(0, 0.03, points.shape))
    pool = np.concatenate(
        [near_points, random_words(formats.sample, (300, 2), rng), extreme_samples(formats.sample)]
    )
    samples = np.stack([rng.permutation(pool) for _ in range(symbols)], axis=1)
    # Small scales keep the LLRs out of saturation, where they would hide a wrong metric.
    exponents = rng.uniform(0, PORT_BITS, len(pool))
    # A power of two leaves few bits to round off, so that ties come up.
    scales = (2 ** np.where(rng.random(len(pool)) < 0.5, exponents // 1, exponents)).astype(np.int64)
    scales = np.choose(rng.choice(3, len(pool), p=(0.8, 0.15, 0.05)), [scales, 0, 2**PORT_BITS - 1])
    shared_is_data = rng.random(len(pool) * symbols) < 0.5
    llrs = demapper.demap(samples.reshape(-1, 2), profile, shared_is_data, scales.repeat(symbols))
    return exchange(
        iq_packet(samples, profile, scales, shared_is_data),
        packet(llrs.reshape(len(pool), -1), formats.llr.bits, profile),
    )


def scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    def samples_of(frame: Exchange) -> Integers:
        return iq_of(frame.inputs["s_axis"][0], modem.symbols_per_clock)

    frames = [_random_frame(modem, profile, rng) for profile in profile_sequence(modem, rng)]
    standard = standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))
    return standard + rewriting(modem, _random_frame, rng, samples_of=samples_of)
