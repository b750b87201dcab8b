"""The scenario in which profiles are rewritten, each while traffic runs on another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mtom.constellation.modcods import modcods
from mtom.constellation.points import Constellation, axis_labels
from mtom.control.register_bus import SETTLE_CLOCKS, WORD_BYTES
from mtom.control.register_map import FRAME, FRAMES
from mtom.mapping.frame import Frame
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.matcher import Matching
from mtom.mapping.pas import parity_first
from mtom.modem.modem import Modem, Profile
from mtom.modem.register_image import Write, register_image, scalar_words
from mtom.modem.retune import with_profile, with_tables
from mtom.numerics.arrays import Integers
from mtom_sim.benches.common import Exchange, act
from mtom_sim.simulation.scenario import Access, Act, Packets, Scenario

MakeFrame = Callable[[Modem, int, np.random.Generator], Exchange]
_REPEATS = 8


def no_traffic(
    like: Exchange, accesses: Sequence[Access] = (), *, reset: bool = False, **options: Any
) -> Act:
    inputs: Packets = {port: [] for port in like.inputs}
    return Act(inputs, {port: [] for port in like.outputs}, accesses=list(accesses), reset=reset, **options)


def _other_modcods(modem: Modem) -> list[str]:
    """Those that the core could take, and does not have."""
    registers, held = modem.registers, [each.modcod for each in modem.profiles]
    return [
        name
        for name, each in modcods().items()
        if registers.modcods
        and each.code in [code.name for code in registers.codes]
        and each.bits <= registers.bits
        and each not in held
        and not (modem.is_framed and each.header in modem.header_codes)
    ]


def with_matching(modem: Modem, slot: int, matching: Matching, rng: np.random.Generator) -> Modem:
    """With a random order. Points beyond the core's format are clipped."""
    code, table = matching.batches.code, matching.constellation(per_axis=modem.registers.per_axis)
    frame = Frame(code=code, bits=table.bits, symbols=matching.batches.symbols)
    profile = replace(modem.profiles[0], frame=frame, constellations=(table,), matching=matching)
    lut = modem.transmitter.mapper.point.quantise(table.points.view(np.float64).reshape(-1, 2))
    return with_tables(
        modem, slot, profile, (lut,), parity_first(frame, tuple(rng.permutation(code.groups).tolist()))
    )


