"""Putting a modem's blocks together from its tables and formats."""

from dataclasses import dataclass, replace
from typing import Self

from mtom.control.register_map import RegisterMap
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.check_node import LEAN
from mtom.fec.codes import GROUP
from mtom.fec.decoder import SUMMARIES, WHOLE, Decoder, DecoderFormats
from mtom.fec.encoder import MESSAGE_BYTES, Encoder
from mtom.fec.schedule import Schedule
from mtom.fec.scrambler import Scrambler
from mtom.framing.tracker import check_frame_length
from mtom.mapping.deinterleaver import Deinterleaver
from mtom.mapping.demapper import (
    AXES,
    INTERPOLATED,
    TABLE,
    TABLE_RULES,
    Demapper,
    DemapperFormats,
    shared_mirror,
)
from mtom.mapping.dummy_mux import DummyMux
from mtom.mapping.dummy_removal import DummyRemoval
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.interleaver import Interleaver
from mtom.mapping.interpolated_demapper import InterpolatedDemapper
from mtom.mapping.mapper import Mapper
from mtom.mapping.matcher import Matcher, block_matcher
from mtom.mapping.table_demapper import TableDemapper
from mtom.modem.build_formats import NOISY_DB, default_grid
from mtom.modem.modem import Modem, Profile
from mtom.modem.receiver import Receiver
from mtom.modem.transmitter import Transmitter
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format

_HEADROOM = 1.25  # of a wide top's message port, for the clocks between frames


