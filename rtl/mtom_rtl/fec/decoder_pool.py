"""Several decoders that take frames as they fall free."""

from collections.abc import Sequence
from functools import partial

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring

from mtom.fec import decoder as model
from mtom.fec.decoder import BANKS
from mtom_rtl.control.layouts import CUT_SHORT, MESSAGE_BYTES, PROFILE_LIMIT, PROFILE_STATUS, beats, llr_words
from mtom_rtl.fec.decoder import Decoder
from mtom_rtl.fec.decoder_sequencer import HURRY
from mtom_rtl.parts.dispatch import Dispatcher, Reorderer, attach_cores
from mtom_rtl.parts.logic import register
from mtom_rtl.parts.long_queue import FrameQueue
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import buffered_output, moves, split
from mtom_rtl.verilog.described import Fields, Part, Pin, gives, heading, takes
from mtom_rtl.verilog.library import Library, place_block

WAITING_MESSAGES = 3  # behind each decoder, which goes on while an older frame takes long in another
FRAMES_A_CORE = BANKS + WAITING_MESSAGES + 1
_STATUS = Fields(**PROFILE_STATUS.described, **CUT_SHORT)
_SOURCE = {
    "arrives": takes(1, "a frame has wholly entered the receiver"),
    "cannot_wait": takes(1, "a backlog is to cut frames short"),
}


def _ports(decoder: model.Decoder, llrs: int) -> dict[str, Pin]:
    meaning = f"a codeword's LLRs in lane order, each {decoder.formats.llr}, and positive for a 0"
    return {
        "i": takes(beats(llr_words(decoder.formats.llr, llrs), PROFILE_LIMIT), meaning),
        "o": gives(beats(8 * decoder.message_bytes, _STATUS), MESSAGE_BYTES),
    }


class DecoderPool(Part):
    """Codewords in and messages out, in the same order. A frame that takes long holds up only its own core.

    While the source cannot wait, a backlog ends the oldest frames after the iteration that is running.
    """

    def __init__(
        self, decoders: Sequence[model.Decoder], word: int, cores: int, *, backlog: int, most_frames: int
    ) -> None:
        """While over `backlog` frames wait or are in a decoder, any with so many behind it is cut."""
        self._llrs = min(word, decoders[0].lanes)
        self._decoders, self._cores, self._backlog = decoders, cores, backlog
        self._most_frames = most_frames
        super().__init__(_ports(decoders[0], word) | _SOURCE)

    def elaborate(self, platform: Library | None) -> Module:
        m, count = Module(), self._cores
        heading(m, "Deal the frames out, and take them back in order")
        build = partial(DecoderCore, self._decoders, self._llrs)
        cores = [place_block(m, platform, "decoder_core", build, f"core{number}") for number in range(count)]
        m.submodules.dispatcher = dispatcher = Dispatcher(stream.Signature(cores[0].i.payload.shape()), count)
        m.submodules.reorderer = reorderer = Reorderer(self.o.signature, count, FRAMES_A_CORE * count)
        split(m, "part", wiring.flipped(self.i), dispatcher.i)
        wiring.connect(m, reorderer.o, buffered_output(m, self.o))
        attach_cores(m, dispatcher, cores, reorderer)
        m.submodules.books = books = Books(count, self._backlog, self._most_frames)
        m.d.comb += [
            [getattr(books, name).eq(getattr(self, name)) for name in _SOURCE],
            [
                getattr(books, name).eq(Cat(getattr(core, name) for core in cores))
                for name in ("done", "unloaded")
            ],
            books.dealt.eq(dispatcher.dealt),
            dispatcher.is_free.eq(books.is_free),
            dispatcher.is_idle.eq(books.is_idle),
            [core.hurry.eq(hurry) for core, hurry in zip(cores, books.hurry, strict=True)],
        ]
        return m


