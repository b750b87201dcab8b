"""Two messages, between the order of the label positions and that of the code.

A byte of the message holds bits that lie 45 apart in the interleaved order. Bit u of that order is kept in
column u mod 8, so both such a byte and any eight neighbours take one access. A frame that is not matched
lies in plain order.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from mtom.fec.codes import GROUP, SLICE, SLICE_ORDER
from mtom.mapping.matcher import Matcher
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.group_walker import places_table
from mtom_rtl.parts.logic import count_to, lookup, shifted_up, times, truth_table, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import section

COLUMNS = 8
# On both sides, so that a bank can change hands as soon as its last access has started.
ACCESS_STAGE = 5
# For each bit of a byte, from its lowest, its column in the first byte of a group.
_FIRST_COLUMNS = [SLICE * SLICE_ORDER.index(7 - bit) % COLUMNS for bit in range(8)]


class Access(NamedTuple):
    """`rows` has each column's address, and `turn` is by how many columns the bits have moved up."""

    rows: Sequence[Staged]
    turn: Staged


class MessageStore:
    def __init__(self, m: Module, matcher: Matcher) -> None:
        self.rows = max(code.k for code in matcher.codes) // COLUMNS
        self._columns = [Ram(m, f"column{each}", 1, 2 * self.rows) for each in range(COLUMNS)]

    def write(self, access: Access, bits: Staged, mask: Staged) -> None:
        """Those of the bits that `mask` has."""
        stage, pipeline = ACCESS_STAGE - 1, bits.pipeline
        turn = access.turn.at(stage)
        turned, enables = (
            pipeline.register(
                name,
                shifted_up(each.at(stage).replicate(2), turn, COLUMNS, COLUMNS),
                stage,
                has_reset=each.has_reset,
            ).value
            for name, each in (("turned", bits), ("enables", mask))
        )
        for column, row, bit, enable in zip(self._columns, access.rows, turned, enables, strict=True):
            column.write(row.at(ACCESS_STAGE), bit, enable)

    def read(self, access: Access, reads: Staged) -> Staged:
        stage, pipeline = ACCESS_STAGE + 2, reads.pipeline
        pairs = zip(self._columns, access.rows, strict=True)
        columns = Cat(each.read(row.at(ACCESS_STAGE), reads.at(ACCESS_STAGE)) for each, row in pairs)
        bits = pipeline.carry("columns", columns, ACCESS_STAGE + 1).at(stage)
        return pipeline.register(
            "turned_back", bits.replicate(2).bit_select(access.turn.at(stage), COLUMNS), stage
        )


def to_columns(byte: Value, is_matched: Value) -> Value:
    """A byte of the message, as `ByteWalk` wants it written."""
    return Mux(is_matched, Cat(byte[_FIRST_COLUMNS.index(each)] for each in range(COLUMNS)), byte[::-1])


def from_columns(bits: Value, is_matched: Value) -> Value:
    return Mux(is_matched, Cat(bits[each] for each in _FIRST_COLUMNS), bits[::-1])


