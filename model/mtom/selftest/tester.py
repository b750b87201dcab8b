"""The tester's data, noise and counts, bit for bit. A frame depends only on the seed and its own number."""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mtom.errors import InputError, require_range
from mtom.fec.bch import Checked
from mtom.fec.schedule_file import schedule_json
from mtom.mapping.mapper import PORT_BITS
from mtom.modem.assembly import Parts
from mtom.modem.modem import Modem
from mtom.modem.receiver import Result
from mtom.modem.register_image import build_digest, register_image
from mtom.modem.status import last_status_word, status_word
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.fixed import Format
from mtom.numerics.gaussian import NORMAL, normal_words
from mtom.numerics.noise import noise_power, snr_db_of
from mtom.numerics.prbs import Prbs
from mtom.numerics.threefry import WORD_BITS, threefry
from mtom.selftest.registers import DEVIATION, KEPT_FRAMES, NUMBER_BITS

# PRBS-31. A frame starts from this state, with the lower bits of its number and of the seed XORed in.
DATA_PRBS, VARIED_BITS = Prbs(order=31, tap=3, seed=0x6B8B4567), 30
PORT = Format(PORT_BITS, 0)
STATUS_BYTES = 3
FINEST_STEP_DB = 0.02
_LEAST_DEVIATION = math.ceil(1 / (10 ** (FINEST_STEP_DB / 20) - 1))
_GUARD_BITS = 8


class Failure(NamedTuple):
    """A wrong frame. With the seed, its number is the whole state of its data and its noise."""

    number: int
    profile: int
    bit_errors: int
    iterations: int


@dataclass
class Counts:
    """What the registers hold after a run."""

    frames: int = 0
    frame_errors: int = 0
    undetected: int = 0
    unconverged: int = 0
    bit_errors: int = 0
    iterations: int = 0
    most_bit_errors: int = 0
    signature: int = 0
    sample_signature: int = 0
    kept: list[Failure] = field(default_factory=list)


class Replay(NamedTuple):
    """One frame: the bits that were sent, the receiver's input words, and its result."""

    message: Bits
    samples: Integers
    decoded: Result