@dataclass(frozen=True, kw_only=True)
class Parts:
    """What takes time to find. Replace some of a modem's, and assemble them, to get a variant of it."""

    profiles: tuple[Profile, ...]
    luts: tuple[tuple[Integers, ...], ...]
    group_orders: tuple[tuple[int, ...], ...]
    schedules: tuple[Schedule, ...]
    demapper_rule: str
    fold: bool
    grid: Format | None  # of a table demapper
    check_rule: str
    decoder_formats: DecoderFormats
    demapper_formats: DemapperFormats

    @classmethod
    def of(cls, modem: Modem) -> Self:
        decoder, demapper = modem.receiver.decoders[0], modem.receiver.demapper
        return cls(
            profiles=modem.profiles,
            luts=modem.transmitter.mapper.luts,
            group_orders=modem.transmitter.interleaver.group_orders,
            schedules=tuple(each.schedule for each in modem.receiver.decoders),
            demapper_rule=demapper.rule,
            fold=demapper.mirror is not None,
            grid=demapper.grid if isinstance(demapper, GridDemapper) else None,
            check_rule=decoder.check_rule,
            decoder_formats=decoder.formats,
            demapper_formats=demapper.formats,
        )

    def assemble(self, design: Design) -> Modem:
        """The design gives the settings that are no parts, such as the name and the iteration limit."""
        frames, formats = tuple(profile.frame for profile in self.profiles), self.demapper_formats
        message_bytes = design.message_bytes or self._message_bytes(design.top_symbols)
        mapper = Mapper(point=formats.point, luts=self.luts, per_axis=self.demapper_rule == AXES)
        interleaver = Interleaver(frames=frames, group_orders=self.group_orders)
        codes, demapper = tuple(schedule.code for schedule in self.schedules), self._demapper(design, mapper)
        outer_codes = tuple(filter(None, map(design.outer_code_of, codes)))
        if design.framing is not None:
            check_frame_length(min(code.n for code in codes) // mapper.bits)
        matcher = None
        if design.matcher is not None:
            matchings = tuple(each.matching for each in self.profiles)
            matcher = Matcher(
                block=block_matcher(mapper.bits, codes),
                codes=codes,
                interleaver=interleaver,
                matchings=matchings,
            )
        return Modem(
            design=design,
            profiles=tuple(
                replace(each, outer_code=design.outer_code_of(each.frame.code)) for each in self.profiles
            ),
            registers=RegisterMap(
                slots=design.slots,
                rewritable=design.registers.rewritable,
                time_sharing=design.has_time_sharing,
                codes=codes,
                bits=mapper.bits,
                llr=formats.llr,
                llr_entries=demapper.cells if isinstance(demapper, GridDemapper) else 0,
                per_axis=mapper.per_axis,
                entry_bits=demapper.entry.bits if isinstance(demapper, GridDemapper) else 0,
                noise_bits=demapper.noise_bits if isinstance(demapper, InterpolatedDemapper) else 0,
                has_outer_code=bool(outer_codes),
                is_framed=design.framing is not None,
                modcods=design.has_modcods,
                is_wide=design.top_symbols > 1,
                matched_symbols=matcher.block.length if matcher else 0,
            ),
            transmitter=Transmitter(
                outer_codes=outer_codes,
                matcher=matcher,
                scrambler=Scrambler(enabled=design.scramble),
                encoders=tuple(Encoder(code=code, message_bytes=message_bytes) for code in codes),
                interleaver=interleaver,
                dummy_mux=DummyMux(frames=frames),
                mapper=mapper,
                transposes=design.has_modcods,
            ),
            receiver=Receiver(
                outer_codes=outer_codes,
                matcher=matcher,
                scrambler=Scrambler(enabled=design.scramble),
                demapper=demapper,
                dummy_removal=DummyRemoval(frames=frames, llr=formats.llr),
                deinterleaver=Deinterleaver(interleaver=interleaver, llr=formats.llr),
                limits=tuple(each.iterations or design.decoder.iterations for each in self.profiles),
                decoders=tuple(
                    Decoder(
                        schedule=schedule,
                        formats=self.decoder_formats,
                        check_rule=self.check_rule,
                        iterations=design.decoder.iterations,
                        message_bytes=message_bytes,
                        stop_rule=design.decoder.stop_rule,
                        message_memory=self._message_memory(design),
                        give_up_rule=design.decoder.give_up_rule,
                    )
                    for schedule in self.schedules
                ),
            ),
        )

    def _message_bytes(self, symbols: int) -> int:
        """The fewest that keep up with so many symbols a clock."""
        bits = self.profiles[0].frame.bits
        if symbols == 1:
            return 1 if bits <= 8 else 3
        fastest = symbols * bits * max(each.code.rate for each in self.schedules)
        return next((each for each in MESSAGE_BYTES if 8 * each >= _HEADROOM * fastest), MESSAGE_BYTES[-1])

    def _message_memory(self, design: Design) -> str:
        suited = WHOLE if design.decoder.lanes == GROUP else SUMMARIES  # fewer lanes would save few LUTs
        return WHOLE if self.check_rule == LEAN else design.decoder.message_memory or suited

    def _demapper(self, design: Design, mapper: Mapper) -> Demapper | GridDemapper:
        formats, snrs_db = self.demapper_formats, tuple(profile.snr_db for profile in self.profiles)
        scales = tuple(map(formats.scale_word, snrs_db))
        priors = tuple(profile.priors for profile in self.profiles)
        if self.demapper_rule in TABLE_RULES:
            is_folded = self.fold and shared_mirror(mapper.tables) is not None
            kind = InterpolatedDemapper if self.demapper_rule == INTERPOLATED else TableDemapper
            return kind(
                mapper=mapper,
                formats=formats,
                grid=self.grid
                or default_grid(
                    formats,
                    mapper.bits,
                    self.demapper_rule,
                    is_folded=is_folded,
                    has_pairs=design.has_time_sharing,
                    rate=max(each.net_rate for each in self.profiles),
                    is_noisy=design.has_modcods and min(snrs_db) < NOISY_DB,
                ),
                default_scales=scales,
                snrs_db=snrs_db,
                priors=priors,
                fold=self.fold,
            )
        if any(each is not None for each in priors):
            raise InputError(
                f'entropy needs rule = "{TABLE}" or "{INTERPOLATED}" under [demapper], '
                "since only a table holds priors"
            )
        return Demapper(
            mapper=mapper,
            formats=formats,
            default_scales=scales,
            rule=self.demapper_rule,
            fold=self.fold,
            rewritable=design.registers.rewritable,
        )