class Books(Part):
    """Which cores have room, and which must hurry. Each port but the source's has a bit for each core."""

    def __init__(self, cores: int, backlog: int, most_frames: int) -> None:
        self._backlog, self._number = backlog, range(2 << most_frames.bit_length())
        super().__init__(
            {
                **_SOURCE,
                "dealt": takes(cores, "it gets the next frame"),
                "done": takes(cores, "it has decoded a frame"),
                "unloaded": takes(cores, "a frame has left it"),
                "is_free": gives(cores, "it has a free bank"),
                "is_idle": gives(cores, "it has nothing to decode"),
                "hurry": gives(cores, "the frame that it decodes has too many behind it"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, cores = Module(), len(self.dealt)
        heading(m, "Count the frames that have arrived, and those that have not yet left a decoder")
        arrived, dealt, inside = (
            Signal(self._number, name=name) for name in ("arrived", "frames_dealt", "frames_inside")
        )
        leaving = Signal(range(cores + 1))
        m.d.sync += [
            arrived.eq(arrived + self.arrives),
            dealt.eq(dealt + self.dealt.any()),
            leaving.eq(sum(self.unloaded)),
            inside.eq(inside + self.arrives - leaving),
        ]
        is_behind = register(m, "is_behind", self.cannot_wait & (inside > self._backlog))
        for core in range(cores):
            heading(m, f"Core {core}: its frames, modulo 4, and the number of the one in each bank")
            given, decoded, unloaded = (
                Signal(2, name=f"{name}{core}") for name in ("given", "decoded", "unloaded")
            )
            numbers = [Signal.like(dealt, name=f"core{core}_bank{bank}") for bank in range(BANKS)]
            m.d.sync += [
                given.eq(given + self.dealt[core]),
                decoded.eq(decoded + self.done[core]),
                unloaded.eq(unloaded + self.unloaded[core]),
            ]
            for bank, held in enumerate(numbers):
                with m.If(self.dealt[core] & (given[0] == bank)):
                    m.d.sync += held.eq(dealt)
            age = (arrived - Mux(decoded[0], numbers[1], numbers[0]))[: len(arrived)]
            m.d.comb += [
                self.is_free[core].eq(given ^ unloaded != BANKS),
                self.is_idle[core].eq(given == decoded),
                self.hurry[core].eq(register(m, f"hurry{core}", is_behind & (age > self._backlog))),
            ]
        return m


class DecoderCore(Part):
    """A decoder that takes a frame only when a bank is free, and a queue for its messages."""

    def __init__(self, decoders: Sequence[model.Decoder], llrs: int) -> None:
        self._decoders, self._llrs = decoders, llrs
        super().__init__(
            {
                **_ports(decoders[0], llrs),
                "hurry": HURRY["hurry"],
                "done": gives(1, "pulses when a frame is decoded"),
                "unloaded": gives(1, "pulses when its message has left the decoder, whose bank is then free"),
            }
        )

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        heading(m, "The decoder, behind a register that needs no stall")
        build = partial(Decoder, self._decoders, can_hurry=True, llrs_per_beat=self._llrs)
        decoder = place_block(m, platform, "wide_decoder", build)
        m.d.sync += decoder.i.valid.eq(self.i.valid)
        m.d.comb += [
            decoder.i.payload.eq(register(m, "llrs", self.i.payload.as_value())),
            self.i.ready.eq(1),
            decoder.hurry.eq(self.hurry),
            self.done.eq(decoder.done),
        ]

        heading(m, "Its messages, and whether each was cut short")
        message = decoder.o.payload
        depth = WAITING_MESSAGES * max(each.code.k for each in self._decoders) // len(message.data)
        m.submodules.messages = messages = FrameQueue(self.o.signature, depth, WAITING_MESSAGES)
        m.submodules.cuts = cuts = Queue(stream.Signature(1), BANKS + 1)
        m.d.sync += self.unloaded.eq(cuts.o.ready)
        m.d.comb += [
            cuts.i.valid.eq(decoder.done),
            cuts.i.payload.eq(decoder.was_cut),
            cuts.o.ready.eq(moves(decoder.o) & message.last),
            messages.i.payload.eq(Cat(message, cuts.o.payload)),
            messages.i.valid.eq(decoder.o.valid),
            decoder.o.ready.eq(messages.i.ready),
        ]
        wiring.connect(m, messages.o, wiring.flipped(self.o))
        return m
