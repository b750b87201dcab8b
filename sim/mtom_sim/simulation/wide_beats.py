"""Symbols as the beats of wide tops, in the layouts of docs/wide-tops.md."""

from collections.abc import Sequence

import numpy as np

from mtom.mapping.mapper import PORT_BITS
from mtom.numerics.arrays import Integers
from mtom_sim.simulation.beats import packet
from mtom_sim.simulation.scenario import Packet

JOINS, CANNOT_WAIT = 1 << 8, 1 << 28  # in the tuser of the transmitter's input, and of the receiver's


def in_beats(
    frames: Sequence[Integers], joins: Sequence[bool], lanes: int
) -> list[tuple[Integers, int, int]]:
    """For each frame: its beats' words, its symbols in the beat before those, and those in its last."""
    carried, beats = 0, []
    for number, (words, is_joined) in enumerate(zip(frames, joins, strict=True)):
        own = words[carried:]
        spare = -len(own) % lanes
        filling = frames[number + 1][:spare] if is_joined else np.zeros((spare, 2), np.int64)
        beats.append((np.concatenate([own, filling]).reshape(-1, lanes, 2), carried, lanes - spare))
        carried = spare * is_joined
    return beats


def symbol_packets(
    frames: Sequence[Integers], profiles: Sequence[int], joins: Sequence[bool], lanes: int
) -> list[Packet]:
    """As a transmitter gives them."""
    return [
        packet(
            beats, PORT_BITS, profile | carried << 8 | np.array([*[lanes] * (len(beats) - 1), final]) << 12
        )
        for (beats, carried, final), profile in zip(in_beats(frames, joins, lanes), profiles, strict=True)
    ]


def sample_packets(
    frames: Sequence[Integers], users: Sequence[int], joins: Sequence[bool], lanes: int
) -> list[Packet]:
    """As a receiver takes them. `users` has each frame's profile and noise scale."""
    return [
        packet(beats, PORT_BITS, user | carried << 24)
        for (beats, carried, _), user in zip(in_beats(frames, joins, lanes), users, strict=True)
    ]
