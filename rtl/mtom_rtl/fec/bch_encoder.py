"""The outer code's encoder."""

from collections.abc import Sequence

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value

from mtom.fec.bch import Bch
from mtom_rtl.control.layouts import PAYLOAD_BYTES, PROFILE_CODE, beats
from mtom_rtl.fec.galois import in_sending_order
from mtom_rtl.parts.logic import linear, lookup, wire
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Part, gives, heading, takes


class BchEncoder(Part):
    """A frame's payload in, and the same bytes out with the BCH parity behind them, a beat a clock.

    The payload ends with tlast. If it does not fill its last beat, the parity begins in the rest.
    """

    LATENCY = 3

    def __init__(self, codes: Sequence[Bch], message_bytes: int) -> None:
        self._codes, self._width = codes, 8 * message_bytes
        self._kinds = list({code.generator: code for code in codes}.values())
        super().__init__(
            {
                "i": takes(beats(self._width, PROFILE_CODE), PAYLOAD_BYTES),
                "o": gives(beats(self._width, PROFILE_CODE), "the LDPC code's message"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, width = Module(), self._width
        heading(m, "Take the payload, and then count the beats that hold only parity")
        output = buffered_output(m, self.o)
        whole_beats = [code.parity_bits // width for code in self._codes]
        left = Signal(range(max(whole_beats) + 2), name="parity_beats_left")
        beat = Signal(width, reset_less=True)
        user = Signal.like(self.i.payload.user, reset_less=True)
        is_valid = Signal()
        is_parity = Signal(reset_less=True)
        is_last = Signal(reset_less=True)
        ends_payload = Signal(reset_less=True)
        given, code = self.i.payload, self.i.payload.user.code
        kept = lookup(code, ((1 << width) - (1 << each.parity_bits % width) for each in self._codes))
        m.d.comb += self.i.ready.eq(output.ready & (left == 0))
        with m.If(output.ready & (left == 0)):
            m.d.sync += [
                beat.eq(in_sending_order(given.data) & Mux(given.last, kept, -1)),
                user.eq(given.user),
                is_valid.eq(self.i.valid),
                is_parity.eq(0),
                ends_payload.eq(given.last),
                is_last.eq(given.last & (lookup(code, whole_beats) == 0)),
                left.eq(Mux(self.i.valid & given.last, lookup(code, whole_beats), 0)),
            ]
        with m.Elif(output.ready):
            m.d.sync += [beat.eq(0), is_parity.eq(1), ends_payload.eq(0)]
            m.d.sync += [is_last.eq(left == 1), left.eq(left - 1)]

        heading(m, "Divide by the generator. In a beat of parity the remainder only moves up.")
        remainder = Signal(max(each.parity_bits for each in self._kinds), reset_less=True)
        is_first = Signal(init=1)
        before = wire(m, "before", Mux(is_first, 0, remainder))
        steps = [self._divided(m, index, before, beat, is_parity) for index in range(len(self._kinds))]
        held = Signal(width, reset_less=True)
        held_user = Signal.like(user)
        fills_up = Signal(reset_less=True)
        with m.If(output.ready):
            m.d.sync += [output.valid.eq(is_valid), held_user.eq(user), fills_up.eq(ends_payload)]
            m.d.sync += output.payload.last.eq(is_last)
            m.d.sync += held.eq(Mux(is_parity, self._by_code(user.code, [each[1] for each in steps]), beat))
        with m.If(output.ready & is_valid):
            m.d.sync += [remainder.eq(self._by_code(user.code, [each[0] for each in steps]))]
            m.d.sync += is_first.eq(is_last)

        heading(m, "The parity's first bits fill the payload's last beat up")
        firsts = [remainder[each.parity_bits // width * width : each.parity_bits] for each in self._kinds]
        filling = Mux(fills_up, self._by_code(held_user.code, [Cat(each, Const(0, 1)) for each in firsts]), 0)
        m.d.comb += [
            output.payload.data.eq(in_sending_order(wire(m, "filled", (held | filling)[:width]))),
            output.payload.user.eq(held_user),
        ]
        return m

    def _divided(
        self, m: Module, kind: int, remainder: Value, beat: Value, is_parity: Value
    ) -> tuple[Value, Value]:
        """The next remainder by one generator, and the next whole beat of parity."""
        code, width = self._kinds[kind], self._width
        size = code.parity_bits
        whole = size // width * width  # the zeros that fill the last beat up make the rest of x^size
        raised = remainder[:size].shift_left(width) ^ beat.shift_left(whole)
        raised = wire(m, f"raised{kind}", raised)
        excess = wire(m, f"excess{kind}", Mux(is_parity, 0, raised[size:]))
        images = [code.remainder(1 << size + bit) for bit in range(width)]
        return wire(m, f"divided{kind}", raised[:size] ^ linear(excess, images, size)), raised[whole:][:width]

    def _by_code(self, code: Value, by_kind: Sequence[Value]) -> Value:
        generators = [each.generator for each in self._kinds]
        kind = lookup(code, (generators.index(each.generator) for each in self._codes))
        return Array(by_kind)[kind].as_value() if len(by_kind) > 1 else by_kind[0]
