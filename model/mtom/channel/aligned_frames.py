"""The whole frames of an aligned capture, and notes on what was done to find them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mtom.channel.alignment import Alignment, align
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, note

_SHORTEST_PADDING = 64
_UNLIKE_DB = 1.0


def aligned_frames(
    sent: Complexes, received: Complexes, channel: int, size: int, progress: Progress, *, in_step: bool
) -> Alignment:
    """Of one received channel, in frames of `size`. With `in_step`, they start where the sent file's do."""
    usual = channel if channel < len(sent) else 0
    found = align(sent, received, usual)
    for remark in _remarks(found, usual, len(received)):
        note(progress, remark)
    found = _unpadded(found, sent[found.sent_channel], progress)
    start = found.start + in_step * (-((found.start - found.delay) % found.cycle) % size)
    if (frames := (found.stop - start) // size) < 1:
        count = max(found.stop - start, 0)
        raise InputError(f"only {count} symbols follow the sent ones, and one frame takes {size}")
    used = replace(found, start=start, stop=start + frames * size)
    for end, spare in (("first", used.start - found.start), ("last", found.stop - used.stop)):
        if spare:
            note(progress, f"the {end} {spare} symbols make no whole frame, and are left out")
    return used


def _unpadded(found: Alignment, sent: Complexes, progress: Progress) -> Alignment:
    """A generator's memory is often filled up with one value."""
    values = sent[found.sent_places()]
    changes = np.flatnonzero(values[1:] != values[:-1]).tolist()
    runs = (changes[0] + 1, len(values) - 1 - changes[-1]) if changes else (0, 0)
    first, last = (run if run >= _SHORTEST_PADDING else 0 for run in runs)
    if first or last:
        note(
            progress, f"{first + last} equal sent symbols at its ends are taken as padding, and are left out"
        )
    return replace(found, start=found.start + first, stop=found.stop - last)


def _remarks(found: Alignment, usual_channel: int, count: int) -> Iterator[str]:
    turns = found.length / found.cycle
    facts = {
        f"it follows sent channel {found.sent_channel}": found.sent_channel != usual_channel,
        f"it is {abs(found.delay)} symbols {'late' if found.delay > 0 else 'early'}": found.delay,
        "it is conjugated: its I and Q are exchanged, or one is inverted": found.conjugated,
        f"the sent pattern repeats, {turns:.3g} times": turns > 1.05,
    }
    if any(facts.values()):
        yield f"aligned to the sent symbols: {'; '.join(filter(facts.get, facts))}"
    spares = {"first": found.start, "last": count - found.stop}
    if ends := " and ".join(f"{end} {spare}" for end, spare in spares.items() if spare):
        yield f"its {ends} symbols do not follow the sent ones at that delay, and are left out"
    elif turns < 1:
        yield f"it covers {found.length} of the {found.cycle} sent symbols"


def channel_remarks(
    alignments: Sequence[Alignment], snrs_db: Sequence[float], sent_channels: int
) -> Iterator[str]:
    if max(snrs_db) - min(snrs_db) > _UNLIKE_DB:
        spelled = ", ".join(f"{each:.1f}" for each in snrs_db)
        yield f"its channels have {spelled} dB, and the figures are their means"
    pairings = [(each.sent_channel, each.delay) for each in alignments]
    if len(set(pairings)) < len(pairings):
        yield "two of its channels follow the same sent symbols, at the same delay"
    if missing := set(range(sent_channels)) - {channel for channel, _ in pairings}:
        yield f"none of its channels follows sent channel {', '.join(map(str, sorted(missing)))}"
