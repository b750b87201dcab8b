"""The scenarios that every block goes through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.fixed import Format
from mtom_sim.simulation.beats import iq_of
from mtom_sim.simulation.scenario import Act, Count, Packet, Packets, Scenario

FEWEST_FRAMES = 5


@dataclass(frozen=True)
class Exchange:
    """One frame: what goes in, and what the model gives for it."""

    inputs: Packets
    outputs: Packets
    counts: dict[str, int] = field(default_factory=dict)  # what it adds to a top's counters


def exchange(given: Packet, expected: Packet, **counts: int) -> Exchange:
    return Exchange({"s_axis": [given]}, {"m_axis": [expected]}, counts)


def act(frames: Sequence[Exchange], **options: Any) -> Act:
    def joined(parts: list[Packets]) -> Packets:
        return {port: [packet for part in parts for packet in part[port]] for port in parts[0]}

    return Act(
        joined([frame.inputs for frame in frames]), joined([frame.outputs for frame in frames]), **options
    )


def beats_on(port: str, frames: Sequence[Exchange]) -> int:
    return sum(len(packet.tdata) for frame in frames for packet in (frame.inputs | frame.outputs)[port])


def symbols_in(modem: Modem, beats: Packet) -> Integers:
    """The words of a frame at a top's port, which in a wide top must begin in its first beat."""
    if not modem.is_wide:
        return iq_of(beats, modem.design.samples_per_symbol)
    return iq_of(beats, modem.width.symbols)[: modem.profiles[beats.tuser[0] & 0xFF].frame.symbols]


def profile_sequence(modem: Modem, rng: np.random.Generator, fewest: int = FEWEST_FRAMES) -> list[int]:
    """`fewest` frames or more, with every profile among them."""
    count = len(modem.profiles)
    profiles: list[int] = rng.permutation(np.arange(max(fewest, count)) % count).tolist()
    return profiles


def random_bits(length: int, rng: np.random.Generator) -> Bits:
    return rng.integers(0, 2, length, np.uint8)


def bit_frames(
    modem: Modem, length: Callable[[Profile], int], rng: np.random.Generator
) -> list[tuple[int, Bits]]:
    """Profiles with their bits. Constant bits hide any permutation, so every profile gets random ones too."""
    profiles = profile_sequence(modem, rng, FEWEST_FRAMES - 2)
    frames = [(profile, random_bits(length(modem.profiles[profile]), rng)) for profile in profiles]
    constant = zip(rng.choice(profiles, 2).tolist(), (1, 0), strict=True)
    return frames + [(each, np.full(length(modem.profiles[each]), bit, np.uint8)) for each, bit in constant]


def random_words(form: Format, shape: int | tuple[int, ...], rng: np.random.Generator) -> Integers:
    """Any words, the most negative one included."""
    return rng.integers(-form.largest - 1, form.largest + 1, shape)


def standard_scenarios(
    frames: Sequence[Exchange],
    rng: np.random.Generator,
    *,
    gapless: Count | None = None,
    most_clocks: int | None = None,
    clog_clocks: int = 100,
    patience: int = 2000,
    pulses: dict[str, int] | None = None,
    audit: Callable[[Sequence[Exchange]], Act] | None = None,
) -> list[Scenario]:
    """Frames back to back, with random stalls, and across resets. Put the quickest frames first.

    `clog_clocks` is long enough for a blocked output to fill every buffer in the block. `audit` gives a
    last act, for the frames since the reset.
    """
    first_input, first_output = next(iter(frames[0].inputs)), next(iter(frames[0].outputs))

    def mid_frame(port: str) -> Count:
        beats = beats_on(port, frames[:1])
        return Count(port, int(rng.integers(beats // 8, beats * 7 // 8)))

    plays = {
        "back_to_back": [act(frames, gapless=gapless, most_clocks=most_clocks)],
        "stalls": [act(frames[:FEWEST_FRAMES], jitter=True, clog_clocks=clog_clocks)],
        "reset": [
            act(frames[:2], cut_after=mid_frame(first_input)),
            act(frames[:3], cut_after=mid_frame(first_output), jitter=True),
            act(frames[1::-1]),
        ],
    }
    if audit is not None:
        for acts, played in zip(plays.values(), (frames, frames[:FEWEST_FRAMES], frames[:2]), strict=True):
            acts.append(audit(played))
    return [
        Scenario(name, [replace(each, pulses=pulses or {}) for each in acts], patience)
        for name, acts in plays.items()
    ]


def long_then_short(modem: Modem, frame_of: Callable[[int], Exchange], patience: int) -> list[Scenario]:
    """Short frames, which must not overtake a long one. `frame_of` gives a quick one of a code's index."""
    codes = modem.registers.codes
    used = {codes.index(profile.frame.code) for profile in modem.profiles}
    longest, shortest = max(used, key=lambda code: codes[code].k), min(used, key=lambda code: codes[code].n)
    if longest == shortest:
        return []
    return [Scenario("long_then_short", [act(list(map(frame_of, [longest, *[shortest] * 3])))], patience)]


def all_beats(port: str, frames: Sequence[Exchange]) -> Count:
    return Count(port, beats_on(port, frames))
