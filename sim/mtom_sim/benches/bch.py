"""The benches of the outer code's encoder and decoder."""

from collections.abc import Sequence

import numpy as np

from mtom.fec.bch import FEWEST_SET_BYTES, Bch
from mtom.fec.decoder import Decoded
from mtom.fec.scrambler import Scrambler
from mtom.modem.modem import Modem
from mtom.modem.status import status_word
from mtom.numerics.arrays import Bits
from mtom_rtl.fec.bch_decoder import searched_bits, solving_clocks
from mtom_sim.benches.common import (
    FEWEST_FRAMES,
    Exchange,
    act,
    all_beats,
    exchange,
    random_bits,
    standard_scenarios,
)
from mtom_sim.simulation.beats import decoded_packet, message_packet
from mtom_sim.simulation.scenario import Scenario

_TRAIN_FRAMES = 6
_PAUSE_CLOCKS = 100  # a frame, while the syndromes leave and for its wrong beats


def encoder_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    return scenarios_to_encode(modem.transmitter.outer_codes, modem.message_bytes, rng)


def scenarios_to_encode(codes: Sequence[Bch], message_bytes: int, rng: np.random.Generator) -> list[Scenario]:
    frames = []
    for number in range(max(FEWEST_FRAMES, len(codes))):
        code, tuser = codes[number % len(codes)], int(rng.integers(256)) | number % len(codes) << 8
        # What follows the payload in its last beat must not matter.
        given = random_bits(code.payload_bits + code.parity_bits % (8 * message_bytes), rng)
        packets = (
            message_packet(each, message_bytes, tuser)
            for each in (given, code.encode(given[: code.payload_bits]))
        )
        frames.append(exchange(*packets))
    return standard_scenarios(frames, rng, gapless=all_beats("m_axis", frames))


class _Checks:
    """Frames for a decoder of these codes."""

    def __init__(
        self, codes: Sequence[Bch], message_bytes: int, scrambler: Scrambler, rng: np.random.Generator
    ) -> None:
        self._codes, self._message_bytes, self._scrambler, self._rng = codes, message_bytes, scrambler, rng

    def of_word(self, index: int, word: Bits, converged: bool | None = None) -> Exchange:
        code, rng, width = self._codes[index], self._rng, 8 * self._message_bytes
        converged = bool(rng.integers(2)) if converged is None else converged
        decoded, profile = Decoded(word, word, int(rng.integers(1, 256)), converged), int(rng.integers(256))
        checked = code.check(decoded, is_scrambled=self._scrambler.enabled)
        filling = self._scrambler.scramble(np.zeros(code.length, np.uint8))[code.payload_bits :]
        filled = checked._replace(message=np.append(checked.message, filling[: code.parity_bits % width]))
        return exchange(
            message_packet(word, self._message_bytes, status_word(decoded, profile) | index << 17),
            decoded_packet(filled, self._message_bytes, profile),
        )

    def with_errors(self, index: int, places: Sequence[int] | int) -> Exchange:
        """At these places, or at so many."""
        code = self._codes[index]
        word = code.encode(random_bits(code.payload_bits, self._rng))
        word[self._rng.choice(code.length, places, replace=False) if isinstance(places, int) else places] ^= 1
        return self.of_word(index, word)

    def hard_ones(self, index: int) -> list[Exchange]:
        code, rng = self._codes[index], self._rng
        errors, length, beat = code.errors, code.length, 8 * self._message_bytes
        # Three errors whose first syndrome is 0, so that the first round has no miss.
        sums = code.field.power(range(1, length)) ^ 1
        second = next(at for at, each in enumerate(sums, 1) if code.field.log(each) < length)
        hidden = [length - 1 - each for each in (0, second, code.field.log(sums[second - 1]))]
        # One error away from a codeword that is a bit longer, so its root lies before the frame.
        longer = Bch(code.field, errors, length + 1)
        beyond = longer.encode(np.append(1, random_bits(code.payload_bits, rng)))[1:]
        patterns: list[Sequence[int] | int] = [
            *range(2, errors),
            hidden,
            [0, code.payload_bits - 1, code.payload_bits, length - 1],
            list(range(errors)),
            list(range(length - errors, length)),
            list(range(0, length, beat)[:errors]),
            length // 2,
        ]
        return [*(self.with_errors(index, each) for each in patterns), self.of_word(index, beyond)]

    def nearly_blank(self, index: int) -> list[Exchange]:
        """Zeros with and without convergence, and codewords on both sides of the limit if there are any."""
        code = self._codes[index]
        zeros, least = np.zeros(code.length, np.uint8), code.encode(np.arange(code.payload_bits)[::-1] == 0)
        frames = [self.of_word(index, zeros, converged) for converged in (True, False)]
        frames.append(self.of_word(index, (np.arange(code.length) == 9).astype(np.uint8), False))
        stored = np.packbits(least)
        for byte in sorted(np.flatnonzero(stored), key=lambda byte: int(stored[byte]).bit_count()):
            if np.count_nonzero(stored) in (FEWEST_SET_BYTES, FEWEST_SET_BYTES - 1):
                frames.append(self.of_word(index, np.unpackbits(stored), False))
            stored[byte] = 0
        return frames


def decoder_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    places = searched_bits(modem.message_bytes, modem.registers.bits)
    return scenarios_to_check(
        modem.receiver.outer_codes, modem.message_bytes, places, modem.receiver.scrambler, rng
    )


def clocks_to_check(codes: Sequence[Bch]) -> int:
    """An upper bound, from a frame's last beat in to its first out."""
    return solving_clocks(codes) + max(each.length for each in codes) // 8 + _PAUSE_CLOCKS


def scenarios_to_check(
    codes: Sequence[Bch], message_bytes: int, places: int, scrambler: Scrambler, rng: np.random.Generator
) -> list[Scenario]:
    checks, indices, patience = (
        _Checks(codes, message_bytes, scrambler, rng),
        range(len(codes)),
        2 * clocks_to_check(codes),
    )
    frames = [
        checks.with_errors(index, count)
        for beyond in (-99, 0, 1, -7, 2)
        for index in indices
        for count in [max(codes[index].errors + beyond, 0)]
    ]
    clog_clocks = 3 * patience
    standard = standard_scenarios(frames, rng, clog_clocks=clog_clocks, patience=patience)
    kinds = {each.generator: index for index, each in enumerate(codes)}.values()
    hard = [frame for index in kinds for frame in (*checks.hard_ones(index), *checks.nearly_blank(index))]
    longest = max(indices, key=lambda index: codes[index].length)
    period = max(codes[longest].length // places, solving_clocks(codes)) + _PAUSE_CLOCKS
    train = [checks.with_errors(longest, codes[longest].errors) for _ in range(_TRAIN_FRAMES)]
    return [
        *standard,
        Scenario("hard_frames", [act(hard)], patience),
        Scenario(
            "line_rate",
            [act(train, most_clocks=(_TRAIN_FRAMES + 2) * period + solving_clocks(codes))],
            patience,
        ),
    ]
