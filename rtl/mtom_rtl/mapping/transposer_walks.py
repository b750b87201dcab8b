"""The two ways through the transposer's memory, which is 15 banks with an address each.

A block is one group of 360 entries, or a frame's whole parity. Bit 8j + o of a group's third lies in bank
(8j + o) mod 15, and that of parity layer t in bank (8j + t) mod 15. So 15 neighbours in either order are in
15 different banks. An address is the block's or the layer's column, the third, and o.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from mtom.fec.codes import SLICE_ORDER, SLICES
from mtom.mapping.transposer import GROUP_WORDS, WIDTH
from mtom_rtl.parts.logic import count_to, lookup, register, times, truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline, Staged

THIRDS, GROUP_COLUMNS = GROUP_WORDS // SLICES, 2  # the parity's columns follow those of two groups
_TURN_BITS = WIDTH.bit_length()  # a turn of 15 is one of 0, so a carry goes round


class Place(NamedTuple):
    """Where a walk stands. `is_standard` and `code` are those of the last step that was taken."""

    step: Value
    is_parity: Value
    column: Value  # of a group
    is_standard: Value
    code: Value


class Walk(NamedTuple):
    """One step. Entry e of the word meets bank e + `turn`, if its bit of `mask` is set."""

    addresses: list[Staged]
    turn: Staged
    mask: Staged
    ends_word: Value
    ends_block: Value


def lane_walk(m: Module, pipeline: Pipeline, place: Place, layers: Sequence[int]) -> Walk:
    """A word a step. In a standard frame, the word's entry j must be moved to 8j mod 15."""
    word = Signal(range(GROUP_WORDS), name="lane_word")
    layer = Signal(range(max(layers)), name="layer")
    layer_turn = Signal(range(WIDTH), name="layer_turn")
    final_layer = register(m, "final_layer", lookup(place.code, (count - 1 for count in layers)))
    ends_group = wire(m, "ends_group", word == GROUP_WORDS - 1)
    is_final = register(m, "is_final_layer", layer == final_layer)
    ends_block = wire(m, "ends_lane_block", ends_group & (~place.is_parity | is_final))
    with m.If(place.step):
        m.d.sync += word.eq(count_to(word, GROUP_WORDS))
        with m.If(ends_block):
            m.d.sync += [layer.eq(0), layer_turn.eq(0)]
        with m.Elif(ends_group):
            m.d.sync += [layer.eq(layer + 1), layer_turn.eq(count_to(layer_turn, WIDTH))]

    late, is_parity = pipeline.carry("word", word).at(1), pipeline.carry("is_parity", place.is_parity).at(1)
    rows = [each // THIRDS for each in range(GROUP_WORDS)]
    rows = [SLICE_ORDER[row] + SLICES * (each % THIRDS) for each, row in enumerate(rows)]
    row = pipeline.register("row", Mux(place.is_standard, truth_table(late, rows), late), 1)
    column = pipeline.register("column", Mux(place.is_parity, layer + GROUP_COLUMNS, place.column), 0)
    offset = truth_table(late, [each % SLICES for each in rows])
    turn = Mux(is_parity, pipeline.carry("turn", layer_turn).at(1), Mux(place.is_standard, offset, 0))
    address = pipeline.register("address", times(column.at(2), GROUP_WORDS) + row.value, 2)
    everything = pipeline.carry("mask", Const((1 << WIDTH) - 1), 2)
    return Walk([address] * WIDTH, pipeline.register("turn", turn, 1), everything, Const(1), ends_block)


def standard_walk(m: Module, pipeline: Pipeline, place: Place, layers: Sequence[int]) -> Walk:
    """A word of the parity takes a step for each lane that it has bits of."""
    word = Signal(range(GROUP_WORDS), name="standard_word")
    lane = Signal(range(SLICES * WIDTH), name="lane", reset_less=True)
    third = Signal(range(THIRDS), name="third", reset_less=True)
    turn = Signal(_TURN_BITS, name="lane_turn", reset_less=True)
    shape = signed(max(*layers, WIDTH).bit_length() + 1)
    beyond = Signal(shape, name="layers_beyond", reset_less=True)  # the lane's, after this word's last entry
    count = register(m, "layers", lookup(place.code, layers))
    at_first = register(m, "beyond_at_first", (count - WIDTH)[: shape.width].as_signed())
    plain, skewed = (
        register(m, name, lookup(place.code, ((skew - each) % WIDTH for each in layers)))
        for name, skew in (("plain_turn", 0), ("skewed_turn", SLICES))
    )
    is_even, ends_third = wire(m, "is_even", beyond == 0), wire(m, "ends_third", lane == SLICES * WIDTH - 1)
    ends_lane, offset = wire(m, "ends_lane", beyond[-1] | is_even), lane[: (SLICES - 1).bit_length()]
    with m.If(place.step & ~place.is_parity):
        m.d.sync += [word.eq(count_to(word, GROUP_WORDS)), beyond.eq(at_first)]
        m.d.sync += [lane.eq(0), third.eq(0), turn.eq(0)]
    with m.Elif(place.step):
        m.d.sync += beyond.eq(Mux(is_even, at_first, beyond + Mux(beyond[-1], count, -WIDTH)))
        with m.If(ends_lane):
            turned = wire(m, "next_turn", turn + Mux(offset.all(), skewed, plain))
            m.d.sync += [lane.eq(Mux(ends_third, 0, lane + 1)), third.eq(third + ends_third)]
            m.d.sync += turn.eq(turned[:_TURN_BITS] + turned[_TURN_BITS:])

    is_parity = pipeline.carry("is_parity", place.is_parity)
    first = Mux(place.is_parity, at_first - beyond, place.column - GROUP_COLUMNS)
    first = pipeline.register("first_layer", first[: shape.width].as_signed(), 0).value
    row = pipeline.register("row", Mux(place.is_parity, Cat(offset, third), word), 0).value
    now = pipeline.register("turn", Mux(place.is_parity, turn, 0), 0)
    base = pipeline.register("base", times(first + GROUP_COLUMNS, THIRDS) + row[len(offset) :], 1).value
    addresses, is_spread = [], wire(m, "is_spread", place.is_standard & ~is_parity.at(1))
    for bank in range(WIDTH):
        lines = truth_table(now.value, [THIRDS * ((bank - each) % WIDTH) for each in range(1 << _TURN_BITS)])
        lines = pipeline.register(f"lines{bank}", Mux(is_parity.at(1), lines, 0), 1).value
        spread = truth_table(row[: len(offset)], [(bank - each) % SLICES for each in range(SLICES)])
        low = pipeline.register(f"offset{bank}", Mux(is_spread, spread, row[: len(offset)]), 1).value
        addresses.append(pipeline.register(f"address{bank}", Cat(low, base + lines), 2))
    before, after = _entries_from(first), ~_entries_from(pipeline.carry("beyond", beyond).at(1), is_end=True)
    mask = pipeline.register("mask", Mux(is_parity.at(1), before & after, -1)[:WIDTH], 1)
    ends_word = wire(m, "ends_word", ~place.is_parity | ~beyond[-1])
    ends_parity = ends_lane & ends_third & (third == THIRDS - 1)
    ends_block = wire(m, "ends_standard_block", Mux(place.is_parity, ends_parity, word == GROUP_WORDS - 1))
    return Walk(addresses, now, mask, ends_word, ends_block)


def _entries_from(count: Value, *, is_end: bool = False) -> Value:
    """A bit for each entry from -`count` on, or for as many at the word's end. `count` is -14 or more."""
    sizes = [min(WIDTH, (1 << _TURN_BITS) - each) for each in range(1 << _TURN_BITS)]
    masks = [(1 << WIDTH) - (1 << (WIDTH - size if is_end else size)) for size in sizes]
    return Mux(count[-1], truth_table(count[:_TURN_BITS], masks), 0 if is_end else (1 << WIDTH) - 1)
