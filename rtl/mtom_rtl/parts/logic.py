"""Small pieces of combinational logic that several blocks share."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import zip_longest

from amaranth.hdl import Array, Cat, Const, Module, Mux, Shape, Signal, Value, ValueLike

from mtom.numerics.fixed import Format
from mtom_rtl.verilog.described import NOTE
from mtom_rtl.verilog.widths import index_bits


def wire(m: Module, name: str, value: Value, note: str = "") -> Signal:
    """Name a value. Amaranth builds an unnamed one again for each use."""
    signal = Signal(value.shape(), name=name, attrs={NOTE: note} if note else {})
    m.d.comb += signal.eq(value)
    return signal


def lookup(index: Value, entries: Iterable[int]) -> Value:
    """An entry of a short table of constants, such as one for each profile."""
    entries = list(map(int, entries))
    shape = Shape(max(1, max(entries).bit_length()))
    if len(set(entries)) == 1:
        return Const(entries[0], shape)
    return Array(Const(entry, shape) for entry in entries)[index[: index_bits(len(entries))]].as_value()


def register(m: Module, name: str, value: Value) -> Signal:
    """The value a clock later, with no reset."""
    signal = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += signal.eq(value)
    return signal


def truth_table(index: Value, entries: Sequence[int]) -> Value:
    """An entry of a table of constants, with one word for each of its bits. It stays plain logic."""
    planes = (
        sum((entry >> bit & 1) << place for place, entry in enumerate(entries))
        for bit in range(max(1, max(entries).bit_length()))
    )
    return Cat(Const(plane).bit_select(index, 1) for plane in planes)


def linear(word: Value, images: Sequence[int], bits: int) -> Value:
    """The XOR of those `images`, of `bits` each, whose bit of `word` is set."""
    masks = (sum((image >> bit & 1) << place for place, image in enumerate(images)) for bit in range(bits))
    return Cat(
        word[mask.bit_length() - 1] if mask.bit_count() == 1 else (word & Const(mask, len(word))).xor()
        for mask in masks
    )


def flipped(word: Value, flips: Value) -> Value:
    """Every bit inverted, if `flips`."""
    return word ^ flips.replicate(len(word))


def fits(value: Value, form: Format) -> Value:
    """Whether a signed value lies within the symmetric range of a signed format."""
    if len(value) < form.bits:
        return Const(1)
    guard, low = value[form.bits - 1 : -1], value[: form.bits - 1]
    return Mux(value[-1], guard.all() & low.any(), ~guard.any())


def overflows(value: Value, bits: int) -> Value:
    """Whether a signed value lies beyond all that `bits` can show."""
    return value[bits - 1 :].any() & ~value[bits - 1 :].all()


def clip(value: Value, bits: int, is_beyond: Value) -> Value:
    """The low `bits` of a signed value, or else the limit that has its sign."""
    return Cat(Mux(is_beyond, (~value[-1]).replicate(bits - 1), value[: bits - 1]), value[-1]).as_signed()


def saturate(value: Value, form: Format) -> Value:
    """Clip a signed value symmetrically to a signed format."""
    if len(value) < form.bits:
        return value
    word = clip(value, form.bits, overflows(value, form.bits))
    # The symmetric limit and the most negative word differ only in the lowest bit.
    is_least = value[-1] & ~(value[form.bits - 1 :].all() & value[1 : form.bits - 1].any())
    return Cat(word[0] | is_least, word[1:]).as_signed()


def saturate_unsigned(value: Value, form: Format) -> Value:
    """Clip an unsigned value to an unsigned format."""
    return Mux(value[form.bits :].any(), form.largest, value[: form.bits])


def plus(direct: Value, other: Value, carry: ValueLike = 0) -> Value:
    """The sum of two signed values and a bit, with `direct` on a carry chain's direct input.

    Logic before `other` then shares the chain's LUTs. A tool may swap the operands of a sum, so this is
    written as a difference, whose dropped low bit supplies the carry.
    """
    return (Cat(carry, direct).as_signed() - Cat(1, ~other).as_signed()).shift_right(1)


def less(m: Module, name: str, a: Value, b: Value) -> Value:
    """a − b for short unsigned words, with the borrow on top.

    As gates it merges with the logic around it, where a carry chain would cost the way in and the way out.
    """
    bits, borrow = [], Const(0)
    for place, (one, other) in enumerate(zip_longest(a, b, fillvalue=Const(0))):
        bits.append(one ^ other ^ borrow)
        borrow = wire(m, f"{name}_carry{place}", Mux(one ^ other, other, borrow))
    return Cat(*bits, borrow)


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


def is_waiting(m: Module, starts: Value, clocks: ValueLike) -> Value:
    """High for so many `clocks` after each start."""
    clocks_left = Signal(Value.cast(clocks).shape())
    m.d.sync += clocks_left.eq(Mux(starts, clocks, clocks_left - clocks_left.any()))
    return clocks_left.any()


def shifted_up(value: Value, amount: Value, bits: int, low: int = 0) -> Value:
    """So many `bits` of `value << amount`, from the bit `low` on."""
    return Cat(Const(0, (1 << len(amount)) - 1), value)[low:].bit_select(~amount, bits)


def shift_in(register: Value, newest: Value) -> Value:
    """The next value of a shift register whose oldest entry is the lowest."""
    return Cat(register[len(newest) :], newest)


def ones(bits: Value) -> Value:
    """How many are set."""
    return reduce(operator.add, bits)[: len(bits).bit_length()]


def run_length(bits: Value) -> Value:
    """The same as `ones` with no adders, if the bits that are set are the lowest."""

    def digit(weight: int) -> Value:
        # It is 1 for the lengths from an odd multiple of its weight up to the next multiple.
        rises, falls = bits[weight - 1 :: 2 * weight], bits[2 * weight - 1 :: 2 * weight]
        return (rises & ~Cat(falls, Const(0, len(rises) - len(falls)))).any()

    return Cat(digit(1 << place) for place in range(len(bits).bit_length()))
