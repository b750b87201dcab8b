"""Putting a modem's blocks together from its tables and formats."""

from dataclasses import dataclass
from typing import Self

from mtom.arrays import Integers
from mtom.design import Design
from mtom.fec.decoder import Decoder, DecoderFormats
from mtom.fec.encoder import Encoder
from mtom.fec.schedule import Schedule
from mtom.modem.deinterleaver import Deinterleaver
from mtom.modem.demapper import Demapper, DemapperFormats
from mtom.modem.dummy_mux import DummyMux
from mtom.modem.dummy_removal import DummyRemoval
from mtom.modem.interleaver import Interleaver
from mtom.modem.mapper import Mapper
from mtom.modem.modem import Modem, Profile
from mtom.modem.receiver import Receiver
from mtom.modem.scrambler import Scrambler
from mtom.modem.transmitter import Transmitter


@dataclass(frozen=True, kw_only=True)
class Parts:
    """What takes time to find. Replace some of a modem's, and assemble them, to get a variant of it."""

    profiles: tuple[Profile, ...]
    luts: tuple[tuple[Integers, ...], ...]
    group_orders: tuple[tuple[int, ...], ...]
    schedule: Schedule
    demapper_rule: str
    check_rule: str
    decoder_formats: DecoderFormats
    demapper_formats: DemapperFormats

    @classmethod
    def of(cls, modem: Modem) -> Self:
        decoder = modem.receiver.decoder
        return cls(
            profiles=modem.profiles,
            luts=modem.transmitter.mapper.luts,
            group_orders=modem.transmitter.interleaver.group_orders,
            schedule=decoder.schedule,
            demapper_rule=modem.receiver.demapper.rule,
            check_rule=decoder.check_rule,
            decoder_formats=decoder.formats,
            demapper_formats=modem.receiver.demapper.formats,
        )

    def assemble(self, design: Design) -> Modem:
        """The design gives the settings that are no parts, such as the name and the iteration limit."""
        frames, formats = tuple(profile.frame for profile in self.profiles), self.demapper_formats
        message_bytes = design.message_bytes or (1 if frames[0].bits <= 8 else 3)
        mapper = Mapper(point=formats.point, luts=self.luts)
        interleaver = Interleaver(frames=frames, group_orders=self.group_orders)
        scales = tuple(formats.scale_word(profile.snr_db) for profile in self.profiles)
        return Modem(
            name=design.name,
            clock_mhz=design.clock_mhz,
            profiles=self.profiles,
            transmitter=Transmitter(
                scrambler=Scrambler(enabled=design.scramble),
                encoder=Encoder(code=self.schedule.code, message_bytes=message_bytes),
                interleaver=interleaver,
                dummy_mux=DummyMux(frames=frames),
                mapper=mapper,
            ),
            receiver=Receiver(
                scrambler=Scrambler(enabled=design.scramble),
                demapper=Demapper(
                    mapper=mapper, formats=formats, default_scales=scales, rule=self.demapper_rule
                ),
                dummy_removal=DummyRemoval(frames=frames, llr=formats.llr),
                deinterleaver=Deinterleaver(interleaver=interleaver, llr=formats.llr),
                decoder=Decoder(
                    schedule=self.schedule,
                    formats=self.decoder_formats,
                    check_rule=self.check_rule,
                    iterations=design.decoder.iterations,
                    message_bytes=message_bytes,
                ),
            ),
        )
