"""A whole modem: both chains, the float tables behind them, and the channel between them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.modcods import Modcod
from mtom.constellation.points import Constellation
from mtom.control.register_map import RegisterMap
from mtom.design import Design
from mtom.errors import InputError, require_range
from mtom.fec.bch import Bch
from mtom.fec.codes import Code
from mtom.framing.carrier import default_smoothing
from mtom.framing.frames import Framing
from mtom.framing.front_end import FrontEnd
from mtom.framing.header import header_codes
from mtom.framing.levels import mean_radius
from mtom.framing.pulse_shaper import OUTPUT, PulseShaper
from mtom.framing.synchroniser import Aids, Synchroniser
from mtom.mapping.e8_codec import E8Codec
from mtom.mapping.frame import Frame
from mtom.mapping.matcher import Matcher, Matching
from mtom.mapping.pas import AmplitudeShaper, data_length, matcher_of
from mtom.mapping.width import Width
from mtom.modem.receiver import Receiver
from mtom.modem.transmitter import Transmitter
from mtom.numerics.arrays import Bits, Complexes, Integers, Reals, checked_bits
from mtom.numerics.fixed import Format
from mtom.numerics.noise import noise_power


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One operating point. Time sharing has two constellations, in the order of the mapper's LUTs."""

    frame: Frame
    constellations: tuple[Constellation, ...]
    snr_db: float  # where it is expected to run, which sets the default noise scale
    iterations: int | None = None  # the design's, if None
    outer_code: Bch | None = None
    modcod: Modcod | None = None
    matching: Matching | None = None  # if the core's own matcher shapes it

    @property
    def priors(self) -> Reals | None:
        """Those of probabilistic shaping."""
        return self.constellations[0].priors

    @property
    def needs_software_matcher(self) -> bool:
        return self.priors is not None and self.matching is None

    @property
    def payload_bits(self) -> int:
        """Of a message at the ports."""
        if self.matching:
            return self.matching.payload_bits
        return self.outer_code.payload_bits if self.outer_code else self.frame.code.k

    @property
    def data_length(self) -> int:
        """The user's bits in a frame, which with a software matcher are fewer than the message's."""
        return (
            data_length(self.frame, self.constellations[0])
            if self.needs_software_matcher
            else self.payload_bits
        )

    @property
    def composition(self) -> tuple[int, ...]:
        """With a software matcher, how often each amplitude occurs in a frame."""
        return matcher_of(self.frame, self.constellations[0]).counts

    @property
    def net_rate(self) -> float:
        return self.data_length / self.frame.symbols

    @property
    def aids(self) -> Aids:
        """Other transmitters scale APSK as they like, and PSK like its header."""
        if self.modcod is None:
            return Aids()
        if self.modcod.is_psk:
            return Aids(phase_bits=self.modcod.bits)
        return Aids(radius=mean_radius(self.modcod.constellation, self.snr_db))


