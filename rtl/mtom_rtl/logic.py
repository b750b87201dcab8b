"""Small pieces of combinational logic that several blocks share."""

from collections.abc import Iterable, Sequence

from amaranth.hdl import Array, Cat, Const, Module, Mux, Shape, Signal, Value, signed

from mtom.fixed import Format
from mtom_rtl.streams import index_bits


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


def saturate(value: Value, form: Format, always: Value | None = None) -> Value:
    """Clip a signed value symmetrically to a signed format. With `always`, any value goes to its limit."""
    shape = signed(form.bits)
    if len(value) < form.bits and always is None:
        return value
    negative, guard, low = value[-1], value[form.bits - 1 : -1], value[: form.bits - 1]
    fits = Mux(negative, guard.all() & low.any(), ~guard.any())
    if always is not None:
        fits &= ~always
    limit = Mux(negative, Const(form.smallest, shape), Const(form.largest, shape))
    return Mux(fits, value[: form.bits].as_signed(), limit)


def rotate_lanes(m: Module, word: Value, lanes: int, amount: Value, amount_bits: Iterable[int]) -> Value:
    """Move each lane up by as much of `amount` as lies in `amount_bits`, wrapping around."""
    width = len(word) // lanes
    for bit in amount_bits:
        word = wire(m, f"rotated_by_{1 << bit}", Mux(amount[bit], word.rotate_left(width << bit), word))
    return word


def select(one_hot: Value, choices: Sequence[Value]) -> Value:
    """The choice whose bit of `one_hot` is set, or 0."""
    picked = [Mux(bit, choice, 0) for bit, choice in zip(one_hot, choices, strict=True)]
    while len(picked) > 1:
        picked = [*picked[2:], picked[0] | picked[1]]
    return picked[0]


def count_to(counter: Value, count: int) -> Value:
    """The next value of a counter that runs through `count` values."""
    return Mux(counter == count - 1, 0, counter + 1)


def shift_in(register: Value, newest: Value) -> Value:
    """The next value of a shift register whose oldest entry is the lowest."""
    return Cat(register[len(newest) :], newest)
