"""A short queue."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream

from mtom_rtl.parts.logic import count_to, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, heading, takes


class Queue(Part):
    """First in, first out, with a latency of two. Every output comes from a register.

    Its words lie in a RAM like any other, which a macro can replace, and the oldest in that RAM's register.
    """

    LATENCY = 2

    def __init__(self, signature: stream.Signature, depth: int) -> None:
        self._rows = depth - 1
        super().__init__(
            {
                "i": takes(signature, "any beats"),
                "o": gives(signature, "the same beats"),
                "has_next": gives(1, "another beat waits behind the one that is offered"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, rows = Module(), self._rows
        heading(m, "The ring of words")
        newest, oldest = Signal(range(rows), name="write_row"), Signal(range(rows), name="read_row")
        writes = wire(m, "writes", moves(self.i))
        reads = wire(m, "reads", self.has_next & (~self.o.valid | self.o.ready))
        words = Ram(m, "ring", self.i.payload.shape(), rows)
        words.write(newest, self.i.payload, writes)
        m.d.comb += self.o.payload.eq(words.read(oldest, reads))
        with m.If(writes):
            m.d.sync += newest.eq(count_to(newest, rows))
        with m.If(reads):
            m.d.sync += oldest.eq(count_to(oldest, rows))

        heading(m, "The flags, from where the two rows will stand")
        is_full = Signal()
        m.d.comb += self.i.ready.eq(~is_full)
        m.d.sync += self.o.valid.eq(Mux(self.o.valid & ~self.o.ready, 1, self.has_next))
        with m.If(writes != reads):
            m.d.sync += [
                is_full.eq(writes & (count_to(newest, rows) == oldest)),
                self.has_next.eq(writes | (count_to(oldest, rows) != newest)),
            ]
        return m