def peak_of(profiles: Iterable[Profile]) -> float:
    """The largest coordinate of any point."""
    return float(
        max(np.abs(table.points.view(np.float64)).max() for each in profiles for table in each.constellations)
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Modem:
    """`design` holds the settings that took no work to find. Its profiles may be out of date."""

    design: Design
    profiles: tuple[Profile, ...]
    transmitter: Transmitter
    receiver: Receiver
    registers: RegisterMap

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def symbols_per_clock(self) -> int:
        """Of the mapper and the demapper as blocks of their own."""
        return self.design.symbols_per_clock

    @property
    def is_wide(self) -> bool:
        return self.design.top_symbols > 1

    @cached_property
    def width(self) -> Width:
        """Of a core with wide tops."""
        return Width.narrowest(self.design.top_symbols, self.registers.bits, self.shortest_frame())

    def shortest_frame(self, code: Code | None = None) -> int:
        """In data symbols, of any profile that the core can hold, or of any with this code."""
        codes = [code] if code else self.registers.codes
        lengths = [each.frame.symbols for each in self.profiles if each.frame.code in codes]
        if self.registers.rewritable or not lengths:
            return min(each.n for each in codes) // self.registers.bits
        return min(lengths)

    @property
    def formats(self) -> dict[str, Format]:
        """By the keys of [formats], in the order of the signal's path."""
        return vars(self.receiver.demapper.formats) | vars(self.receiver.decoders[0].formats)

    @property
    def code(self) -> Code:
        """The design's, which is that of every profile that names no other."""
        return self.registers.codes[0]

    @property
    def e8_codec(self) -> E8Codec:
        """Of the two Voronoi blocks, which stand beside the chains."""
        return E8Codec(self.design.voronoi_scale)

    @property
    def matcher(self) -> Matcher:
        """Of a core with [matcher]."""
        if self.transmitter.matcher is None:
            raise InputError(f"{self.name} has no [matcher] in its design")
        return self.transmitter.matcher

    @property
    def is_framed(self) -> bool:
        return self.design.framing is not None

    @cached_property
    def header_codes(self) -> tuple[int, ...]:
        """The byte that names each profile, without pilots."""
        return header_codes([each.modcod.header if each.modcod else None for each in self.profiles])

    @cached_property
    def synchroniser(self) -> Synchroniser:
        """It stands before `receiver` in a core with [framing]."""
        section, formats = self.design.framing, self.receiver.demapper.formats
        if section is None:
            raise InputError(f"{self.name} has no [framing] in its design, so its frames have no headers")
        return Synchroniser(
            framing=Framing(
                point=formats.point,
                pilots=section.pattern,
                sends_pilots=bool(section.pilots),
                gold_code=section.gold_code,
                codes=self.header_codes if self.registers.modcods else (),
            ),
            smoothing=section.smoothing or default_smoothing(section.pattern),
            symbols=tuple(each.frame.symbols for each in self.profiles),
            sample=formats.sample,
            scale=formats.scale,
            aids=tuple(each.aids for each in self.profiles) if self.registers.modcods else (),
        )

    @property
    def framing(self) -> Framing:
        """It stands behind `transmitter` in a core with [framing]."""
        return self.synchroniser.framing

    @property
    def is_oversampled(self) -> bool:
        return self.design.samples_per_symbol > 1

    @cached_property
    def pulse_shaper(self) -> PulseShaper:
        """It stands behind `framing` in a core with two samples a symbol."""
        return PulseShaper(self.transmitter.mapper.point, self.front_end.roll_off)

    @cached_property
    def front_end(self) -> FrontEnd:
        """It stands before `synchroniser` in such a core."""
        if self.design.framing is None or not self.is_oversampled:
            raise InputError(
                f"{self.name} has no samples_per_symbol = 2 under [framing], so it has no filters"
            )
        return FrontEnd(self.design.framing.roll_off)

    @property
    def output_format(self) -> Format:
        """Of I and Q at the transmitter's port."""
        return OUTPUT if self.is_oversampled else self.transmitter.mapper.point

    def start_shaping(self) -> Callable[[Integers], Integers]:
        """From the next symbols' words to those at the transmitter's port, in any core."""
        return self.pulse_shaper.start().push if self.is_oversampled else np.asarray

    def start_sampling(self) -> Callable[[Integers], Integers]:
        """From the next words at the receiver's port to the synchroniser's, in any core with framing."""
        return self.front_end.start().push if self.is_oversampled else np.asarray

    def code_of(self, profile: int) -> Code:
        return self.profiles[profile].frame.code

    @property
    def message_bytes(self) -> int:
        return self.transmitter.encoders[0].message_bytes

    def payload_beats(self, code: Code) -> int:
        """At the ports. An outer code may leave the last one partly filled."""
        return -(-self.design.payload_bits(code) // (8 * self.message_bytes))

    def lut_power(self, profile: int) -> float:
        """The mean power of the profile's symbols, which rounding moves a little away from 1."""
        mapper = self.transmitter.mapper
        tables = mapper.table_of(profile, self.profiles[profile].frame.shared_is_data)
        energies = np.square(mapper.tables * mapper.point.step).sum(axis=-1)
        return float(np.average(energies, axis=-1, weights=self.profiles[profile].priors)[tables].mean())

    @cached_property
    def shapers(self) -> tuple[AmplitudeShaper | None, ...]:
        """For each profile that needs a software matcher."""
        return tuple(
            AmplitudeShaper(each.frame, each.constellations[0], permutation)
            if each.needs_software_matcher
            else None
            for each, permutation in zip(
                self.profiles, self.transmitter.interleaver.permutations, strict=True
            )
        )

    def message_of(self, data: Bits, profile: int = 0) -> Bits:
        """What the transmitter takes for a frame of the user's bits. Only a software matcher changes them."""
        require_range("the profile", profile, 0, len(self.profiles) - 1)
        data = checked_bits(data, self.profiles[profile].data_length, f"a frame of profile {profile}")
        # The data needs the scrambler. The matched message must not have it, so the core's is cancelled.
        shaper, scramble = self.shapers[profile], self.transmitter.scrambler.scramble
        return data if shaper is None else scramble(shaper.message(scramble(data)))

    def data_of(self, message: Bits, profile: int = 0) -> Bits | None:
        """The inverse, for what the receiver gives. None if the matcher sees that the frame has failed."""
        require_range("the profile", profile, 0, len(self.profiles) - 1)
        message = checked_bits(
            message, self.profiles[profile].payload_bits, f"a message of profile {profile}"
        )
        shaper, scramble = self.shapers[profile], self.transmitter.scrambler.scramble
        if shaper is None:
            return message
        data = shaper.data(scramble(message))
        return None if data is None else scramble(data)

    def random_message(self, profile: int, rng: np.random.Generator) -> Bits:
        return self.message_of(rng.integers(0, 2, self.profiles[profile].data_length, np.uint8), profile)

    def awgn_samples(
        self, words: Integers, profile: int, snr_db: float, rng: np.random.Generator
    ) -> Integers:
        """The receiver's input words, after a frame of the transmitter's output words has crossed AWGN.

        The SNR counts the power that the LUT really has.
        """
        symbols = (words * self.transmitter.mapper.point.step).view(np.complex128)[:, 0]
        noisy = add_noise(symbols, snr_db, rng, power=self.lut_power(profile))
        return self.receiver.demapper.formats.sample.quantise(noisy.view(np.float64).reshape(-1, 2))

    def float_symbols(self, labels: Integers, profile: int) -> Complexes:
        """The float reference's symbols for one frame of labels."""
        chosen = self.profiles[profile]
        first, last = chosen.constellations[0], chosen.constellations[-1]
        return np.where(chosen.frame.shared_is_data, first.points[labels], last.points[labels])

    def float_llrs(self, received: Complexes, profile: int, snr_db: float) -> Reals:
        """The float reference's exact LLRs for one frame, in the codeword's standard order."""
        chosen = self.profiles[profile]
        frame, n0 = chosen.frame, noise_power(snr_db)
        llrs = np.empty((frame.symbols, frame.bits))
        llrs[frame.shared_is_data] = exact_llrs(chosen.constellations[0], received[frame.shared_is_data], n0)
        llrs[~frame.shared_is_data] = exact_llrs(
            chosen.constellations[-1], received[~frame.shared_is_data], n0
        )
        return self.receiver.deinterleaver.deinterleave(
            self.receiver.dummy_removal.remove(llrs, profile), profile
        )
