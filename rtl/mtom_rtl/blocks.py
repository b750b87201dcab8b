"""The blocks of a modem, by name. The tops and the export both build them from here."""

from collections.abc import Callable

from amaranth.lib import wiring

from mtom.modem import table_demapper
from mtom.modem.modem import Modem
from mtom_rtl.decoder import Decoder
from mtom_rtl.deinterleaver import Deinterleaver
from mtom_rtl.demapper import Demapper
from mtom_rtl.demapper_lane import lane_latency
from mtom_rtl.dummy_mux import DummyMux
from mtom_rtl.dummy_removal import DummyRemoval
from mtom_rtl.e8_codec import E8Decoder, E8Encoder
from mtom_rtl.encoder import Encoder
from mtom_rtl.free_running import QUEUE_LATENCY
from mtom_rtl.interleaver import Interleaver
from mtom_rtl.mapper import Mapper
from mtom_rtl.table_demapper import TableDemapper


def mapper_of(modem: Modem, symbols: int) -> Mapper:
    return Mapper(modem.transmitter.mapper, modem.registers, symbols)


def demapper_of(modem: Modem, symbols: int) -> Demapper | TableDemapper:
    demapper = modem.receiver.demapper
    if isinstance(demapper, table_demapper.TableDemapper):
        return TableDemapper(demapper, modem.registers, symbols)
    return Demapper(demapper, modem.registers, symbols)


def demapper_latency(modem: Modem) -> int:
    demapper = modem.receiver.demapper
    if isinstance(demapper, table_demapper.TableDemapper):
        return TableDemapper.STAGES + QUEUE_LATENCY
    return lane_latency(demapper) + QUEUE_LATENCY


BUILDERS: dict[str, Callable[[Modem], wiring.Component]] = {
    "encoder": lambda modem: Encoder(modem.transmitter.encoders),
    "interleaver": lambda modem: Interleaver(modem.transmitter.interleaver, modem.registers),
    "dummy_mux": lambda modem: DummyMux(modem.transmitter.dummy_mux, modem.registers),
    "mapper": lambda modem: mapper_of(modem, modem.symbols_per_clock),
    "serial_mapper": lambda modem: mapper_of(modem, 1),
    "demapper": lambda modem: demapper_of(modem, modem.symbols_per_clock),
    "serial_demapper": lambda modem: demapper_of(modem, 1),
    "dummy_removal": lambda modem: DummyRemoval(modem.receiver.dummy_removal, modem.registers),
    "deinterleaver": lambda modem: Deinterleaver(modem.receiver.deinterleaver, modem.registers),
    "decoder": lambda modem: Decoder(modem.receiver.decoders),
    "e8_encoder": lambda modem: E8Encoder(modem.e8_codec),
    "e8_decoder": lambda modem: E8Decoder(modem.e8_codec),
}


def serial(modem: Modem, block: str) -> str:
    """The name of the mapper or demapper of one symbol a clock, which the tops hold."""
    return block if modem.symbols_per_clock == 1 else f"serial_{block}"
