"""What the bench of a wide TX top adds: frames that share beats, and more frames than it can hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mtom.modem.cores import encoder_cores, is_gapless
from mtom.modem.modem import Modem
from mtom_rtl.modem.timing import LATENCY_TOLERANCE, profile_timing
from mtom_rtl.modem.wide_sizes import frames_in_transmitter
from mtom_sim.benches.common import Exchange, act, all_beats, exchange, symbols_in
from mtom_sim.benches.framer import NO_FAULTS
from mtom_sim.benches.registers import audit
from mtom_sim.simulation.scenario import Act, Outcome, Scenario
from mtom_sim.simulation.wide_beats import JOINS, symbol_packets


def joined(modem: Modem, frames: Sequence[Exchange], joins: Sequence[bool]) -> list[Exchange]:
    """The same frames, of which these join the next. Only a frame's first beat says so."""
    given, expected = (
        [each[0] for frame in frames for each in getattr(frame, side).values()]
        for side in ("inputs", "outputs")
    )
    words, profiles = [symbols_in(modem, each) for each in expected], [each.tuser[0] for each in given]
    symbols = symbol_packets(words, profiles, joins, modem.width.symbols)
    return [
        exchange(
            replace(
                message,
                tuser=[
                    message.tuser[0] | JOINS * does,
                    *(each | JOINS * (not does) for each in message.tuser[1:]),
                ],
            ),
            beats,
            **frame.counts,
        )
        for frame, message, beats, does in zip(frames, given, symbols, joins, strict=True)
    ]


def _judge_start(modem: Modem, first: Exchange, outcome: Outcome) -> str:
    """Of a stream that follows a pause."""
    (symbols,) = first.outputs["m_axis"]
    latency = outcome.frame_ends["m_axis"][0] - len(symbols.tdata)
    stated = profile_timing(modem, symbols.tuser[0] & 0xFF).tx_latency
    is_right = abs(latency - stated) <= LATENCY_TOLERANCE or not is_gapless(modem)
    return "" if is_right else f"the first frame took {latency} clocks, and the datasheet has {stated}"


def scenarios(
    modem: Modem, frames: Sequence[Exchange], rng: np.random.Generator, patience: int
) -> list[Scenario]:
    def drawn(count: int, share: float) -> list[Exchange]:
        joins = [*(rng.random(count - 1) < share).tolist(), False]
        return joined(modem, [frames[each] for each in rng.integers(len(frames), size=count)], joins)

    def gapless(line: Sequence[Exchange], **options: Any) -> Act:
        return act(
            line,
            gapless=all_beats("m_axis", line) if is_gapless(modem) else None,
            pulses=NO_FAULTS,
            **options,
        )

    def encoding(frame: Exchange) -> int:
        return modem.transmitter.encoding_clocks(frame.inputs["s_axis"][0].tuser[0])

    line = drawn(3 * encoder_cores(modem) + modem.width.symbols, 1)
    mixed = drawn(frames_in_transmitter(modem), 0.7)
    slowing = joined(
        modem, [min(frames, key=encoding), *[max(frames, key=encoding)] * 2], [True, True, False]
    )
    filling = 6 * modem.transmitter.most_encoding_clocks
    # The queues have run empty once before they are filled.
    full = act(mixed, jitter=True, clog_clocks=filling, pulses=NO_FAULTS, reset=False)
    return [
        Scenario(
            "joined",
            [gapless(line), gapless(slowing, reset=False), audit(modem, line + slowing)],
            patience,
            partial(_judge_start, modem, slowing[0]),
        ),
        Scenario("full", [act(line), full, audit(modem, line + mixed)], patience),
    ]
