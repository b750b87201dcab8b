"""From a serial line to a register port."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from mtom.control.register_bus import WORD_BITS
from mtom.selftest import serial_link as link
from mtom_rtl.control.axi_lite import ask, master_port
from mtom_rtl.parts.crc import CRC_LATENCY, crc32
from mtom_rtl.parts.logic import shift_in
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.uart import LINE, Uart
from mtom_rtl.verilog.described import Fields, Part, heading

_REQUEST = Fields(command=(8, "R or W"), address=(WORD_BITS, "in bytes"), word=(WORD_BITS, "to write"))


class SerialBridge(Part):
    """Makes one access for each request on a serial line, and replies to it.

    A request is R or W, an address, a word and a CRC-32, each number in four bytes with the lowest first.
    A reply has a status in the place of the letter: 0 for done, 1 for a garbled request, and 2 for refused.
    """

    def __init__(self, address_bits: int) -> None:
        super().__init__({**LINE, "m_axil": master_port(address_bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The line")
        m.submodules.uart = uart = Uart()
        m.d.comb += [uart.clocks_per_bit.eq(self.clocks_per_bit), uart.rx.eq(self.rx), self.tx.eq(uart.tx)]
        is_busy = Signal()
        request, is_complete, is_whole = self._listen(m, uart, is_busy)

        heading(m, "Make the access, if the request was whole and has an address")
        is_known = is_whole & request.command.matches(link.READ, link.WRITE)
        is_within = ~request.address[len(self.m_axil.awaddr) :].any()
        starts, is_write = is_complete & is_known & is_within, request.command == link.WRITE
        is_answered, is_refused = ask(
            m, "bus", self.m_axil, starts & is_write, starts & ~is_write, request.address, request.word
        )
        status = Mux(
            is_answered, Mux(is_refused, link.REFUSED, link.OKAY), Mux(is_known, link.REFUSED, link.GARBLED)
        )
        word = Mux(is_answered & ~is_write & ~is_refused, self.m_axil.rdata, 0)
        has_replied = self._reply(
            m,
            uart,
            is_answered | is_complete & ~starts,
            Cat(status, Const(0, 8 - len(status)), request.address, word),
        )
        m.d.sync += is_busy.eq(is_complete | is_busy & ~has_replied)
        return m

    def _listen(self, m: Module, uart: Uart, is_busy: Value) -> tuple[Signal, Value, Value]:
        """The request, a pulse once it has all come, and whether its check holds then."""
        heading(m, "Gather a request. A silence makes it start anew.")
        request = Signal(_REQUEST, reset_less=True)
        count = Signal(range(link.MESSAGE_BYTES))
        silence = Signal(range(link.SILENT_BITS + 1))
        hears, ends = uart.received & ~is_busy, count == link.MESSAGE_BYTES - 1
        m.d.sync += silence.eq(Mux(hears, 0, silence + (uart.tick & (silence != link.SILENT_BITS))))
        with m.If(hears):
            m.d.sync += count.eq(Mux(ends, 0, count + 1))
            with m.If(count < link.MESSAGE_BYTES - link.CHECK_BYTES):
                m.d.sync += request.eq(shift_in(request.as_value(), uart.octet))
        with m.Elif(silence == link.SILENT_BITS):
            m.d.sync += count.eq(0)
        check = crc32(m, "request_check", uart.octet, step=hears, restart=hears & (count == 0))
        with Pipeline(m, name="Awaiting the check") as pipeline:
            is_whole = pipeline.register("is_whole", check == link.CHECKED, CRC_LATENCY).value
            return request, pipeline.flag("is_complete", hears & ends).at(CRC_LATENCY + 1), is_whole

    def _reply(self, m: Module, uart: Uart, starts: Value, body: Value) -> Value:
        """Gives a pulse for its last byte."""
        heading(m, "Send the reply, and then its check")
        reply = Signal(_REQUEST.size, reset_less=True)
        unsent = Signal(range(link.MESSAGE_BYTES + 1))
        is_body = unsent > link.CHECK_BYTES
        check = crc32(m, "reply_check", reply[:8], step=moves(uart.i) & is_body, restart=starts)
        m.d.comb += [
            uart.i.valid.eq(unsent != 0),
            uart.i.payload.eq(Mux(is_body, reply[:8], check.word_select((-unsent)[:2], 8))),
        ]
        with m.If(starts):
            m.d.sync += [reply.eq(body), unsent.eq(link.MESSAGE_BYTES)]
        with m.Elif(moves(uart.i)):
            m.d.sync += [reply.eq(reply[8:]), unsent.eq(unsent - 1)]
        return moves(uart.i) & (unsent == 1)
