"""The Verilog of a modem, whole or block by block."""

from collections.abc import Iterable
from functools import partial

from mtom.design import Design
from mtom.errors import InputError, require_choice
from mtom.fec.bch import BCH
from mtom.modem.modem import Modem
from mtom_rtl.modem.blocks import (
    ALL_BLOCKS,
    BLOCKS,
    BUILDERS,
    FILTER_BLOCKS,
    FRAMING_BLOCKS,
    MATCHER_BLOCKS,
    OUTER_BLOCKS,
    SELFTEST,
    blocks_of,
)
from mtom_rtl.modem.receiver import Receiver
from mtom_rtl.modem.transmitter import Transmitter
from mtom_rtl.modem.wide_receiver import WideReceiver
from mtom_rtl.modem.wide_transmitter import WideTransmitter
from mtom_rtl.selftest.tester import Selftest, SerialSelftest
from mtom_rtl.verilog.described import Part
from mtom_rtl.verilog.library import Library
from mtom_rtl.verilog.memory_modules import Macro

TOPS = {"tx": Transmitter, "rx": Receiver}
_WIDE_TOPS = {"tx": WideTransmitter, "rx": WideReceiver}
SERIAL_SELFTEST = f"serial_{SELFTEST}"  # it comes with that block
_TESTERS = {SELFTEST: Selftest, SERIAL_SELFTEST: SerialSelftest}
_NEEDS = dict.fromkeys(OUTER_BLOCKS, f'outer_code = "{BCH}"') | dict.fromkeys(FRAMING_BLOCKS, "[framing]")
_NEEDS |= dict.fromkeys(FILTER_BLOCKS, "samples_per_symbol = 2 under [framing]") | {SELFTEST: "[selftest]"}
_NEEDS |= dict.fromkeys(MATCHER_BLOCKS, "[matcher]")


def check_blocks(blocks: Iterable[str], design: Design | None = None) -> None:
    for block in blocks:
        require_choice("block", block, ALL_BLOCKS)
        if design is not None and block in _NEEDS and block not in blocks_of(design):
            raise InputError(f"the block {block} needs {_NEEDS[block]} in the design")


def component_of(modem: Modem, block: str) -> Part:
    return (BUILDERS | (_WIDE_TOPS if modem.is_wide else TOPS) | _TESTERS)[block](modem)


def export_verilog(modem: Modem, blocks: Iterable[str] = BLOCKS) -> dict[str, str]:
    """The text of each Verilog file, by the name of its top module: `blocks`, and all that they contain."""
    return export_library(modem, blocks).sources


def export_library(modem: Modem, blocks: Iterable[str]) -> Library:
    blocks = list(blocks)
    check_blocks(blocks, modem.design)
    library = Library(modem.name, Macro(modem.design.memories.macro_words, modem.design.memories.macro_bits))
    for block in blocks + [SERIAL_SELFTEST] * (SELFTEST in blocks):
        library.add(block, partial(component_of, modem, block))
    return library
