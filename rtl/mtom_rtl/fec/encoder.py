"""The LDPC encoder."""

from collections.abc import Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value, ValueLike
from amaranth.lib import data, stream

from mtom.fec import encoder as model
from mtom.fec.codes import GROUP, SLICE, SLICES
from mtom_rtl.control.layouts import MESSAGE_BYTES, PROFILE_CODE, beats
from mtom_rtl.parts.logic import count_to, lookup, register, shift_in, wire
from mtom_rtl.parts.memories import Ram, Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.rotator import Rotator
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Part, gives, heading, section, takes

_STATES = ("take", "add", "seed", "prefix", "emit")  # one bit each
_OPERATION = data.StructLayout({"add": 1, "forward": 1, "seed": 1, "prefix": 1, "emit": 1})
_CHOOSE, _ROTATE, _ACCUMULATE = 1, 2, 4  # stages, counted from a step's issue
_TITLES = {
    0: "find the step's slices",
    _CHOOSE: "choose the group's slice",
    _ROTATE: "rotate it, and read the sums",
    _ACCUMULATE - 1: "the sums arrive",
}


class _Step(NamedTuple):
    """What to do in this clock, with one of the eight parts of a group or a parity layer."""

    operation: data.View
    group: Value
    edge: data.View
    part: Value
    parity_layer: Value
    ends_layers: Value
    profile: Value


class _Issued(NamedTuple):
    """A step on its way through the pipeline. `part` and `layer` address the sums."""

    operation: Staged
    edge: Staged
    part: Staged
    layer: Staged
    last: Staged
    source: Staged


