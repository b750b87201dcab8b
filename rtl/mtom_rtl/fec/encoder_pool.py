"""Several encoders that take frames in turn."""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Module
from amaranth.lib import stream, wiring

from mtom.fec import encoder as model
from mtom_rtl.control.layouts import MESSAGE_BYTES, PROFILE_CODE, beats
from mtom_rtl.fec.encoder import Encoder
from mtom_rtl.parts.dispatch import Dispatcher, Reorderer
from mtom_rtl.parts.long_queue import FrameQueue
from mtom_rtl.parts.streams import buffered_input, gather
from mtom_rtl.verilog.described import Part, Pin, gives, heading, takes
from mtom_rtl.verilog.library import Library, place_block

FRAMES_A_CORE = 5  # two in each queue, and one in the encoder


def _ports(encoders: Sequence[model.Encoder], word: int) -> dict[str, Pin]:
    return {
        "i": takes(beats(8 * encoders[0].message_bytes, PROFILE_CODE), MESSAGE_BYTES),
        "o": gives(beats(word), "slices of the codeword in lane order, with the first bit lowest"),
    }


class EncoderPool(Part):
    """Messages in and codewords out, in the same order, and many times as fast as one encoder."""

    def __init__(self, encoders: Sequence[model.Encoder], word: int, cores: int) -> None:
        self._build, self._cores = partial(EncoderCore, encoders, word), cores
        super().__init__(_ports(encoders, word))

    def elaborate(self, platform: Library | None) -> Module:
        m, cores = Module(), self._cores
        heading(m, "The cores take turns")
        m.submodules.dispatcher = dispatcher = Dispatcher(self.i.signature.flip(), cores)
        m.submodules.reorderer = reorderer = Reorderer(self.o.signature, cores, FRAMES_A_CORE * cores)
        wiring.connect(m, buffered_input(m, self.i), dispatcher.i)
        wiring.connect(m, reorderer.o, wiring.flipped(self.o))
        m.d.comb += [
            dispatcher.is_free.eq(-1),
            dispatcher.is_idle.eq(-1),
            dispatcher.may_deal.eq(reorderer.may_deal),
            reorderer.dealt.eq(dispatcher.dealt),
        ]
        for number in range(cores):
            core = place_block(m, platform, "encoder_core", self._build, f"core{number}")
            wiring.connect(m, dispatcher.o[number], core.i)
            wiring.connect(m, core.o, reorderer.i[number])
        return m


class EncoderCore(Part):
    """An encoder between two queues, so that a whole frame can come and go much faster than it is encoded."""

    def __init__(self, encoders: Sequence[model.Encoder], word: int) -> None:
        self._encoders = encoders
        super().__init__(_ports(encoders, word))

    def elaborate(self, platform: Library | None) -> Module:
        m, codes = Module(), [each.code for each in self._encoders]
        heading(m, "A message, the encoder, and a codeword")
        message_beats = max(code.k for code in codes) // len(self.i.payload.data)
        m.submodules.messages = messages = FrameQueue(self.i.signature.flip(), message_beats, 2)
        encoder = place_block(m, platform, "encoder", partial(Encoder, self._encoders))
        words = max(code.n for code in codes) // len(self.o.payload.data)
        m.submodules.codewords = codewords = FrameQueue(stream.Signature(self.o.payload.shape()), words, 2)
        wiring.connect(m, wiring.flipped(self.i), messages.i)
        wiring.connect(m, messages.o, encoder.i)
        gather(m, "slices", encoder.o, codewords.i)
        wiring.connect(m, codewords.o, wiring.flipped(self.o))
        return m
