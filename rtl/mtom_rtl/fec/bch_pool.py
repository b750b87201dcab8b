"""The outer code's decoders in a wide receiver."""

from collections.abc import Callable

from amaranth.hdl import Module
from amaranth.lib import wiring

from mtom_rtl.fec.bch_decoder import BchDecoder, bch_decoder_ports
from mtom_rtl.parts.dispatch import take_turns
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Part, heading
from mtom_rtl.verilog.library import Library, place_block

FRAMES_A_CORE = 5  # one in each of its four steps, and one that enters


class BchPool(Part):
    """Decoders of the outer code that take frames in turn, as one is too slow for short frames."""

    def __init__(self, build: Callable[[], BchDecoder], message_bytes: int, cores: int) -> None:
        self._build, self._cores = build, cores
        super().__init__(bch_decoder_ports(message_bytes))

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        heading(m, "The cores take turns")
        cores = [
            place_block(m, platform, "bch_decoder_core", self._build, f"core{each}")
            for each in range(self._cores)
        ]
        payloads = take_turns(m, wiring.flipped(self.i), cores, FRAMES_A_CORE * self._cores)
        wiring.connect(m, payloads, buffered_output(m, self.o))
        return m