class ByteWalk:
    """Through a message in the code's order, a byte for each `step`."""

    def __init__(
        self,
        m: Module,
        pipeline: Pipeline,
        settings: Settings,
        matcher: Matcher,
        frame: data.View,
        bank: Value,
        step: Value,
    ) -> None:
        registers, codes = settings.registers, matcher.codes
        with section(m, "Count the message's bytes and groups"):
            group = Signal(registers.places.index_bits)
            lane = Signal(range(SLICE))
            final_group = lookup(frame.code, (code.k // GROUP - 1 for code in codes))
            self.last = wire(m, "is_last_byte", (group == final_group) & (lane == SLICE - 1))
            with m.If(step):
                m.d.sync += lane.eq(count_to(lane, SLICE))
                with m.If(lane == SLICE - 1):
                    m.d.sync += group.eq(Mux(self.last, 0, group + 1))
        place = places_table(settings, matcher.interleaver).read(
            Cat(group, frame.profile[: registers.slot_bits])
        )
        self.is_matched = is_matched = pipeline.carry("is_matched", frame.is_matched)
        parity = pipeline.carry(
            "parity_groups", lookup(frame.code, (code.parity_groups for code in codes))
        ).at(2)
        listed = pipeline.carry("listed_place", place, 1).at(2)
        place = pipeline.register(
            "place",
            Mux(is_matched.at(2), (listed - parity)[: len(group)], pipeline.carry("group", group).at(2)),
            2,
        )
        width = (max(code.k for code in codes) // COLUMNS - 1).bit_length()
        first_row = pipeline.register("first_row", times(place.value, SLICE)[:width], 3).value
        lanes, banks, rows = pipeline.carry("lane", lane), pipeline.carry("byte_bank", bank).at(4), []
        for column in range(COLUMNS):
            offsets = [
                next(bit // COLUMNS for bit in range(each, GROUP, SLICE) if bit % COLUMNS == column)
                for each in range(SLICE)
            ]
            offset = Mux(is_matched.at(3), truth_table(lanes.at(3), offsets), lanes.at(3))
            row = first_row + pipeline.register(f"offset{column}", offset, 3).value
            rows.append(pipeline.register(f"byte_row{column}", Cat(banks, row[:width]), 4))
        self.access = Access(
            rows, pipeline.register("byte_turn", Mux(is_matched.at(3), lanes.at(3)[:3], 0), 3)
        )


class RunWalk:
    """Through a message in the interleaved order, eight bits at a time.

    A *tile* is the amplitudes of eight symbols, and takes one access for each label position. Tiles go
    first. The clocks that they leave are for the *free* bytes, which are the free signs, or all of a frame
    that is not matched.
    """

    def __init__(
        self,
        m: Module,
        pipeline: Pipeline,
        matcher: Matcher,
        frame: data.View,
        bank: Value,
        *,
        has_frame: Value,
        can_tile: Value,
        can_free: Value,
    ) -> None:
        batches, positions = matcher.batches, matcher.block.amplitude_bits
        bits = max(code.k for code in matcher.codes).bit_length()
        free_bits = lookup(frame.code, (max(each.free_bits, 0) for each in batches))
        with section(m, "Count the tiles and the free bytes"):
            is_busy = Signal()
            has_tiles = Signal()
            has_free = Signal()
            self.position = position = Signal(range(positions), reset_less=True)
            tiles_left = Signal(range(max(each.symbols for each in batches) // COLUMNS + 1), reset_less=True)
            tile_start, tile_bit = (
                Signal(bits, name=name, reset_less=True) for name in ("tile_start", "tile_bit")
            )
            free_row, free_left = (
                Signal(bits - 3, name=name, reset_less=True) for name in ("free_row", "free_left")
            )
            self.starts, self.ends = (
                wire(m, "starts", has_frame & ~is_busy),
                wire(m, "ends", is_busy & ~has_tiles & ~has_free),
            )
            self.tiles = wire(m, "moves_tile", has_tiles & can_tile)
            self.frees = wire(m, "moves_free", has_free & can_free & ~self.tiles)
            self.ends_tile = wire(m, "ends_tile", self.tiles & (position == positions - 1))
            is_last_tile = wire(m, "is_last_tile", tiles_left == 0)
            free_bytes = wire(
                m,
                "free_bytes",
                Mux(
                    frame.is_matched,
                    free_bits[3:],
                    lookup(frame.code, (code.k // 8 for code in matcher.codes)),
                ),
            )
            m.d.sync += is_busy.eq(has_frame & ~self.ends)
            with m.If(self.starts):
                m.d.sync += [has_tiles.eq(frame.is_matched), has_free.eq(free_bytes.any()), position.eq(0)]
                m.d.sync += [
                    tile_start.eq(free_bits + COLUMNS),
                    tile_bit.eq(free_bits),
                    free_row.eq(0),
                    free_left.eq(free_bytes),
                ]
                m.d.sync += tiles_left.eq(
                    lookup(frame.code, ((each.symbols - 1) // COLUMNS for each in batches))
                )
            with m.If(self.ends_tile):
                m.d.sync += [position.eq(0), tile_bit.eq(tile_start), tile_start.eq(tile_start + COLUMNS)]
                m.d.sync += [tiles_left.eq(tiles_left - 1), has_tiles.eq(~is_last_tile)]
            with m.Elif(self.tiles):
                m.d.sync += [
                    position.eq(position + 1),
                    tile_bit.eq(tile_bit + lookup(frame.code, (each.symbols for each in batches))),
                ]
            with m.If(self.frees):
                m.d.sync += [
                    free_row.eq(free_row + 1),
                    free_left.eq(free_left - 1),
                    has_free.eq(free_left != 1),
                ]
        self.last_lane = wire(
            m,
            "last_lane",
            Mux(
                is_last_tile,
                lookup(frame.code, ((each.symbols - 1) % COLUMNS for each in batches)),
                COLUMNS - 1,
            ),
        )
        # In the clock that ends a frame, the access is to the signs that fill no whole byte.
        self.spare_mask = Mux(
            frame.is_matched, lookup(frame.code, ((1 << each.free_bits % 8) - 1 for each in batches)), 0
        )
        first = pipeline.carry("first_bit", Mux(self.tiles, tile_bit, free_row.shift_left(3)))
        row, banks = first.at(4)[3:], pipeline.carry("run_bank", bank).at(4)
        below = pipeline.register("row_below", (first.at(3)[3:] + 1)[: len(row)], 3).value
        rows = [
            pipeline.register(
                f"run_row{column}",
                Cat(banks, Mux(first.at(4)[:3] > column, below, row) if column < COLUMNS - 1 else row),
                4,
            )
            for column in range(COLUMNS)
        ]
        self.access = Access(rows, pipeline.carry("run_turn", first.at(4)[:3], 4))