def with_random_profile(modem: Modem, slot: int, rng: np.random.Generator, full: int = 0) -> Modem:
    """Another code, length, order, noise scale and iteration limit, and points that have all moved.

    If `full` is given, just so many label positions always carry data. Where it can, any slot but the first
    gets a MODCOD instead, or else a matched profile.
    """
    registers, mapper, mirror = modem.registers, modem.transmitter.mapper, modem.receiver.demapper.mirror
    if slot and mirror is None and (others := _other_modcods(modem)):
        keys = {"modcod": others[rng.integers(len(others))], "iterations": int(rng.integers(2, 5))}
        return with_profile(modem, slot, modem.design.new_profile(keys))
    if (
        slot
        and registers.has_matcher
        and (usable := [each for each in modem.matcher.batches if each.can_match])
    ):
        matching = Matching.nearest(
            usable[rng.integers(len(usable))], registers.bits * rng.uniform(0.8, 0.95)
        )
        return with_matching(modem, slot, matching, rng)
    code, bits = registers.codes[rng.integers(len(registers.codes))], registers.bits
    shortest = math.ceil(code.n / bits)
    lengths = (code.n // (full + 1) + 1, code.n // full + 1) if full else (shortest, shortest * 3 // 2)
    frame = Frame(code=code, bits=bits, symbols=int(rng.integers(*lengths)))
    unsigned = np.arange(1 << bits) & ~sum(1 << bits - 1 - position for position in mirror or ())

    def moved(lut: Integers) -> Integers:
        steps = rng.integers(-2, 3, lut.shape)
        if mapper.per_axis:
            steps = np.take_along_axis(steps, axis_labels(bits).T, axis=0)
        sizes = np.abs(lut) + steps[unsigned]
        words: Integers = np.sign(lut) * np.clip(sizes, 1, mapper.point.largest)
        return words

    luts = tuple(moved(mapper.luts[0][0]) for _ in range(registers.tables))
    profile = Profile(
        frame=frame,
        constellations=tuple(Constellation.of(lut @ np.array([1, 1j])) for lut in luts),
        snr_db=min(modem.profiles[0].snr_db + rng.uniform(1, 3), 100),
        iterations=int(rng.integers(2, 5)),
    )
    return with_tables(modem, slot, profile, luts, tuple(rng.permutation(code.groups).tolist()))


def image_accesses(modem: Modem, slot: int, samples: Integers | None = None) -> list[Access]:
    """Of a table demapper's many cells, only those in which `samples` fall are written.

    Some writes come again after the image, with others that are not for the slot. None may change anything.
    """
    registers, demapper, skipped = modem.registers, modem.receiver.demapper, set()
    if isinstance(demapper, GridDemapper):
        words = np.zeros((0, 2), np.int64) if samples is None else demapper.formats.sample.saturate(samples)
        used = demapper.cells_of(words)
        unused = np.flatnonzero(~np.isin(np.arange(registers.tables * demapper.cells) % demapper.cells, used))
        for register in registers.llr_tables:
            skipped |= set((registers.address(register, slot) + WORD_BYTES * unused).tolist())
    writes = [each for each in register_image(modem, slot) if each.address not in skipped]
    again = [writes[index] for index in np.linspace(1, len(writes) - 2, _REPEATS).astype(int)]
    writes += again + [Write(each.offset, 0xFFFF_FFFF) for each in registers.counters]
    follows_frame = [False, *(each.address == registers.address(FRAME, slot) for each in writes)]
    return [
        Access(True, *write, pause_clocks=SETTLE_CLOCKS * waits)
        for write, waits in zip(writes, follows_frame, strict=False)
    ]


def rewriting(
    modem: Modem,
    make_frame: MakeFrame,
    rng: np.random.Generator,
    patience: int = 2000,
    samples_of: Callable[[Exchange], Integers] | None = None,
    pulses: dict[str, int] | None = None,
    *,
    resets: bool = False,
) -> list[Scenario]:
    """It must come last, since the new profiles stay. With `resets`, each frame follows a reset."""
    if not modem.registers.rewritable:
        return []
    running, acts = make_frame(modem, 0, rng), []
    for slot in dict.fromkeys([modem.registers.slots - 1, 0]):
        modem = with_random_profile(modem, slot, rng)
        following = make_frame(modem, slot, rng)
        writes = image_accesses(modem, slot, samples_of(following) if samples_of else None)
        beside = act([running], jitter=True, accesses=writes, reset=resets)
        acts.append(beside if modem.registers.slots > 1 else no_traffic(running, writes))
        running = following
    # A reset leaves the profiles as they are.
    acts = [replace(acts[0], reset=True), *acts[1:], act([running])]
    return [Scenario("rewrite", [replace(each, pulses=pulses or {}) for each in acts], patience)]


def every_share(
    modem: Modem,
    make_frame: MakeFrame,
    rng: np.random.Generator,
    patience: int = 2000,
    samples_of: Callable[[Exchange], Integers] | None = None,
    *,
    is_top: bool = False,
) -> list[Scenario]:
    """A frame for each number of full positions. It leaves the first slot rewritten."""
    acts = []
    for full in range(1, modem.registers.bits) if modem.registers.rewritable else ():
        modem = with_random_profile(modem, 0, rng, full)
        frame = make_frame(modem, 0, rng)
        word = Access(True, modem.registers.address(FRAME), scalar_words(modem, 0)[FRAME])
        writes = [word, Access(True, FRAMES.offset, pause_clocks=SETTLE_CLOCKS)]
        if is_top:
            writes = image_accesses(modem, 0, samples_of(frame) if samples_of else None)
        acts += [no_traffic(frame, writes, reset=True), act([frame], reset=False)]
    return [Scenario("every_share", acts, patience)] if acts else []
