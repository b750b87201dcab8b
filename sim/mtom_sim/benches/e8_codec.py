"""The benches of the E8 encoder and decoder."""

from collections.abc import Callable

import numpy as np

from mtom.mapping.e8_codec import E8Codec
from mtom.mapping.mapper import PORT_BITS
from mtom.modem.modem import Modem
from mtom.numerics.fixed import Format
from mtom_sim.benches.common import (
    Exchange,
    all_beats,
    exchange,
    profile_sequence,
    random_words,
    standard_scenarios,
)
from mtom_sim.simulation.beats import packet
from mtom_sim.simulation.scenario import Scenario

_BEATS = 400


def _encoding(codec: E8Codec, user: int, rng: np.random.Generator) -> Exchange:
    labels = codec.reference.random_labels(_BEATS, rng)
    labels[:2] = [[0], [1]]
    return exchange(packet(labels[:, ::-1], 1, user), packet(codec.encode(labels), PORT_BITS, user))


def _decoding(codec: E8Codec, user: int, rng: np.random.Generator) -> Exchange:
    """Noisy points, some on the very edge of their rounding, and any words at all."""
    near = codec.encode(codec.reference.random_labels(_BEATS, rng)) + rng.integers(-17, 18, (_BEATS, 8))
    words = np.concatenate([near, random_words(Format(PORT_BITS, 0), (_BEATS // 2, 8), rng)])
    return exchange(packet(words, PORT_BITS, user), packet(codec.decode(words)[:, ::-1], 1, user))


def _scenarios(
    make_frame: Callable[[E8Codec, int, np.random.Generator], Exchange],
    modem: Modem,
    rng: np.random.Generator,
) -> list[Scenario]:
    frames = [make_frame(modem.e8_codec, user, rng) for user in profile_sequence(modem, rng)]
    return standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))


def encoder_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    return _scenarios(_encoding, modem, rng)


def decoder_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    return _scenarios(_decoding, modem, rng)
