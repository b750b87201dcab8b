"""Small pieces of combinational logic that several blocks share."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import zip_longest

from amaranth.hdl import Array, Cat, Const, Module, Mux, Shape, Signal, Value

from mtom.numerics.fixed import Format
from mtom_rtl.verilog.widths import index_bits


def wire(m: Module, name: str, value: Value) -> Signal:
    """Name a value. Amaranth builds an unnamed one again for each use."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def lookup(index: Value, entries: Iterable[int]) -> Value:
    """An entry of a short table of constants, such as one for each profile."""
    entries = list(map(int, entries))
    shape = Shape(max(1, max(entries).bit_length()))
    if len(set(entries)) == 1:
        return Const(entries[0], shape)
    return Array(Const(entry, shape) for entry in entries)[index[: index_bits(len(entries))]].as_value()


def truth_table(index: Value, entries: Sequence[int]) -> Value:
    """An entry of a table of constants, with one word for each of its bits. It stays plain logic."""
    planes = (
        sum((entry >> bit & 1) << place for place, entry in enumerate(entries))
        for bit in range(max(1, max(entries).bit_length()))
    )
    return Cat((Const(plane) >> index)[0] for plane in planes)


def fits(value: Value, form: Format) -> Value:
    """Whether a signed value lies within the symmetric range of a signed format."""
    if len(value) < form.bits:
        return Const(1)
    guard, low = value[form.bits - 1 : -1], value[: form.bits - 1]
    return Mux(value[-1], guard.all() & low.any(), ~guard.any())


def saturate(value: Value, form: Format, always: Value | None = None) -> Value:
    """Clip a signed value symmetrically to a signed format. With `always`, any value goes to its limit."""
    if len(value) < form.bits and always is None:
        return value
    value = Cat(value, value[-1].replicate(max(0, form.bits - len(value))))
    sign, top, low = value[-1], value[form.bits - 1 :], value[: form.bits - 1]
    stays = (top.all() | ~top.any()) & (1 if always is None else ~always)
    low = Mux(stays, low, (~sign).replicate(len(low)))
    # The symmetric limit and the most negative word differ only in the lowest bit.
    return Cat(low[0] | ~stays | sign & ~value[1 : form.bits - 1].any(), low[1:], sign).as_signed()


def saturate_unsigned(value: Value, form: Format) -> Value:
    """Clip an unsigned value to an unsigned format."""
    return Mux(value[form.bits :].any(), form.largest, value[: form.bits])


def less(a: Value, b: Value) -> Value:
    """a − b for short unsigned words, with the borrow on top.

    As gates it merges with the logic around it, where a carry chain would cost the way in and the way out.
    """
    bits, borrow = [], Const(0)
    for one, other in zip_longest(a, b, fillvalue=Const(0)):
        bits.append(one ^ other ^ borrow)
        borrow = Mux(one ^ other, other, borrow)
    return Cat(*bits, borrow)


def more(a: Value, b: Value) -> Value:
    """a + b as gates, cut to the length of `a`."""
    return ~less(~a, b)[:-1]


def select(one_hot: Value, choices: Sequence[Value]) -> Value:
    """The choice whose bit of `one_hot` is set, or 0."""
    picked = [Mux(bit, choice, 0) for bit, choice in zip(one_hot, choices, strict=True)]
    while len(picked) > 1:
        picked = [*picked[2:], picked[0] | picked[1]]
    return picked[0]


def times(value: Value, factor: int) -> Value:
    """A product with a constant, as shifts and sums, which no tool puts in a multiplier."""
    return reduce(
        operator.add, (value.shift_left(bit) for bit in range(factor.bit_length()) if factor >> bit & 1)
    )


def count_to(counter: Value, count: int) -> Value:
    """The next value of a counter that runs through `count` values."""
    return Mux(counter == count - 1, 0, counter + 1)


def shift_in(register: Value, newest: Value) -> Value:
    """The next value of a shift register whose oldest entry is the lowest."""
    return Cat(register[len(newest) :], newest)
