"""The handshake of a stream, and a register slice."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring

from mtom_rtl.parts.logic import count_to, shift_in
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


def split(m: Module, name: str, source: stream.Interface, sink: stream.Interface) -> None:
    """Each beat of `source` becomes several of `sink`, from its lowest bits on. It drives tuser too."""
    whole, size = Value.cast(source.payload.data), len(Value.cast(sink.payload.data))
    part, parts = Const(0), len(whole) // size
    if parts > 1:
        part = Signal(range(parts), name=name)
        with m.If(moves(sink)):
            m.d.sync += part.eq(count_to(part, parts))
    m.d.comb += [
        sink.valid.eq(source.valid),
        sink.payload.data.eq(whole.word_select(part, size)),
        sink.payload.last.eq(source.payload.last & (part == parts - 1)),
        sink.payload.user.eq(source.payload.user),
        source.ready.eq(sink.ready & (part == parts - 1)),
    ]


def gather(m: Module, name: str, source: stream.Interface, sink: stream.Interface) -> None:
    """The inverse of `split`, for frames that fill whole beats of `sink`."""
    part, size = Value.cast(source.payload.data), len(Value.cast(sink.payload.data))
    held, is_whole = Cat(), Const(1)
    if (parts := size // len(part)) > 1:
        count, held = (
            Signal(range(parts), name=name),
            Signal(size - len(part), name=f"{name}_held", reset_less=True),
        )
        is_whole = count == parts - 1
        with m.If(moves(source)):
            m.d.sync += [count.eq(count_to(count, parts)), held.eq(shift_in(held, part))]
    m.d.comb += [
        sink.valid.eq(source.valid & is_whole),
        sink.payload.data.eq(Cat(held, part)),
        sink.payload.last.eq(source.payload.last),
        sink.payload.user.eq(source.payload.user),
        source.ready.eq(sink.ready),
    ]


def is_first_beat(m: Module, port: stream.Interface) -> Value:
    """High while the beat that the port has, or will have next, opens a frame."""
    opening = Signal(init=1)
    with m.If(moves(port)):
        m.d.sync += opening.eq(port.payload.last)
    return opening
