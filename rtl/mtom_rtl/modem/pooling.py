"""What the receiver's backlog does to a run of frames, estimated from its clocks.

The hardware goes by its real backlog, and reports each cut. This estimate counts whole iterations, where a
frame may stop at any layer, so it cuts a little sooner.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, count
from typing import NamedTuple

from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.modem.modem import Modem
from mtom_rtl.framing.backlog import BANKS
from mtom_rtl.modem.blocks import demapper_latency
from mtom_rtl.modem.timing import (
    handover_clocks,
    hurry_notice,
    transposing_delay,
)


class Arrival(NamedTuple):
    """The clocks of a frame's first and last data symbols."""

    profile: int
    first: float
    last: float


class Fate(NamedTuple):
    """Of a frame that is not dropped. `cut_after` is None unless the backlog stopped it."""

    number: int
    cut_after: int | None


def unhurried_pace(modem: Modem) -> int:
    """The clocks a symbol at which every frame may run to its limit, in any order of profiles."""
    decoders = map(modem.receiver.decoder_of, range(len(modem.profiles)))
    clocks = max(
        each.overhead_clocks
        + each.iterations * each.schedule.program.cycles_per_iteration
        + handover_clocks(each)
        + transposing_delay(modem, each.code)
        for each in decoders
    )
    return math.ceil(clocks / min(each.frame.symbols for each in modem.profiles))


def backlog_remarks(modem: Modem) -> Iterator[str]:
    """Of the worst order of frames: the slowest to decode, and then the shortest."""
    if not modem.is_framed:
        return
    profiles, lengths = range(len(modem.profiles)), [each.frame.symbols for each in modem.profiles]
    longest = max(profiles, key=lambda each: (modem.code_of(each).n, -lengths[each]))
    shortest = min(profiles, key=lengths.__getitem__)
    order = ([longest] * 2 * BANKS + [shortest] * 4 * BANKS) * 2
    ends = list(accumulate(modem.framing.sent_length(lengths[each]) for each in order))

    def drops(pace: int) -> bool:
        arrivals = [
            Arrival(each, pace * (end - lengths[each]), pace * end)
            for each, end in zip(order, ends, strict=True)
        ]
        fates = pooled(modem, arrivals, lambda number: modem.receiver.limits[order[number]])
        return len(list(fates)) < len(order)

    if (pace := next(each for each in count(1) if not drops(each))) > 1:
        behind = f" behind profile {longest}" * (longest != shortest)
        yield (
            f"with fewer than {pace} clocks a sample, the receiver may drop frames of profile {shortest}"
            f"{behind}, since hurrying its decoder does not make room in time"
        )


def pooled(modem: Modem, arrivals: Sequence[Arrival], iterations_of: Callable[[int], int]) -> Iterator[Fate]:
    """`iterations_of` gives those that the frame with a number would take undisturbed."""
    decoders = [modem.receiver.decoder_of(profile) for profile in range(len(modem.profiles))]
    notice, latency, shortest = hurry_notice(modem), demapper_latency(modem), modem.shortest_frame()
    delays = [transposing_delay(modem, each.code) for each in decoders]
    coming = iter(range(len(arrivals)))
    admitted: list[int] = []
    loaded: list[float] = []
    freed: list[float] = []  # when a frame's bank could hold the next that takes it
    decoded = unloaded = 0.0

    def admit_until(count: int) -> None:
        while len(admitted) < count and (number := next(coming, None)) is not None:
            if len(admitted) < BANKS or load(len(admitted) - BANKS) <= arrivals[number].first:
                admitted.append(number)

    def load(index: int) -> float:
        while len(loaded) <= index:
            arrival = arrivals[admitted[len(loaded)]]
            start = max([arrival.last + latency, *loaded[-1:]])
            end = start + decoders[arrival.profile].code.n // LLRS_PER_BEAT
            end = max(end, freed[len(loaded) - BANKS] if len(loaded) >= BANKS else 0)
            loaded.append(end + delays[arrival.profile])
        return loaded[index]

    def when_fewer_remain(index: int, symbols: int) -> float:
        if index >= len(admitted) or symbols <= 0:
            return math.inf
        profile, first, last = arrivals[admitted[index]]
        return max(first, last - (last - first) * symbols / modem.profiles[profile].frame.symbols)

    for index in range(len(arrivals)):
        admit_until(index + 2 * BANKS)
        if index == len(admitted):
            return
        number = admitted[index]
        decoder, wanted = decoders[arrivals[number].profile], iterations_of(number)
        hurry = min(
            when_fewer_remain(index + 2 * BANKS - 1, notice),
            when_fewer_remain(index + 2 * BANKS - 2, notice - shortest),
        )
        start = max(load(index), decoded) + decoder.overhead_clocks
        iteration = decoder.schedule.program.cycles_per_iteration
        spent = max(1, math.ceil(min(wanted, (hurry - start) / iteration)))
        decoded = start + spent * iteration
        unloading = max(decoded, unloaded)
        unloaded = unloading + decoder.code.k // (8 * decoder.message_bytes)
        freed.append(unloading + handover_clocks(decoder))
        yield Fate(number, spent if spent < wanted else None)