class Encoder(Part):
    """Message bytes in, and the codeword out in lane order, one slice of 45 bits a beat.

    The frame is counted, so the input's tlast is not read. Each group of the message takes eight clocks for
    each of its circulants, during which the next group is gathered. The parity then takes a clock a slice.
    """

    def __init__(self, encoders: Sequence[model.Encoder], *, feeds_queue: bool = False) -> None:
        """If it `feeds_queue`, which is ready by a register of its own, it needs no slice at its output."""
        self._encoders, self._feeds_queue = encoders, feeds_queue
        self._layers = [encoder.code.parity_groups for encoder in encoders]
        super().__init__(
            {
                "i": takes(beats(8 * encoders[0].message_bytes, PROFILE_CODE), MESSAGE_BYTES),
                "o": gives(beats(SLICE), "a slice of the codeword in lane order, with its first bit lowest"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The output, which stalls everything")
        output = self.o if self._feeds_queue else buffered_output(m, self.o)
        advance = output.ready
        step = self._sequence(m, self._gather_groups(m), advance)
        with Pipeline(m, advance, titles=_TITLES) as pipeline:
            issued = self._issue(m, pipeline, step)
            term = self._rotate(m, issued, advance)
            parity = self._accumulate(m, issued, term, advance)
            now = issued.operation.at(_ACCUMULATE)
            m.d.comb += [
                output.valid.eq(now.forward | now.emit),
                output.payload.data.eq(Mux(now.emit, parity, issued.source.at(_ACCUMULATE))),
                output.payload.last.eq(issued.last.at(_ACCUMULATE)),
                output.payload.user.eq(pipeline.carry("profile", step.profile).at(_ACCUMULATE)),
            ]
        return m

    def _sequence(self, m: Module, groups: stream.Interface, advance: Value) -> _Step:
        """Add each group's circulants, and after the last group prepare and emit the parity."""
        heading(m, "The sequence: take a group and add it, again and again; then seed, prefix and emit")
        group = Signal(GROUP, reset_less=True)
        user = Signal(PROFILE_CODE, reset_less=True)
        part = Signal(range(SLICES))
        parity_layer = Signal(range(max(self._layers)))
        ends_layers = parity_layer == lookup(user.code, (count - 1 for count in self._layers))
        state = Signal(data.StructLayout(dict.fromkeys(_STATES, 1)), init={"take": 1})
        ends_parts = wire(m, "ends_parts", part == SLICES - 1)
        edge = self._walk_edges(m, advance & state.add & ends_parts, moves(groups), groups.payload.user.code)
        operation = Signal(_OPERATION)
        m.d.comb += [operation[name].eq(state[name]) for name in _STATES[1:]]
        m.d.comb += [
            operation.forward.eq(state.add & edge.opens_group),
            groups.ready.eq(state.take & advance),
        ]

        def go(old: str, new: str, condition: ValueLike) -> None:
            with m.If(state[old] & condition):
                m.d.sync += [state[old].eq(0), state[new].eq(1)]

        with m.If(groups.ready):
            m.d.sync += [group.eq(groups.payload.data), user.eq(groups.payload.user)]
        with m.If(advance):
            with m.If(state.add | state.prefix | state.emit):
                m.d.sync += part.eq(part + 1)
            with m.If(state.emit & ends_parts):
                m.d.sync += parity_layer.eq(Mux(ends_layers, 0, parity_layer + 1))
            go("take", "add", groups.valid)
            go("add", "take", ends_parts & edge.ends_group & ~edge.ends_frame)
            go("add", "seed", ends_parts & edge.ends_frame)
            go("seed", "prefix", 1)
            go("prefix", "emit", ends_parts)
            go("emit", "take", ends_parts & ends_layers)
        return _Step(operation, group, edge, part, parity_layer, ends_layers, user.profile)

    def _issue(self, m: Module, pipeline: Pipeline, step: _Step) -> _Issued:
        """Choose the slice of the group, and the slice of the sums that it goes to."""
        heading(m, "The group's slices")
        operation, edge, part = step.operation, step.edge, step.part
        # Slice r holds bit r of every byte, counting from the most significant. Lane order reverses r's bits.
        slices = Array(wire(m, f"slice{r}", step.group[SLICES - 1 - r :: SLICES]) for r in range(SLICES))
        # A group's first circulant takes its slices in lane order, so one choice serves the output too.
        in_order = Mux(operation.emit | operation.forward, part[::-1], part)
        turn = wire(m, "turn", (in_order + Mux(operation.add, edge.first_parts, 0))[: len(part)])
        chosen = pipeline.register("slice", (turn - edge.parts)[: len(part)], 0).value
        return _Issued(
            operation=pipeline.flag("operation", operation),
            edge=pipeline.carry("edge", edge),
            part=pipeline.carry("part", turn),
            layer=pipeline.carry("layer", Mux(operation.emit, step.parity_layer, edge.layer)),
            last=pipeline.carry("last", operation.emit & (part == SLICES - 1) & step.ends_layers),
            source=pipeline.register("source", slices[chosen].as_value(), _CHOOSE),
        )

    def _rotate(self, m: Module, issued: _Issued, advance: Value) -> Value:
        heading(m, "The slice, in the lanes of its checks")
        m.submodules.rotator = rotator = Rotator(SLICE, SLICE, SLICE.bit_length(), stalls=True)
        edge = issued.edge.at(_CHOOSE)
        m.d.comb += [
            rotator.advance.eq(advance),
            rotator.amount.eq(edge.lanes + (issued.part.at(_CHOOSE) < edge.parts)),
            rotator.word.eq(issued.source.at(_ROTATE)),
        ]
        return rotator.turned

    def _accumulate(self, m: Module, issued: _Issued, term: Value, advance: Value) -> Value:
        """Gives the parity, while that is emitted.

        `sums` holds each check's XOR of message bits. The staircase needs their running XOR, which crosses
        all layers before it moves on by one lane: `totals` is first the XOR over the layers, then (prefix)
        the running XOR where each lane starts, and then (emit) the parity itself.
        """
        heading(m, f"The checks' sums, and the totals that become the parity, in stage {_ACCUMULATE}")
        now, edge = issued.operation.at(_ACCUMULATE), issued.edge.at(_ACCUMULATE)
        part, layer = issued.part, issued.layer
        sums, totals = Ram(m, "sums", SLICE, max(self._layers) * SLICES), Ram(m, "totals", SLICE, SLICES)
        old_sum = sums.read(Cat(part.at(_ROTATE), layer.at(_ROTATE)), advance)
        old_sum = part.pipeline.carry("old_sum", old_sum, _ROTATE + 1).at(_ACCUMULATE)
        old_total = totals.read(part.at(_ACCUMULATE - 1), advance)
        running = Signal(SLICE)
        new_total = Signal(SLICE)
        with m.If(now.add):
            m.d.comb += new_total.eq(Mux(edge.opens_frame, 0, old_total) ^ term)
        with m.Else():
            m.d.comb += new_total.eq(Mux(now.prefix, running, old_total ^ old_sum))
        new_sum = Mux(edge.opens_layer, 0, old_sum) ^ term
        sums.write(Cat(part.at(_ACCUMULATE), layer.at(_ACCUMULATE)), new_sum, advance & now.add)
        totals.write(part.at(_ACCUMULATE), new_total, advance & (now.add | now.prefix | now.emit))
        with m.If(advance):
            with m.If(now.add | now.prefix):
                m.d.sync += running.eq(running ^ Mux(now.add, term, old_total))
            with m.Elif(now.seed):
                m.d.sync += running.eq(Cat(0, *(running[:lane].xor() for lane in range(1, SLICE))))
            with m.Elif(now.emit):
                m.d.sync += running.eq(0)
        return new_total

    def _gather_groups(self, m: Module) -> stream.Interface:
        heading(m, "Gather the next group of 360 bits")
        groups = beats(GROUP, PROFILE_CODE).create(path=("groups",))
        beats_per_group = GROUP // len(self.i.payload.data)
        gathered = Signal(GROUP, reset_less=True)
        beat = Signal(range(max(beats_per_group, 2)))
        m.d.comb += [self.i.ready.eq(~groups.valid | groups.ready), groups.payload.data.eq(gathered)]
        with m.If(groups.ready):
            m.d.sync += groups.valid.eq(0)
        gathered_user = Signal(PROFILE_CODE, reset_less=True)
        m.d.comb += groups.payload.user.eq(gathered_user)
        with m.If(moves(self.i)):
            m.d.sync += [
                gathered.eq(shift_in(gathered, self.i.payload.data)),
                gathered_user.eq(self.i.payload.user),
                beat.eq(count_to(beat, beats_per_group)),
                groups.valid.eq(beat == beats_per_group - 1),
            ]
        return groups

    def _walk_edges(self, m: Module, step: Value, takes_group: Value, code: Value) -> data.View:
        """The message's circulants, group by group. `step` moves on to the next."""
        tables = list(map(_edge_words, self._encoders))
        words = [word for table in tables for word in table]
        widths = {"layer": range(max(self._layers)), "lanes": range(SLICE)}
        widths |= dict.fromkeys(("parts", "first_parts"), range(SLICES))
        layout = data.StructLayout({field: widths.get(field, 1) for field in words[0]})
        index = Signal(range(len(words)), reset_less=True)
        edge = Signal(layout, reset_less=True)
        between_frames = Signal(init=1)
        with section(
            m, "The group's circulants. Their table runs one ahead, and steps are eight clocks apart."
        ):
            meaning = "The circulants of the message's groups, code after code, from the second on"
            edges = Table(m, "edges", meaning, layout, words[1:] + words[:1])
            upcoming = register(m, "upcoming", edges.read(index))
            with m.If(between_frames):
                m.d.sync += [
                    index.eq(lookup(code, accumulate(map(len, tables[:-1]), initial=0))),
                    edge.eq(lookup(code, (layout.const(table[0]).as_bits() for table in tables))),
                ]
            with m.Elif(step):
                m.d.sync += [index.eq(index + 1), edge.eq(upcoming)]
            with m.If(takes_group | step):
                m.d.sync += between_frames.eq(step & edge.ends_frame)
        return edge


def _ordered_edges(encoder: model.Encoder) -> list[tuple[int, int, int]]:
    """Group, layer and shift. No group opens in the last one's final layer, whose sum is not yet back."""
    edges = sorted(
        (edge.column, layer, edge.shift)
        for layer, circulants in enumerate(encoder.message_layers)
        for edge in circulants
    )
    ordered: list[tuple[int, int, int]] = []
    for _, group in groupby(edges, key=lambda edge: edge[0]):
        busy = ordered[-1][1] if ordered else None
        own = sorted(group, key=lambda edge: edge[1] == busy)
        assert own[0][1] != busy, "a group must meet two layers"
        ordered += own
    return ordered


def _edge_words(encoder: model.Encoder) -> list[dict[str, int]]:
    edges = _ordered_edges(encoder)
    groups, layers = [edge[0] for edge in edges], [edge[1] for edge in edges]
    return [
        {
            "layer": layer,
            "parts": shift % SLICES,
            "first_parts": edges[groups.index(group)][2] % SLICES,  # so no sum is used twice in a row
            "lanes": shift // SLICES,
            "opens_layer": layers.index(layer) == index,
            "opens_group": groups[index - 1] != group,
            "ends_group": groups[(index + 1) % len(edges)] != group,
            "opens_frame": index == 0,
            "ends_frame": index == len(edges) - 1,
        }
        for index, (group, layer, shift) in enumerate(edges)
    ]
