"""From a run's LLRs to the words of the de-interleaver's memory."""

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data, stream, wiring

from mtom_rtl.mapping.run_walker import QUEUE_DEPTH
from mtom_rtl.parts.gearbox import Gearbox
from mtom_rtl.parts.logic import count_to, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes
from mtom_rtl.verilog.widths import index_bits


class Packer(Part):
    """Puts one run's LLRs into the lanes that they have in memory, and queues the words."""

    def __init__(self, word: data.ArrayLayout, run: stream.Signature, profile_bits: int) -> None:
        self._packed = Fields(llrs=(word, "its lanes"), profile=(profile_bits, "the frame's slot"))
        self._size: int = run.members["payload"].shape["data"].shape.length
        self._parts = word.length // self._size
        super().__init__(
            {
                "i": takes(run, "the run"),
                "start": takes(self._start(), "where the run of the beat before starts"),
                "o": gives(stream.Signature(self._packed), "a word"),
            }
        )

    def _start(self) -> ShapeLike:
        return range(self._parts)

    def start_word(self, lane: int) -> int:
        """What `start` is, for a run that starts in this lane of a word."""
        return lane

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with Pipeline(m, self.i.ready, titles={0: "the beat waits for its first lane"}) as pipeline:
            valid = pipeline.flag("valid", self.i.valid).at(1)
            beat = pipeline.carry("beat", self.i.payload).at(1)
        m.d.comb += self.i.ready.eq(self._fill(m, valid, beat, self.start))
        return m

    def _fill(self, m: Module, valid: Value, beat: data.View, first_part: Value) -> Value:
        """Each beat fills a part of a word. Gives whether one is taken."""
        heading(m, "Fill a word, and queue it")
        m.submodules.queue = queue = Queue(stream.Signature(self._packed), QUEUE_DEPTH)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        word = Signal(self._packed, reset_less=True)
        started = Signal()
        next_part = Signal(range(self._parts))
        part, llrs = wire(m, "part", Mux(started, next_part, first_part)), beat.data.as_value()
        m.d.comb += queue.i.payload.eq(word)
        with m.If(queue.i.ready):
            m.d.sync += queue.i.valid.eq(valid & (beat.last | (part == self._parts - 1)))
        with m.If(queue.i.ready & valid):
            m.d.sync += [
                word.profile.eq(beat.user.profile),
                started.eq(~beat.last),
                next_part.eq(count_to(part, self._parts)),
            ]
            for index in range(self._parts):
                with m.If(part == index):
                    m.d.sync += word.llrs.as_value().word_select(index, len(llrs)).eq(llrs)
        return queue.i.ready


class WidePacker(Packer):
    """Regroups one run's LLRs as they lie in the parts of a word of the memory, and queues the words."""

    def _start(self) -> Fields:
        return Fields(
            lead=(range(self._size), "the lane in the part"), part=(range(self._parts), "that of the word")
        )

    def start_word(self, lane: int) -> int:
        return lane % self._size | lane // self._size << index_bits(self._size)

    def elaborate(self, platform: object) -> Module:
        m, llr = Module(), self._packed["llrs"].shape.elem_shape
        user = Fields(**self._start().described, profile=self._packed.described["profile"])
        m.submodules.gearbox = gearbox = Gearbox(llr, self._size, self._size, user)
        given = gearbox.i.payload
        with Pipeline(m, gearbox.i.ready, titles={0: "the beat waits for its first lane"}) as pipeline:
            beat = pipeline.carry("beat", self.i.payload).at(1)
            m.d.comb += [
                self.i.ready.eq(gearbox.i.ready),
                gearbox.i.valid.eq(pipeline.flag("valid", self.i.valid).at(1)),
                given.data.eq(beat.data),
                given.last.eq(beat.last),
                given.count.eq(beat.user.count),
                given.first.eq(0),
                given.user.lead.eq(self.start.lead),
                given.user.part.eq(self.start.part),
                given.user.profile.eq(beat.user.profile),
            ]
        parts = gearbox.o
        m.d.comb += parts.ready.eq(self._fill(m, parts.valid, parts.payload, parts.payload.user.part))
        return m
