"""The bit-accurate transmit chain."""

from dataclasses import dataclass

from mtom.errors import require_range
from mtom.fec.bch import Bch
from mtom.fec.codes import SLICES
from mtom.fec.encoder import Encoder
from mtom.fec.scrambler import Scrambler
from mtom.mapping.dummy_mux import DummyMux
from mtom.mapping.frame import Frame
from mtom.mapping.interleaver import Interleaver
from mtom.mapping.mapper import Mapper
from mtom.mapping.matcher import Matcher
from mtom.mapping.transposer import GROUP_WORDS, transposing_clocks
from mtom.numerics.arrays import Bits, Integers, checked_bits

_HANDOVER_CLOCKS = 64  # the interleaver frees a bank, and reads the next, at uneven times


@dataclass(frozen=True, kw_only=True)
class Transmitter:
    """`encoders` has one for each of the core's codes, and so has `outer_codes`, or else none."""

    scrambler: Scrambler
    encoders: tuple[Encoder, ...]
    interleaver: Interleaver
    dummy_mux: DummyMux
    mapper: Mapper
    outer_codes: tuple[Bch, ...] = ()
    matcher: Matcher | None = None
    transposes: bool = False  # its interleaver can take MODCODs

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.interleaver.frames

    def encoder_of(self, profile: int) -> Encoder:
        return next(each for each in self.encoders if each.code.name == self.frames[profile].code.name)

    @property
    def is_gapless(self) -> bool:
        """Whether the hardware's encoder keeps up with a symbol every clock, in any order of profiles."""
        shortest = min(frame.symbols for frame in self.frames)
        is_matched_in_time = self.matcher is None or self.matcher.keeps_up(shortest)
        return is_matched_in_time and self.most_encoding_clocks + _HANDOVER_CLOCKS <= shortest

    @property
    def most_encoding_clocks(self) -> int:
        return max(map(self.encoding_clocks, range(len(self.frames))))

    def encoding_clocks(self, profile: int) -> int:
        """The most that a frame takes to reach the interleaver's memory."""
        frame, clocks = self.frames[profile], self.encoder_of(profile).most_clocks_per_frame
        slower_parity = (GROUP_WORDS - SLICES) * frame.code.parity_groups
        return clocks + (slower_parity + transposing_clocks(frame)) * self.transposes

    def encoded_message(self, message: Bits, profile: int = 0) -> Bits:
        """The encoder's k bits: scrambled, and then matched or with an outer code's parity."""
        require_range("the profile", profile, 0, len(self.frames) - 1)
        encoder = self.encoder_of(profile)
        if self.matcher and (matching := self.matcher.matchings[profile]):
            message = checked_bits(message, matching.payload_bits, f"the matcher of profile {profile}")
            return self.matcher.match(self.scrambler.scramble(message), profile)
        if self.outer_codes:
            outer = self.outer_codes[self.encoders.index(encoder)]
            message = checked_bits(message, outer.payload_bits, f"{encoder.code.name} with its outer code")
            return outer.encode(self.scrambler.scramble(message))
        return self.scrambler.scramble(encoder.checked(message))

    def labels(self, message: Bits, profile: int = 0) -> Integers:
        """The labels of one frame's message."""
        message = self.encoded_message(message, profile)
        runs = self.interleaver.interleave(self.encoder_of(profile).encode(message), profile)
        return self.dummy_mux.labels(runs, profile)

    def transmit(self, message: Bits, profile: int = 0) -> Integers:
        """I and Q words of shape (symbols, 2), for one frame's payload."""
        return self.mapper.map(self.labels(message, profile), profile, self.frames[profile].shared_is_data)
