"""The blocks of a modem, by name. The tops and the export both build them from here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mtom.design import Design
from mtom.fec.bch import BCH
from mtom.mapping import interpolated_demapper
from mtom.mapping.grid_demapper import GridDemapper
from mtom.modem.cores import BUFFERED_FRAMES, decoder_cores, encoder_cores
from mtom.modem.modem import Modem
from mtom_rtl.fec.bch_decoder import BchDecoder, searched_bits
from mtom_rtl.fec.bch_encoder import BchEncoder
from mtom_rtl.fec.bch_pool import BchPool
from mtom_rtl.fec.decoder import Decoder
from mtom_rtl.fec.decoder_pool import DecoderPool
from mtom_rtl.fec.encoder import Encoder
from mtom_rtl.fec.encoder_pool import EncoderPool
from mtom_rtl.framing.frame_builder import FrameBuilder
from mtom_rtl.framing.front_end import FrontEnd
from mtom_rtl.framing.pulse_shaper import PulseShaper, shaper_latency
from mtom_rtl.framing.synchroniser import Synchroniser
from mtom_rtl.mapping.deinterleaver import Deinterleaver
from mtom_rtl.mapping.demapper import Demapper
from mtom_rtl.mapping.demapper_lane import lane_latency
from mtom_rtl.mapping.dummy_mux import DummyMux
from mtom_rtl.mapping.dummy_removal import DummyRemoval
from mtom_rtl.mapping.e8_codec import E8Decoder, E8Encoder
from mtom_rtl.mapping.interleaver import Interleaver
from mtom_rtl.mapping.interpolated_demapper import InterpolatedDemapper, interpolated_stages
from mtom_rtl.mapping.mapper import Mapper
from mtom_rtl.mapping.matcher import Dematcher, Matcher
from mtom_rtl.mapping.table_demapper import TableDemapper
from mtom_rtl.mapping.wide_dummy_mux import WideDummyMux
from mtom_rtl.mapping.wide_dummy_removal import WideDummyRemoval
from mtom_rtl.modem.wide_sizes import frames_in_receiver, outer_decoders, tolerated_backlog
from mtom_rtl.parts.queue import Queue
from mtom_rtl.verilog.described import Part


def mapper_of(modem: Modem, symbols: int) -> Mapper:
    return Mapper(modem.transmitter.mapper, modem.registers, symbols)


def demapper_of(modem: Modem, symbols: int) -> Part:
    demapper = modem.receiver.demapper
    if isinstance(demapper, interpolated_demapper.InterpolatedDemapper):
        return InterpolatedDemapper(demapper, modem.registers, symbols)
    if isinstance(demapper, GridDemapper):
        return TableDemapper(demapper, modem.registers, symbols)
    return Demapper(demapper, modem.registers, symbols)


def demapper_latency(modem: Modem) -> int:
    demapper = modem.receiver.demapper
    if isinstance(demapper, interpolated_demapper.InterpolatedDemapper):
        return interpolated_stages(demapper) + Queue.LATENCY
    if isinstance(demapper, GridDemapper):
        return TableDemapper.STAGES + Queue.LATENCY
    return lane_latency(demapper) + Queue.LATENCY


def bch_decoder_of(modem: Modem, places: int = 0) -> BchDecoder:
    receiver, places = modem.receiver, places or searched_bits(modem.message_bytes, modem.registers.bits)
    return BchDecoder(receiver.outer_codes, modem.message_bytes, places, receiver.scrambler)


def bch_pool_of(modem: Modem) -> BchPool:
    cores, places = outer_decoders(modem)
    return BchPool(partial(bch_decoder_of, modem, places), modem.message_bytes, cores)


def decoder_pool_of(modem: Modem) -> DecoderPool:
    return DecoderPool(
        modem.receiver.decoders,
        modem.width.word,
        decoder_cores(modem),
        backlog=tolerated_backlog(modem),
        most_frames=frames_in_receiver(modem),
    )


class Block(NamedTuple):
    """`chain` names the top that holds it, and `latency` is for the datasheet, if it holds no frame."""

    chain: str
    build: Callable[[Modem], Part]
    latency: Callable[[Modem], int] | None = None


# In the order of the signal's path.
_BLOCKS = {
    "bch_encoder": Block(
        "tx",
        lambda modem: BchEncoder(modem.transmitter.outer_codes, modem.message_bytes),
        lambda _: BchEncoder.LATENCY,
    ),
    "matcher": Block("tx", lambda modem: Matcher(modem.matcher, modem.registers)),
    "encoder": Block("tx", lambda modem: Encoder(modem.transmitter.encoders)),
    "interleaver": Block("tx", lambda modem: Interleaver(modem.transmitter.interleaver, modem.registers)),
    "dummy_mux": Block(
        "tx", lambda modem: DummyMux(modem.transmitter.dummy_mux, modem.registers), lambda _: DummyMux.LATENCY
    ),
    "mapper": Block("tx", lambda modem: mapper_of(modem, modem.symbols_per_clock), lambda _: Mapper.LATENCY),
    "frame_builder": Block(
        "tx", lambda modem: FrameBuilder(modem.framing, modem.registers), lambda _: FrameBuilder.LATENCY
    ),
    "pulse_shaper": Block(
        "tx",
        lambda modem: PulseShaper(modem.pulse_shaper),
        lambda modem: shaper_latency(modem.pulse_shaper) if modem.is_oversampled else 0,
    ),
    "front_end": Block("rx", lambda modem: FrontEnd(modem.front_end)),
    "synchroniser": Block("rx", lambda modem: Synchroniser(modem.synchroniser, modem.registers)),
    "demapper": Block("rx", lambda modem: demapper_of(modem, modem.symbols_per_clock), demapper_latency),
    "dummy_removal": Block(
        "rx",
        lambda modem: DummyRemoval(modem.receiver.dummy_removal, modem.registers),
        lambda _: DummyRemoval.LATENCY,
    ),
    "deinterleaver": Block("rx", lambda modem: Deinterleaver(modem.receiver.deinterleaver, modem.registers)),
    "decoder": Block("rx", lambda modem: Decoder(modem.receiver.decoders, can_hurry=modem.is_framed)),
    "bch_decoder": Block("rx", bch_decoder_of),
    "dematcher": Block("rx", lambda modem: Dematcher(modem.matcher, modem.registers)),
    "e8_encoder": Block("voronoi", lambda modem: E8Encoder(modem.e8_codec), lambda _: E8Encoder.LATENCY),
    "e8_decoder": Block("voronoi", lambda modem: E8Decoder(modem.e8_codec), lambda _: E8Decoder.LATENCY),
}
TX_BLOCKS, RX_BLOCKS, VORONOI_BLOCKS = (
    tuple(name for name, block in _BLOCKS.items() if block.chain == chain)
    for chain in ("tx", "rx", "voronoi")
)
OUTER_BLOCKS, FRAMING_BLOCKS = ("bch_encoder", "bch_decoder"), ("frame_builder", "synchroniser")
FILTER_BLOCKS = "pulse_shaper", "front_end"
MATCHER_BLOCKS = "matcher", "dematcher"
SELFTEST = "selftest"
_OPTIONAL_BLOCKS = (
    OUTER_BLOCKS + FRAMING_BLOCKS + FILTER_BLOCKS + MATCHER_BLOCKS + VORONOI_BLOCKS + (SELFTEST,)
)
ALL_BLOCKS = (*TX_BLOCKS, "tx", *RX_BLOCKS, "rx", *VORONOI_BLOCKS, SELFTEST)
BLOCKS = tuple(each for each in ALL_BLOCKS if each not in _OPTIONAL_BLOCKS)  # of every core
BUILDERS: dict[str, Callable[[Modem], Part]] = {
    **{name: block.build for name, block in _BLOCKS.items()},
    "serial_mapper": partial(mapper_of, symbols=1),
    "serial_demapper": partial(demapper_of, symbols=1),
    "encoder_pool": lambda modem: EncoderPool(
        modem.transmitter.encoders, modem.width.word, encoder_cores(modem)
    ),
    "wide_interleaver": lambda modem: Interleaver(
        modem.transmitter.interleaver, modem.registers, modem.width
    ),
    "wide_dummy_mux": lambda modem: WideDummyMux(
        modem.transmitter.dummy_mux, modem.registers, modem.width.inner
    ),
    "wide_mapper": lambda modem: mapper_of(modem, modem.width.inner),
    "wide_demapper": lambda modem: demapper_of(modem, modem.width.inner),
    "wide_dummy_removal": lambda modem: WideDummyRemoval(
        modem.receiver.dummy_removal, modem.registers, modem.width.inner
    ),
    "wide_deinterleaver": lambda modem: Deinterleaver(
        modem.receiver.deinterleaver, modem.registers, modem.width, BUFFERED_FRAMES
    ),
    "decoder_pool": decoder_pool_of,
    "bch_decoder_pool": bch_pool_of,
}


def blocks_of(design: Design) -> tuple[str, ...]:
    """Those that its core has."""
    optional = OUTER_BLOCKS * (design.outer_code == BCH) + VORONOI_BLOCKS * (design.voronoi is not None)
    optional += FRAMING_BLOCKS * (design.framing is not None) + FILTER_BLOCKS * (
        design.samples_per_symbol > 1
    )
    optional += (SELFTEST,) * (design.selftest is not None) + MATCHER_BLOCKS * (design.matcher is not None)
    return tuple(each for each in ALL_BLOCKS if each in BLOCKS + optional)


def block_latencies(modem: Modem) -> dict[str, int]:
    """From a beat in to its result out."""
    return {name: block.latency(modem) for name, block in _BLOCKS.items() if block.latency}


def held_copy(modem: Modem, block: str) -> str:
    """The module that the tops hold in a block's place, if they have another width than it."""
    copies = [f"wide_{block}", f"{block}_pool"] if modem.is_wide else [f"serial_{block}"]
    return next((each for each in copies if modem.symbols_per_clock > 1 and each in BUILDERS), block)
