"""The tester's data."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream

from mtom.modem.modem import Modem
from mtom.selftest.tester import DATA_PRBS, VARIED_BITS
from mtom_rtl.control.layouts import CODE_BITS, PAYLOAD_BYTES, PROFILE, beats
from mtom_rtl.parts.logic import lookup
from mtom_rtl.parts.prbs import prbs_bits
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


def orders_of(modem: Modem) -> stream.Signature:
    length = {"bytes": (range(max(map(modem.payload_beats, modem.registers.codes)) + 1), "of its payload")}
    return stream.Signature(
        Fields(
            **PROFILE.described,
            code=(CODE_BITS, "the index of its code"),
            variation=(VARIED_BITS, "what is XORed into the first state of its PRBS"),
            **(length if modem.registers.has_matcher else {}),
        )
    )


class Messages(Part):
    """A message of PRBS-31 for each order. One copy feeds the transmitter, and another the comparison."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        super().__init__(
            {
                "i": takes(orders_of(modem), "a frame to make"),
                "o": gives(beats(8 * modem.message_bytes), PAYLOAD_BYTES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, modem, order = Module(), self._modem, self.i.payload
        heading(m, "The order stays until its last beat, which zeros fill up")
        output, width, codes = buffered_output(m, self.o), 8 * modem.message_bytes, modem.registers.codes
        left = Signal(range(max(map(modem.payload_beats, codes))), reset_less=True)
        is_last = Signal(reset_less=True)
        is_sending = Signal()
        prbs = prbs_bits(
            m,
            DATA_PRBS,
            width,
            step=output.ready | ~is_sending,
            restart=~is_sending,
            seed=order.variation ^ DATA_PRBS.seed,
        )
        kept = lookup(
            order.code, ((1 << (modem.design.payload_bits(each) - 1) % width + 1) - 1 for each in codes)
        )
        m.d.comb += [
            output.valid.eq(is_sending),
            output.payload.data.eq(Cat(prbs[bit ^ 7] for bit in range(width)) & Mux(is_last, kept, -1)),
            output.payload.last.eq(is_last),
            output.payload.user.profile.eq(order.profile),
            self.i.ready.eq(moves(output) & is_last),
        ]
        with m.If(~is_sending):
            beats_after = lookup(order.code, (modem.payload_beats(each) - 1 for each in codes))
            if modem.registers.has_matcher:
                beats_after = order.bytes - 1
            m.d.sync += [is_sending.eq(self.i.valid), left.eq(beats_after), is_last.eq(0)]
        with m.Elif(output.ready):
            m.d.sync += [is_sending.eq(~is_last), left.eq(left - 1), is_last.eq(left == 1)]
        return m
