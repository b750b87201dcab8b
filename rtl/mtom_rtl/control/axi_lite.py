"""The AXI4-Lite slave, and a master of one access at a time."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value

from mtom.control.register_bus import WORD_BITS, WORD_BYTES
from mtom_rtl.verilog.described import Part, Pin, Pins, gives, heading, takes

OKAY, SLVERR = 0b00, 0b10


def register_port(address_bits: int) -> Pin:
    """Its signature is as the master sees it."""
    pins = {
        "awaddr": gives(address_bits, "the address of a write, in bytes"),
        "awvalid": gives(1, "it is offered"),
        "wdata": gives(WORD_BITS, "the word to write"),
        "wstrb": gives(WORD_BYTES, "its bytes' enables; a write with any of them low is refused"),
        "wvalid": gives(1, "the word is offered"),
        "bready": gives(1, "the answer to a write is taken"),
        "araddr": gives(address_bits, "the address of a read, in bytes"),
        "arvalid": gives(1, "it is offered"),
        "rready": gives(1, "the answer to a read is taken"),
        "awready": takes(1, "the write's address is taken"),
        "wready": takes(1, "the write's word is taken"),
        "bresp": takes(2, "OKAY, or SLVERR if the write was refused"),
        "bvalid": takes(1, "that answer is offered"),
        "arready": takes(1, "the read's address is taken"),
        "rdata": takes(WORD_BITS, "the word that was read"),
        "rresp": takes(2, "OKAY, or SLVERR if nothing can be read there"),
        "rvalid": takes(1, "that answer is offered"),
    }
    return takes(Pins(pins), "AXI4-Lite")


def master_port(address_bits: int) -> Pin:
    """The other side of `register_port`."""
    return gives(register_port(address_bits).member.signature.flip(), "AXI4-Lite, as a master")


def _access(address_bits: int) -> Pin:
    pins = {
        "pending": gives(1, "high, with the next four held, until it is done"),
        "is_write": gives(1, "or else a read"),
        "is_whole": gives(1, "all four bytes are written"),
        "address": gives(address_bits, "in bytes"),
        "word": gives(WORD_BITS, "what is written"),
        "done": takes(1, "ends it, and comes with the next two"),
        "refused": takes(1, "the answer is SLVERR"),
        "answer": takes(WORD_BITS, "what is read"),
    }
    return gives(Pins(pins), "one access")


class AxiLite(Part):
    """Serves one access at a time, with reads and writes in turn if both wait. Every output is a register."""

    def __init__(self, address_bits: int) -> None:
        super().__init__({"s_axil": register_port(address_bits), "access": _access(address_bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, access = self.s_axil, self.access
        heading(m, "Take an access, wait until it is done, and then until its answer is taken")
        is_busy = Signal()
        refused = Signal(reset_less=True)
        address, word, answer = (
            Signal.like(each, name=name, reset_less=True)
            for name, each in (("address", access.address), ("word", access.word), ("answer", access.answer))
        )
        writes = bus.awvalid & bus.wvalid & ~(bus.arvalid & access.is_write)
        m.d.comb += [access.address.eq(address), access.word.eq(word), bus.rdata.eq(answer)]
        m.d.comb += [
            bus.wready.eq(bus.awready),
            [each.eq(Mux(refused, SLVERR, OKAY)) for each in (bus.bresp, bus.rresp)],
        ]
        m.d.sync += [bus.awready.eq(0), bus.arready.eq(0)]
        with m.If(~is_busy):
            m.d.sync += [
                address.eq(Mux(writes, bus.awaddr, bus.araddr)),
                word.eq(bus.wdata),
                access.is_whole.eq(bus.wstrb.all()),
            ]
            with m.If(writes | bus.arvalid):
                m.d.sync += [is_busy.eq(1), access.pending.eq(1), access.is_write.eq(writes)]
                m.d.sync += [bus.awready.eq(writes), bus.arready.eq(~writes)]
        with m.If(access.pending & access.done):
            m.d.sync += [access.pending.eq(0), refused.eq(access.refused), answer.eq(access.answer)]
            m.d.sync += [bus.bvalid.eq(access.is_write), bus.rvalid.eq(~access.is_write)]
        with m.If(bus.bvalid & bus.bready | bus.rvalid & bus.rready):
            m.d.sync += [is_busy.eq(0), bus.bvalid.eq(0), bus.rvalid.eq(0)]
        return m


def ask(
    m: Module, name: str, bus: Any, writes: Value, reads: Value, address: Value, word: Value
) -> tuple[Value, Value]:
    """Gives a pulse for the answer, and whether it is a refusal. The operands must hold still until then."""
    for channel, begins in (("aw", writes), ("w", writes), ("ar", reads)):
        valid = Signal(name=f"{name}_offers_{channel}")
        m.d.sync += valid.eq(begins | valid & ~getattr(bus, f"{channel}ready"))
        m.d.comb += getattr(bus, f"{channel}valid").eq(valid)
    m.d.comb += [bus.awaddr.eq(address), bus.araddr.eq(address), bus.wdata.eq(word), bus.wstrb.eq(-1)]
    m.d.comb += [bus.bready.eq(1), bus.rready.eq(1)]
    return bus.bvalid | bus.rvalid, bus.bresp != OKAY  # `AxiLite` gives a read's response there too
