"""The first step of the outer code's decoder."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value

from mtom.fec.bch import FEWEST_SET_BYTES, Bch
from mtom_rtl.control.layouts import CODE_BITS
from mtom_rtl.fec.galois import Arithmetic
from mtom_rtl.parts.logic import truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


class _Step(NamedTuple):
    """It fetches the syndrome of an odd order, or else squares the last value."""

    fetched: int | None
    order: int | None  # that it completes


def _steps(errors: int) -> list[_Step]:
    """The syndrome of twice an order is the square of that order's."""
    steps = []
    for order in range(1, 2 * errors):
        squarings = (order & -order).bit_length() - 1
        steps += [_Step(order >> squarings, None), *[_Step(None, None)] * squarings]
        steps[-1] = steps[-1]._replace(order=order)
    return steps


def syndrome_layout(codes: Sequence[Bch]) -> Fields:
    return Fields(
        valid=(1, "the next two are valid"),
        order=(range(2 * max(each.errors for each in codes)), "j, from 1 up"),
        value=(Arithmetic(codes).bits, "the received polynomial at α^j"),
    )


class BchSyndromes(Part):
    """Evaluates a frame at the odd powers of α, a beat at a time, and then gives all syndromes in order.

    No beat may come from a frame's last until its syndromes have left.
    """

    def __init__(self, codes: Sequence[Bch], width: int) -> None:
        self._arithmetic, self._errors = Arithmetic(codes), max(each.errors for each in codes)
        super().__init__(
            {
                "valid": takes(1, "the next three are valid"),
                "bits": takes(width, "the frame's next, with the first highest"),
                "last": takes(1, "they end the frame"),
                "code": takes(CODE_BITS, "the index of its code"),
                "is_complete": gives(1, "a frame has ended, and its syndromes have not begun to leave"),
                "is_blank": gives(1, f"fewer than {FEWEST_SET_BYTES} of its bytes were not 0"),
                "start": takes(1, "lets them leave"),
                "syndrome": gives(syndrome_layout(codes), "one of them"),
                "done": gives(1, "comes with the last"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, arithmetic = Module(), self._arithmetic
        heading(m, "Horner's rule, for all bits of a beat at once")
        field = Signal(reset_less=True)
        is_open = Signal(name="frame_is_open")
        with m.If(self.valid):
            m.d.sync += [field.eq(arithmetic.field_of(self.code)), is_open.eq(~self.last)]
        with Pipeline(m, name="Gathering") as pipeline:
            valid, bits = pipeline.flag("valid", self.valid), pipeline.carry("bits", self.bits)
            opens, sums = wire(m, "opens", self.valid & ~is_open), []
            for order in range(1, 2 * self._errors, 2):
                sums.append(total := Signal(arithmetic.bits, name=f"syndrome{order}", reset_less=True))
                exponents = [order * bit for bit in range(len(self.bits))]
                exponents += [order * len(self.bits) + bit for bit in range(len(total))]
                with m.If(opens):
                    m.d.sync += total.eq(0)
                with m.Elif(valid.at(1)):
                    m.d.sync += total.eq(arithmetic.power_sum(Cat(bits.at(1), total), exponents, field))
            self._count_bytes(m, pipeline, opens, valid)
            ends = pipeline.flag("ends", self.valid & self.last).at(2)
            m.d.sync += self.is_complete.eq(ends | self.is_complete & ~self.start)
        self._give(m, sums, field)
        return m

    def _count_bytes(self, m: Module, pipeline: Pipeline, opens: Value, valid: Staged) -> None:
        heading(m, "Count the bytes that are not 0, until there are enough")
        are_set = Cat(self.bits[low : low + 8].any() for low in range(0, len(self.bits), 8))
        added = pipeline.register("set_bytes", sum(pipeline.carry("are_set", are_set).at(1)), 1).value
        count = Signal(range(FEWEST_SET_BYTES + len(are_set)), name="bytes_set", reset_less=True)
        m.d.comb += self.is_blank.eq(count < FEWEST_SET_BYTES)
        with m.If(opens):
            m.d.sync += count.eq(0)
        with m.Elif(valid.at(2) & self.is_blank):
            m.d.sync += count.eq(count + added)

    def _give(self, m: Module, sums: Sequence[Value], field: Value) -> None:
        heading(m, "Give them in order. One of an even order comes from an odd one by squaring.")
        steps, arithmetic = _steps(self._errors), self._arithmetic
        step = Signal(range(len(steps)), reset_less=True)
        is_giving = Signal()
        is_final = wire(m, "is_final", is_giving & (step == len(steps) - 1))
        m.d.sync += [step.eq(Mux(is_giving, step + 1, 0)), is_giving.eq(self.start | is_giving & ~is_final)]
        value = Signal(arithmetic.bits, reset_less=True)
        with Pipeline(m, name="Giving") as pipeline:
            fetched = truth_table(step, [(each.fetched or 0) // 2 for each in steps])
            fetched = Array(sums)[pipeline.carry("fetched", fetched).at(1)].as_value()
            squares = pipeline.carry("squares", truth_table(step, [each.fetched is None for each in steps]))
            order = pipeline.carry("order", truth_table(step, [each.order or 0 for each in steps]))
            square = arithmetic.power_sum(value, range(0, 2 * len(value), 2), field)
            pipeline.add(2, value.eq(Mux(squares.at(2), square, pipeline.register("odd", fetched, 1).value)))
            gives_one = pipeline.flag("giving", is_giving).at(2) & order.at(2).any()
            m.d.comb += [
                self.syndrome.valid.eq(pipeline.flag("gives", gives_one, 2).at(3)),
                self.syndrome.order.eq(order.at(3)),
                self.syndrome.value.eq(value),
                self.done.eq(pipeline.flag("done", is_final).at(3)),
            ]
