"""A queue that holds whole frames."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream

from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.free_running import queue_before
from mtom_rtl.parts.logic import count_to, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import is_first_beat, moves
from mtom_rtl.verilog.described import Part, gives, heading, takes

_ACCESS = 1  # so that each bank's enables come from registers
_ANSWER = _ACCESS + BankedMemory.LATENCY


class LongQueue(Part):
    """First in, first out, with room for at least `depth` words, and a word a clock.

    Block RAMs answer too late to follow a stall, so their words are read ahead into a short queue.
    """

    def __init__(self, width: int, depth: int) -> None:
        self._rows, signature = depth, stream.Signature(width)
        super().__init__({"i": takes(signature, "any words"), "o": gives(signature, "the same words")})

    def elaborate(self, platform: object) -> Module:
        m, rows = Module(), self._rows
        heading(m, "The ring of words, and how many it holds")
        newest, oldest = Signal(range(rows), name="write_row"), Signal(range(rows), name="read_row")
        level = Signal(range(rows + 1))
        is_full = Signal()
        has_words = Signal()
        reads = Signal()
        writes = wire(m, "writes", moves(self.i))
        m.d.comb += self.i.ready.eq(~is_full)
        with m.If(writes):
            m.d.sync += newest.eq(count_to(newest, rows))
        with m.If(reads):
            m.d.sync += oldest.eq(count_to(oldest, rows))
        with m.If(writes & ~reads):
            m.d.sync += [level.eq(level + 1), is_full.eq(level == rows - 1), has_words.eq(1)]
        with m.Elif(reads & ~writes):
            m.d.sync += [level.eq(level - 1), is_full.eq(0), has_words.eq(level != 1)]

        words = BankedMemory(m, "ring", len(self.i.payload), rows)
        with Pipeline(m, name="Ring") as pipeline:
            word, starts = pipeline.carry("word", self.i.payload), pipeline.flag("reads", reads)
            words.write(
                _ACCESS,
                pipeline.carry("write_row", newest),
                word.at(_ACCESS),
                pipeline.carry("writes", writes),
            )
            answer = words.read(_ACCESS, pipeline.carry("read_row", oldest), starts)
            queued, has_room = queue_before(m, self.o, starts, _ANSWER)
            m.d.comb += [queued.eq(answer), reads.eq(has_words & has_room)]
        return m


class FrameQueue(Part):
    """A long queue of beats. It keeps the user bits apart, from each frame's first beat."""

    def __init__(self, signature: stream.Signature, depth: int, frames: int) -> None:
        self._depth, self._frames = depth, frames
        super().__init__({"i": takes(signature, "frames"), "o": gives(signature, "the same frames")})

    def elaborate(self, platform: object) -> Module:
        m, given, taken = Module(), self.i.payload, self.o.payload
        heading(m, "The beats, and each frame's user bits")
        m.submodules.beats = beats = LongQueue(len(Cat(given.data, given.last)), self._depth)
        m.submodules.users = users = Queue(stream.Signature(given.user.shape()), self._frames + 1)
        opening = is_first_beat(m, self.i)
        m.d.comb += [
            self.i.ready.eq(beats.i.ready & users.i.ready),
            beats.i.valid.eq(moves(self.i)),
            beats.i.payload.eq(Cat(given.data, given.last)),
            users.i.valid.eq(moves(self.i) & opening),
            users.i.payload.eq(given.user),
            self.o.valid.eq(beats.o.valid),
            Cat(taken.data, taken.last).eq(beats.o.payload),
            taken.user.eq(users.o.payload),
            beats.o.ready.eq(self.o.ready),
            users.o.ready.eq(moves(self.o) & taken.last),
        ]
        return m