@dataclass(frozen=True)
class Tester:
    """`modem` has the tops inside: of one symbol a clock, and told the timing, the level and the SNR."""

    modem: Modem

    @classmethod
    def of(cls, core: Modem) -> Self:
        """A core with wide tops or framing gives the same bits behind them."""
        if not core.is_wide and not core.is_framed:
            return cls(core)
        decoder = core.design.decoder.model_copy(update={"cores": None})
        plain = {
            "framing": None,
            "symbols_per_clock": 1,
            "message_bytes": core.message_bytes,
            "decoder": decoder,
        }
        return cls(Parts.of(core).assemble(core.design.model_copy(update=plain)))

    @cached_property
    def digest(self) -> int:
        """The register DESIGN."""
        modem, receiver = self.modem, self.modem.receiver
        facts = [
            (build_digest(modem), modem.message_bytes, receiver.scrambler.enabled, receiver.demapper.rule),
            [str(each) for each in modem.formats.values()],
            [
                (each.check_rule, each.stop_rule, each.give_up_rule, schedule_json(each.schedule))
                for each in receiver.decoders
            ],
            [register_image(modem, slot) for slot in range(len(modem.profiles))],
        ]
        return zlib.crc32(json.dumps(facts).encode())

    @property
    def sum_fraction(self) -> int:
        """The fraction bits with which a point and its noise are added."""
        formats = self.modem.receiver.demapper.formats
        return max(formats.sample.fraction, formats.point.fraction) + _GUARD_BITS

    def snr_range_db(self, profile: int) -> tuple[float, float]:
        """In which the deviation's word has steps of FINEST_STEP_DB or less."""
        lowest, highest = (self.snr_db_of(profile, each) for each in (DEVIATION.largest, _LEAST_DEVIATION))
        return math.ceil(lowest), math.floor(highest)

    def snr_db_of(self, profile: int, deviation: int) -> float:
        return snr_db_of(2 * (deviation * DEVIATION.step) ** 2 / self.modem.lut_power(profile))

    def noise_words(self, profile: int, snr_db: float) -> tuple[int, int]:
        """NOISE and SCALE. The SNR counts the power that the profile's table really has."""
        require_range("the profile", profile, 0, len(self.modem.profiles) - 1)
        if self.modem.profiles[profile].needs_software_matcher:
            raise InputError(
                f"profile {profile} needs a matcher in software, so the tester cannot make its data"
            )
        require_range("the tester's SNR in dB", snr_db, *self.snr_range_db(profile))
        deviation = math.sqrt(self.modem.lut_power(profile) * noise_power(snr_db) / 2)
        return round(deviation / DEVIATION.step), self.modem.receiver.demapper.formats.scale_word(snr_db)

    def message(self, seed: int, number: int, profile: int) -> Bits:
        state = DATA_PRBS.seed ^ (seed ^ number) & (1 << VARIED_BITS) - 1
        return replace(DATA_PRBS, seed=state).bits(self.modem.profiles[profile].payload_bits)

    def with_noise(self, points: Integers, seed: int, number: int, deviation: int) -> Integers:
        """From the transmitter's words to the receiver's."""
        formats, fraction = self.modem.receiver.demapper.formats, self.sum_fraction
        noise = (
            noise_of(seed, number, len(points)) * deviation >> NORMAL.fraction + DEVIATION.fraction - fraction
        )
        total = (points << fraction - formats.point.fraction) + noise
        dropped = fraction - formats.sample.fraction
        return PORT.saturate((total >> dropped) + (total >> dropped - 1 & 1))

    def replay(self, number: int, profile: int, snr_db: float, seed: int = 0) -> Replay:
        require_range("a frame's number", number, 0, (1 << NUMBER_BITS) - 1)
        (deviation, scale), message = self.noise_words(profile, snr_db), self.message(seed, number, profile)
        samples = self.with_noise(self.modem.transmitter.transmit(message, profile), seed, number, deviation)
        return Replay(message, samples, self.modem.receiver.receive(samples, profile, scale))

    def run(
        self, numbers: range, profiles: Sequence[int], snrs_db: Mapping[int, float], seed: int = 0
    ) -> Counts:
        """Frame n has the profile n modulo their count. `snrs_db` is by profile."""
        counts = Counts()
        for number in numbers:
            profile = profiles[number % len(profiles)]
            message, samples, decoded = self.replay(number, profile, snrs_db[profile], seed)
            errors = int(np.count_nonzero(message != decoded.message))
            counts.frames += 1
            counts.unconverged += not decoded.converged
            counts.iterations += decoded.iterations
            counts.sample_signature = zlib.crc32(samples.astype("<i2").tobytes(), counts.sample_signature)
            counts.signature = zlib.crc32(self._output_bytes(decoded, profile), counts.signature)
            if errors:
                counts.frame_errors += 1
                counts.undetected += decoded.good if isinstance(decoded, Checked) else decoded.converged
                counts.bit_errors += errors
                counts.most_bit_errors = max(counts.most_bit_errors, errors)
                counts.kept += [Failure(number, profile, errors, decoded.iterations)] * (
                    len(counts.kept) < KEPT_FRAMES
                )
        return counts

    def _output_bytes(self, decoded: Result, profile: int) -> bytes:
        data, size = np.packbits(decoded.message), self.modem.message_bytes
        beats = np.pad(data, (0, -len(data) % size)).reshape(-1, size)
        words = np.full(len(beats), status_word(decoded, profile), "<u4")
        words[-1] = last_status_word(decoded, profile)
        statuses = words.view(np.uint8).reshape(len(beats), -1)[:, :STATUS_BYTES]
        return np.hstack([beats, statuses]).tobytes()


def noise_of(seed: int, number: int, symbols: int) -> Integers:
    """Words of NORMAL, of shape (symbols, 2). The counter is the symbol's index, and the frame's number."""
    key, (high, low) = divmod(seed, 1 << WORD_BITS)[::-1], divmod(number, 1 << WORD_BITS)
    words = np.array(threefry([*key, 0, 0], [np.arange(symbols), low, high, 0]), np.uint64)
    return normal_words((words[::2] | words[1::2] << np.uint64(WORD_BITS)).T)
