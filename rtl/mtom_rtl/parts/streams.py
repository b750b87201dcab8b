"""The handshake of a stream, and a register slice."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring

from mtom_rtl.verilog.described import Part, gives, heading, takes


def moves(port: stream.Interface) -> Value:
    """High in the clock in which a beat is handed over."""
    return port.valid & port.ready


class SkidBuffer(Part):
    """Passes a beat a clock with a latency of one. Every output, even ready, comes from a register."""

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": takes(signature, "any beats"), "o": gives(signature, "the same beats")})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "A beat that comes during a stall waits in the spare register")
        offered = Signal.like(self.i.payload, reset_less=True)
        spare = Signal.like(self.i.payload, reset_less=True)
        spare_is_full = Signal()
        m.d.comb += [self.i.ready.eq(~spare_is_full), self.o.payload.eq(offered)]
        with m.If(~spare_is_full):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += [
                offered.eq(Mux(spare_is_full, spare, self.i.payload)),
                self.o.valid.eq(spare_is_full | self.i.valid),
                spare_is_full.eq(0),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += spare_is_full.eq(1)
        return m


def buffered_input(m: Module, port: stream.Interface) -> stream.Interface:
    """Put a register slice behind a component's input, and return the stream to read instead."""
    m.submodules.input_slice = skid = SkidBuffer(port.signature.flip())
    wiring.connect(m, wiring.flipped(port), skid.i)
    return skid.o


def buffered_output(m: Module, port: stream.Interface) -> stream.Interface:
    """Put a register slice before a component's output, and return the stream to drive instead."""
    m.submodules.output_slice = skid = SkidBuffer(port.signature)
    wiring.connect(m, skid.o, wiring.flipped(port))
    return skid.i
