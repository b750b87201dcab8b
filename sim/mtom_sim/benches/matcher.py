"""The benches of the matcher and its inverse."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mtom.mapping.matcher import BLOCKS, Dematched, Matching, most_batch_bytes
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.benches.common import Exchange, act, bit_frames, exchange, random_bits, standard_scenarios
from mtom_sim.benches.rewriting import MakeFrame, image_accesses, no_traffic, rewriting, with_matching
from mtom_sim.simulation.beats import decoded_packet, message_packet
from mtom_sim.simulation.scenario import Outcome, Scenario

_RUN = 4  # frames, of which the last must follow the one before at a symbol a clock


def _code_index(modem: Modem, profile: int) -> int:
    return modem.registers.codes.index(modem.code_of(profile))


def matching(modem: Modem, profile: int, payload: Bits) -> Exchange:
    user = profile | _code_index(modem, profile) << 8
    return exchange(
        *(message_packet(each, 1, user) for each in (payload, modem.matcher.match(payload, profile)))
    )


def dematching(modem: Modem, profile: int, message: Bits, rng: np.random.Generator) -> Exchange:
    payload, is_foreign = modem.matcher.dematch(message, profile)
    result = Dematched(payload, message, int(rng.integers(256)), bool(rng.integers(2)), is_foreign)
    given = decoded_packet(result, 1, profile)
    return exchange(message_packet(message, 1, given.tuser[0] | _code_index(modem, profile) << 17), given)


def _random_payload(modem: Modem, profile: int, rng: np.random.Generator) -> Exchange:
    return matching(modem, profile, random_bits(modem.profiles[profile].payload_bits, rng))


def _random_message(modem: Modem, profile: int, rng: np.random.Generator, errors: int = 0) -> Exchange:
    message = modem.matcher.match(random_bits(modem.profiles[profile].payload_bits, rng), profile)
    message[rng.integers(len(message), size=errors)] ^= 1
    return dematching(modem, profile, message, rng)


def patience(modem: Modem) -> int:
    """A frame's last batch may have to be matched behind another."""
    return 2 * modem.registers.longest_code // modem.registers.bits + 200


def _judge_pace(symbols: int) -> Callable[[Outcome], str]:
    def judge(outcome: Outcome) -> str:
        *_, before, last = outcome.frame_ends["m_axis"]
        return "" if last - before <= symbols else f"a frame of {symbols} symbols took {last - before} clocks"

    return judge


def _extreme_rates(modem: Modem, make_frame: MakeFrame, rng: np.random.Generator) -> list[Scenario]:
    """With even and odd counts of bytes in a block, and full banks. It leaves the first slot rewritten."""
    acts, shapeable = [], [each for each in modem.matcher.batches if each.can_match]
    for batches in shapeable * modem.registers.rewritable:
        most = most_batch_bytes(batches.block) - 1
        for batch_bytes in (BLOCKS, max(most - BLOCKS, BLOCKS), most):
            modem = with_matching(modem, 0, Matching(batches, batch_bytes), rng)
            frames = [make_frame(modem, 0, rng) for _ in range(3)]
            acts += [
                no_traffic(frames[0], image_accesses(modem, 0), reset=True),
                act(frames, reset=False, clog_clocks=2 * patience(modem)),
            ]
    return [Scenario("extreme_rates", acts, patience(modem))] if acts else []


def _scenarios(
    modem: Modem, frames: list[Exchange], make_frame: MakeFrame, rng: np.random.Generator
) -> list[Scenario]:
    plays = standard_scenarios(frames, rng, clog_clocks=3 * patience(modem), patience=patience(modem))
    for profile, each in enumerate(modem.profiles):
        if each.matching and replace(modem.matcher, matchings=(each.matching,)).keeps_up(each.frame.symbols):
            run = act([make_frame(modem, profile, rng) for _ in range(_RUN)])
            plays.append(
                Scenario(f"pace_of_{profile}", [run], patience(modem), _judge_pace(each.frame.symbols))
            )
    return plays + rewriting(modem, make_frame, rng, patience(modem)) + _extreme_rates(modem, make_frame, rng)


def matcher_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    frames = [matching(modem, *each) for each in bit_frames(modem, lambda each: each.payload_bits, rng)]
    return _scenarios(modem, frames, _random_payload, rng)


def dematcher_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    """Right messages, some with a wrong bit or two, and noise."""
    profiles = range(len(modem.profiles))
    frames = [_random_message(modem, profile, rng, errors) for errors in (0, 1, 2) for profile in profiles]
    frames += [
        dematching(modem, *each, rng) for each in bit_frames(modem, lambda each: each.frame.code.k, rng)
    ]
    return _scenarios(modem, [frames[each] for each in rng.permutation(len(frames))], _random_message, rng)
