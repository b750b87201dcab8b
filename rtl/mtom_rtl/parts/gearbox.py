"""Regrouping the lanes of a stream into beats of another width."""

from amaranth.hdl import Cat, Module, Mux, Shape, ShapeLike, Signal, Value
from amaranth.lib import data, stream

from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.rotator import Rotator
from mtom_rtl.parts.streams import buffered_output, is_first_beat, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes
from mtom_rtl.verilog.widths import index_bits

_TURNED = 3  # the stage in which a rotator gives its word
_FRAMES_INSIDE = 3
_SPARE_ROWS = 3  # since the room is known late


def counted_beats(
    lane: ShapeLike, lanes: int, user: Fields, **more: tuple[ShapeLike, str]
) -> stream.Signature:
    """Beats that need not be full."""
    return stream.Signature(
        Fields(
            data=(data.ArrayLayout(lane, lanes), ""),
            last=(1, "marks a frame's last beat"),
            user=(user, ""),
            count=(range(lanes + 1), "the lanes that are the frame's"),
            **more,
        )
    )


class Gearbox(Part):
    """Takes beats with any number of lanes, and gives them in beats that are full until a frame ends.

    The lanes wait in a ring with a memory for each column, between two rotators. Both sides move a beat a
    clock, across frames too. The user bits of a frame's first beat hold for all of it.
    """

    def __init__(
        self, lane: ShapeLike, lanes_in: int, lanes_out: int, user: Fields, *, rows: int = 16
    ) -> None:
        """Two fields of `user` steer it, if it has them.

        The frame begins in the lane `lead` of its first beat out. With `joins`, the next frame fills its last
        beat up, which waits for it.
        """
        self._lane_bits, self._columns, self._rows = Shape.cast(lane).width, max(lanes_in, lanes_out), rows
        self._user, self._lanes_out = user, lanes_out
        self._total_bits = (self._columns * rows).bit_length()
        first = (range(lanes_in), "the lowest of them")
        carried = (range(lanes_out), "those of the frame that lay in the last beat of the one before")
        super().__init__(
            {
                "i": takes(counted_beats(lane, lanes_in, user, first=first), "some lanes"),
                "o": gives(counted_beats(lane, lanes_out, user, carried=carried), "the same, regrouped"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The ring, and what is known of the frames in it")
        ring = [Ram(m, f"column{each}", self._lane_bits, self._rows) for each in range(self._columns)]
        m.submodules.users = users = Queue(stream.Signature(self._user), _FRAMES_INSIDE)
        m.submodules.ends = ends = Queue(stream.Signature(self._total_bits), _FRAMES_INSIDE)
        written, taken = (Signal(self._total_bits, name=name) for name in ("lanes_written", "lanes_taken"))
        has_room, opening, beat = Signal(name="has_room"), is_first_beat(m, self.i), self.i.payload
        used, after = (written - taken)[: self._total_bits], wire(m, "after", written + beat.count)
        m.d.sync += has_room.eq(used <= (self._rows - _SPARE_ROWS) * self._columns)
        m.d.comb += [
            self.i.ready.eq(has_room & users.i.ready & ends.i.ready),
            users.i.valid.eq(moves(self.i) & opening),
            users.i.payload.eq(beat.user),
            ends.i.valid.eq(moves(self.i) & beat.last),
            ends.i.payload.eq(after),
        ]
        with m.If(moves(self.i)):
            m.d.sync += written.eq(after)
        stored = self._write(m, ring, written)
        self._read(m, ring, users.o, ends.o, stored, taken)
        return m

    def _wrapped(self, m: Module, name: str, turn: Value) -> Value:
        """A difference of two columns, as a rotation upwards."""
        turn = wire(m, name, turn)
        return Mux(turn[-1], turn + self._columns, turn)[: index_bits(self._columns)]

    def _walk(self, m: Module, name: str, count: Value, step: Value) -> tuple[Value, Value]:
        """The column and the row of the next lane. `step` moves past `count` of them."""
        column = Signal(range(self._columns), name=f"{name}_column")
        row = Signal(range(self._rows), name=f"{name}_row")
        reached = wire(m, f"{name}_reached", column + count)
        wraps = wire(m, f"{name}_wraps", reached >= self._columns)
        with m.If(step):
            m.d.sync += [column.eq(Mux(wraps, reached - self._columns, reached)), row.eq(row + wraps)]
        return column, row

    def _next_rows(self, m: Module, name: str, column: Value, row: Value) -> list[Value]:
        """Of each column, from that place on."""
        below = wire(m, f"{name}_row_below", (row + 1)[: len(row)])
        return [Mux(column > each, below, row) for each in range(self._columns - 1)] + [row]

    def _write(self, m: Module, ring: list[Ram], written: Value) -> Value:
        """Gives the count of lanes that can be read."""
        heading(m, "Turn each beat to the first free column. Its spare lanes land where nothing is kept yet.")
        beat, columns, size = self.i.payload, self._columns, self._lane_bits
        column, row = self._walk(m, "write", beat.count, moves(self.i))
        m.submodules.turn_in = rotator = Rotator(columns * size, columns, index_bits(columns))
        with Pipeline(m, name="Writing") as pipeline:
            m.d.comb += [
                rotator.amount.eq(self._wrapped(m, "turn_in", column - beat.first)),
                rotator.word.eq(pipeline.carry("lanes", beat.data.as_value()).at(1)),
            ]
            place = (
                pipeline.carry(name, each).at(_TURNED) for name, each in (("column", column), ("row", row))
            )
            writes = pipeline.carry("writes", moves(self.i)).at(_TURNED)
            for each, address in enumerate(self._next_rows(m, "write", *place)):
                ring[each].write(address, rotator.turned.word_select(each, size), writes)
            return pipeline.flag("written", written, 1).at(_TURNED + 1)

    def _read(
        self,
        m: Module,
        ring: list[Ram],
        users: stream.Interface,
        ends: stream.Interface,
        stored: Value,
        taken: Value,
    ) -> None:
        heading(m, "A full beat leaves only when a lane beyond it shows that it is not the frame's last")
        output, user, bits = buffered_output(m, self.o), users.payload, self._total_bits
        is_first = Signal(init=1)
        carried = Signal.like(output.payload.carried)
        lead = wire(m, "lead", Mux(is_first, user.lead, 0)) if "lead" in self._user.members else 0
        joins = user.joins if "joins" in self._user.members else 0
        room = self._lanes_out - lead
        level = wire(m, "level", (stored - taken)[:bits])
        left = wire(m, "left", (ends.payload - taken)[:bits])
        is_last = wire(m, "is_last", ends.valid & (left <= room))
        own = wire(m, "own", Mux(is_last, left, room)[: len(output.payload.count)])
        count = wire(m, "count_out", Mux(joins, self._lanes_out, own)[: len(own)])
        reads = wire(m, "reads", output.ready & users.valid & Mux(is_last, level >= count, level > room))
        m.d.comb += [each.ready.eq(reads & is_last) for each in (users, ends)]
        with m.If(reads):
            m.d.sync += [taken.eq(taken + count), is_first.eq(is_last)]
            with m.If(is_last):
                m.d.sync += carried.eq(count - own)

        heading(m, "Turn the oldest lanes to their places")
        columns = self._columns
        column, row = self._walk(m, "read", count, reads)
        rows = self._next_rows(m, "read", column, row)
        m.submodules.turn_out = rotator = Rotator(
            columns * self._lane_bits, columns, index_bits(columns), stalls=True
        )
        m.d.comb += [
            rotator.advance.eq(output.ready),
            rotator.amount.eq(self._wrapped(m, "turn_out", lead - column)),
            rotator.word.eq(
                Cat(memory.read(row, output.ready) for memory, row in zip(ring, rows, strict=True))
            ),
            output.payload.data.eq(rotator.turned),
        ]
        with Pipeline(m, output.ready, name="Reading") as pipeline:
            m.d.comb += output.valid.eq(pipeline.flag("reads", reads).at(_TURNED))
            for name, value in {"last": is_last, "user": user, "count": own, "carried": carried}.items():
                m.d.comb += output.payload[name].eq(pipeline.carry(f"{name}_out", value).at(_TURNED))
