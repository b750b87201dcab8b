"""A serial line of 8 data bits, no parity and one stop bit."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream

from mtom_rtl.parts.logic import shift_in
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, heading, takes

LINE = {
    "clocks_per_bit": takes(16, "the clock over the baud rate, rounded; 8 or more"),
    "rx": takes(1, "the line in, which needs no clock"),
    "tx": gives(1, "the line out"),
}
_FRAME_BITS = 10


class Uart(Part):
    """Sends and receives bytes. One that is received is shown for a clock, and cannot be held up."""

    def __init__(self) -> None:
        super().__init__(
            {
                **LINE,
                "i": takes(stream.Signature(8), "bytes to send"),
                "received": gives(1, "a byte has arrived"),
                "octet": gives(8, "that byte"),
                "tick": gives(1, "pulses once in the time of a bit"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "Send a bit at each tick")
        timer = Signal.like(self.clocks_per_bit, init=1)
        unsent = Signal(range(_FRAME_BITS))
        zeros = Signal(9)  # inverted, so that the line is idle from power-up on
        m.d.sync += [self.tick.eq(timer == 1), timer.eq(Mux(timer == 1, self.clocks_per_bit, timer - 1))]
        m.d.comb += [self.tx.eq(~zeros[0]), self.i.ready.eq(self.tick & (unsent == 0))]
        with m.If(moves(self.i)):
            m.d.sync += [zeros.eq(Cat(1, ~self.i.payload)), unsent.eq(_FRAME_BITS - 1)]
        with m.Elif(self.tick & (unsent != 0)):
            m.d.sync += [zeros.eq(zeros[1:]), unsent.eq(unsent - 1)]

        heading(m, "Bring the line into this clock, and read each bit in its middle")
        line = Signal(2, init=0b11)
        wait = Signal.like(self.clocks_per_bit, reset_less=True)
        unread = Signal(range(_FRAME_BITS + 1))
        m.d.sync += [line.eq(shift_in(line, self.rx)), wait.eq(wait - 1), self.received.eq(0)]
        with m.If(unread == 0):
            m.d.sync += [wait.eq(self.clocks_per_bit[1:]), unread.eq(Mux(line[0], 0, _FRAME_BITS))]
        with m.Elif(wait == 1):
            m.d.sync += [wait.eq(self.clocks_per_bit), unread.eq(unread - 1)]
            with m.If(unread == 1):
                m.d.sync += self.received.eq(line[0])
            with m.Else():
                m.d.sync += self.octet.eq(shift_in(self.octet, line[0]))
        return m
