"""Several encoders that take frames in turn."""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import stream, wiring

from mtom.fec import encoder as model
from mtom.fec.codes import GROUP
from mtom_rtl.control.layouts import MESSAGE_BYTES, PROFILE_CODE, beats
from mtom_rtl.fec.encoder import Encoder
from mtom_rtl.parts.dispatch import take_turns
from mtom_rtl.parts.logic import is_waiting
from mtom_rtl.parts.long_queue import FrameQueue
from mtom_rtl.parts.streams import gather, is_first_beat, moves
from mtom_rtl.verilog.described import Part, Pin, gives, heading, takes
from mtom_rtl.verilog.library import Library, place_block

FRAMES_A_CORE = 5  # two in each queue, and one in the encoder
_CORE_STAGES = 20


def starting_clocks(encoders: Sequence[model.Encoder]) -> int:
    """The most from a message's first beat in an empty core to its codeword's last."""
    gathering = GROUP // (8 * encoders[0].message_bytes)
    return gathering + max(each.most_clocks_per_frame for each in encoders) + _CORE_STAGES


def _ports(encoders: Sequence[model.Encoder], word: int) -> dict[str, Pin]:
    return {
        "i": takes(beats(8 * encoders[0].message_bytes, PROFILE_CODE), MESSAGE_BYTES),
        "o": gives(beats(word), "slices of the codeword in lane order, with the first bit lowest"),
    }


class EncoderPool(Part):
    """Messages in and codewords out, in the same order, and many times as fast as one encoder."""

    def __init__(self, encoders: Sequence[model.Encoder], word: int, cores: int) -> None:
        self._encoders, self._build, self._cores = encoders, partial(EncoderCore, encoders, word), cores
        super().__init__(_ports(encoders, word))

    def elaborate(self, platform: Library | None) -> Module:
        m, cores = Module(), self._cores
        heading(m, "The cores take turns")
        placed = [
            place_block(m, platform, "encoder_core", self._build, f"core{each}") for each in range(cores)
        ]
        messages = wiring.flipped(self.i)
        codewords = take_turns(m, messages, placed, FRAMES_A_CORE * cores)
        waits = self._is_early(m, messages) & codewords.payload.last if len(self._encoders) > 1 else Const(0)
        m.d.comb += [
            self.o.payload.eq(codewords.payload),
            self.o.valid.eq(codewords.valid & ~waits),
            codewords.ready.eq(self.o.ready & ~waits),
        ]
        return m

    def _is_early(self, m: Module, messages: stream.Interface) -> Value:
        heading(
            m, "A stream's first frame takes as long as the slowest code's, so no gap opens when that follows"
        )
        enters, clocks = moves(messages) & is_first_beat(m, messages), starting_clocks(self._encoders)
        inside = Signal(range(FRAMES_A_CORE * self._cores + 1), name="frames_inside")
        m.d.sync += inside.eq(inside + enters - (moves(self.o) & self.o.payload.last))
        return is_waiting(m, enters & (inside == 0), clocks)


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
        encoder = place_block(
            m, platform, "pooled_encoder", partial(Encoder, self._encoders, feeds_queue=True)
        )
        words = max(code.n for code in codes) // len(self.o.payload.data)
        m.submodules.codewords = codewords = FrameQueue(stream.Signature(self.o.payload.shape()), words, 2)
        wiring.connect(m, wiring.flipped(self.i), messages.i)
        wiring.connect(m, messages.o, encoder.i)
        gather(m, "slices", encoder.o, codewords.i)
        wiring.connect(m, codewords.o, wiring.flipped(self.o))
        return m
