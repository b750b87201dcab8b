"""The AXI4-Lite slave."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.control.register_bus import WORD_BITS, WORD_BYTES

OKAY, SLVERR = 0b00, 0b10


def axi_lite_signature(address_bits: int) -> wiring.Signature:
    """As the master sees it."""
    driven = {"awaddr": address_bits, "awvalid": 1, "wdata": WORD_BITS, "wstrb": WORD_BYTES, "wvalid": 1}
    driven |= {"bready": 1, "araddr": address_bits, "arvalid": 1, "rready": 1}
    answers = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1, "arready": 1}
    answers |= {"rdata": WORD_BITS, "rresp": 2, "rvalid": 1}
    return wiring.Signature(
        {name: Out(bits) for name, bits in driven.items()}
        | {name: In(bits) for name, bits in answers.items()}
    )


def access_signature(address_bits: int) -> wiring.Signature:
    """`pending` and all that goes with it hold until `done`, which comes with `refused` and `answer`."""
    request = {"pending": 1, "is_write": 1, "is_whole": 1, "address": address_bits, "word": WORD_BITS}
    return wiring.Signature(
        {name: Out(bits) for name, bits in request.items()}
        | {"done": In(1), "refused": In(1), "answer": In(WORD_BITS)}
    )


class AxiLite(wiring.Component):
    """Serves one access at a time, with reads and writes in turn if both wait. Every output is a register."""

    def __init__(self, address_bits: int) -> None:
        super().__init__(
            {"s_axil": In(axi_lite_signature(address_bits)), "access": Out(access_signature(address_bits))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, access = self.s_axil, self.access
        is_busy = Signal()
        refused = Signal()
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
