"""The TX top."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import transmitter as model
from mtom_rtl.dummy_mux import DummyMux
from mtom_rtl.encoder import Encoder
from mtom_rtl.framer import FRAME_ERRORS, guard_input
from mtom_rtl.interleaver import Interleaver
from mtom_rtl.mapper import Mapper
from mtom_rtl.scrambler import scrambled
from mtom_rtl.streams import IQ, beats
from mtom_rtl.verilog import Library, place_block


class Transmitter(wiring.Component):
    """Message bytes in, and a symbol out every clock, with no gap between frames."""

    def __init__(self, transmitter: model.Transmitter) -> None:
        self._model = transmitter
        message = beats(8 * transmitter.encoder.message_bytes)
        super().__init__({"i": In(message), "o": Out(beats(IQ)), **{name: Out(1) for name in FRAME_ERRORS}})

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        chain = self._model
        length = chain.encoder.code.k // len(self.i.payload.data)
        messages = guard_input(m, self, [length] * len(chain.frames))
        encoder = place_block(m, platform, "encoder", lambda: Encoder(chain.encoder))
        interleaver = place_block(m, platform, "interleaver", lambda: Interleaver(chain.interleaver))
        dummy_mux = place_block(m, platform, "dummy_mux", lambda: DummyMux(chain.dummy_mux))
        mapper = place_block(m, platform, "mapper", lambda: Mapper(chain.mapper))
        wiring.connect(m, scrambled(m, chain.scrambler, messages), encoder.i)
        wiring.connect(m, encoder.o, interleaver.i)
        for run, position in zip(interleaver.o, dummy_mux.i, strict=True):
            wiring.connect(m, run, position)
        wiring.connect(m, dummy_mux.o, mapper.i)
        wiring.connect(m, mapper.o, wiring.flipped(self.o))
        return m
