"""The Verilog of a modem, whole or block by block."""

from collections.abc import Callable, Iterable
from functools import partial

from amaranth.lib import wiring

from mtom.errors import require_choice
from mtom.modem.modem import Modem
from mtom_rtl.decoder import Decoder
from mtom_rtl.deinterleaver import Deinterleaver
from mtom_rtl.demapper import Demapper
from mtom_rtl.dummy_mux import DummyMux
from mtom_rtl.dummy_removal import DummyRemoval
from mtom_rtl.encoder import Encoder
from mtom_rtl.interleaver import Interleaver
from mtom_rtl.mapper import Mapper
from mtom_rtl.receiver import Receiver
from mtom_rtl.transmitter import Transmitter
from mtom_rtl.verilog import Library

_COMPONENTS: dict[str, Callable[[Modem], wiring.Component]] = {
    "encoder": lambda modem: Encoder(modem.transmitter.encoder),
    "interleaver": lambda modem: Interleaver(modem.transmitter.interleaver),
    "dummy_mux": lambda modem: DummyMux(modem.transmitter.dummy_mux),
    "mapper": lambda modem: Mapper(modem.transmitter.mapper),
    "tx": lambda modem: Transmitter(modem.transmitter),
    "demapper": lambda modem: Demapper(modem.receiver.demapper),
    "dummy_removal": lambda modem: DummyRemoval(modem.receiver.dummy_removal),
    "deinterleaver": lambda modem: Deinterleaver(modem.receiver.deinterleaver),
    "decoder": lambda modem: Decoder(modem.receiver.decoder),
    "rx": lambda modem: Receiver(modem.receiver),
}
BLOCKS = tuple(_COMPONENTS)


def check_blocks(blocks: Iterable[str]) -> None:
    for block in blocks:
        require_choice("block", block, BLOCKS)


def export_verilog(modem: Modem, blocks: Iterable[str] = BLOCKS) -> dict[str, str]:
    """The text of each Verilog file, by the name of its top module: `blocks`, and all that they contain."""
    blocks = list(blocks)
    check_blocks(blocks)
    library = Library(modem.name)
    for block in blocks:
        library.add(block, partial(_COMPONENTS[block], modem))
    return library.sources
