"""Between the lane order of the LDPC blocks and the standard order that DVB-S2's interleaver takes."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.fec.codes import GROUP, SLICES
from mtom.mapping.frame import Frame, Layout
from mtom.mapping.transposer import GROUP_WORDS, WIDTH
from mtom_rtl.control.layouts import beats
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.mapping.transposer_walks import GROUP_COLUMNS, Place, lane_walk, standard_walk
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.free_running import queue_before
from mtom_rtl.parts.logic import lookup, register, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.rotator import Rotator
from mtom_rtl.parts.streams import SkidBuffer, buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes
from mtom_rtl.verilog.widths import index_bits

# Both sides reach the memory in one stage, so a block can be read as soon as its last step has been taken.
_ACCESS = 5


class Transposer(Part):
    """Takes a standard frame in one order and gives it in the other. Other frames pass as they are.

    It holds two groups, or the whole parity. The frame is counted, so the input's tlast is not read.
    """

    def __init__(self, frames: Sequence[Frame], registers: RegisterMap, bits: int, *, to_lanes: bool) -> None:
        """Each entry has `bits`."""
        self._frames, self._registers, self._bits, self._to_lanes = frames, registers, bits, to_lanes
        self._word = data.ArrayLayout(bits, WIDTH)
        self._layers = [code.parity_groups for code in registers.codes]
        self._frame = Fields(
            profile=(registers.slot_bits, "the frame's slot"),
            layout=(range(len(Layout)), "as in the register FRAME"),
            code=(index_bits(len(registers.codes)), "its code's index"),
        )
        self._block = Fields(
            frame=(self._frame, ""), is_parity=(1, "it is no group"), is_last=(1, "it ends the frame")
        )
        orders = ["in lane order", "in the order of the frame's layout"]
        super().__init__(
            {
                "i": takes(beats(WIDTH * bits), f"a word {orders[to_lanes]}, with its first entry lowest"),
                "o": gives(beats(WIDTH * bits), f"a word {orders[not to_lanes]}"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, signature = Module(), beats(self._word, self._frame)
        heading(m, "The blocks that are held, and QPSK's pairs on the standard's side")
        m.submodules.banks = banks = Banks(self._block.size)
        m.submodules.input_slice = skid = SkidBuffer(signature)
        m.submodules.pairs = pairs = _Pairs(signature, parts_them=not self._to_lanes)
        depth = GROUP_WORDS * (GROUP_COLUMNS + max(self._layers))
        memory = [Ram(m, f"entries{bank}", self._bits, depth) for bank in range(WIDTH)]
        self._look_up(m, pairs.i if self._to_lanes else skid.i)
        result = sink = signature.create(path=("result",))
        if self._to_lanes:
            wiring.connect(m, pairs.o, skid.i)
        else:
            wiring.connect(m, sink, pairs.i)
            result = pairs.o
        self._write(m, skid.o, banks, memory)
        self._read(m, sink, banks, memory)
        m.d.comb += [
            self.o.valid.eq(result.valid),
            result.ready.eq(self.o.ready),
            self.o.payload.data.eq(result.payload.data),
            self.o.payload.last.eq(result.payload.last),
            self.o.payload.user.profile.eq(result.payload.user.profile),
        ]
        return m

    def _look_up(self, m: Module, sink: stream.Interface) -> None:
        settings, profile = Settings(m, self, self._registers), self.i.payload.user.profile
        advance, indices = wire(m, "advance", ~sink.valid | sink.ready), range(len(self._layers))
        with Pipeline(m, advance, name="Looking up the frame") as pipeline:
            m.d.comb += [
                self.i.ready.eq(advance),
                sink.valid.eq(pipeline.flag("offered", self.i.valid).at(1)),
                sink.payload.data.eq(pipeline.carry("offer", self.i.payload.data).at(1)),
                sink.payload.last.eq(0),
                sink.payload.user.profile.eq(
                    pipeline.carry("slot", profile[: self._registers.slot_bits]).at(1)
                ),
                sink.payload.user.layout.eq(settings.read_layout(self._frames, profile, advance)),
                sink.payload.user.code.eq(
                    settings.read_by_code(
                        "codes", "The code's index", self._frames, indices, profile, advance
                    )
                ),
            ]

    def _place(
        self, m: Module, name: str, step: Value, frame: Value, is_parity: Value, column: Value
    ) -> Place:
        held = Signal(self._frame, name=f"{name}_frame", reset_less=True)
        with m.If(step):
            m.d.sync += held.eq(frame)
        return Place(
            step, is_parity, column, wire(m, f"{name}_is_standard", held.layout != Layout.LANES), held.code
        )

    def _write(self, m: Module, source: stream.Interface, banks: Banks, memory: list[Ram]) -> None:
        heading(m, "Writing. A standard frame's parity is one block, and every other group is one.")
        codes, step = self._registers.codes, wire(m, "writes", source.valid & banks.can_fill)
        group = Signal(range(max(code.groups for code in codes)))
        is_parity = Signal()
        place = self._place(m, "written", step, source.payload.user, is_parity, banks.filling)
        finals = (lookup(place.code, (getattr(each, size) // GROUP - 1 for each in codes)) for size in "kn")
        is_final = register(
            m, "is_final_group", group == register(m, "final_group", Mux(place.is_standard, *finals))
        )
        with Pipeline(m, name="Writing") as pipeline:
            walk = (standard_walk if self._to_lanes else lane_walk)(m, pipeline, place, self._layers)
            word = pipeline.carry("entries", source.payload.data)
            if not self._to_lanes:
                moved = [word.at(1)[2 * entry % WIDTH] for entry in range(WIDTH)]
                word = pipeline.register("entries", Mux(place.is_standard, Cat(moved), word.at(1)), 1)
            entries, mask = self._word(word.at(_ACCESS - 2)), walk.mask.at(_ACCESS - 2)
            marked = [Cat(entry, mask[at]) if self._to_lanes else entry for at, entry in enumerate(entries)]
            turned = self._turned(m, "write", marked, walk.turn.at(_ACCESS - 3))
            writes = pipeline.flag("writes", step).at(_ACCESS)
            for bank, address, entry in zip(memory, walk.addresses, turned, strict=True):
                bank.write(address.at(_ACCESS), entry[: self._bits], writes & entry[self._bits :].all())
        is_last = wire(m, "ends_frame", is_parity | is_final & ~place.is_standard)
        m.d.comb += [
            source.ready.eq(banks.can_fill & walk.ends_word),
            banks.filled.eq(step & walk.ends_block),
            banks.filled_profile.eq(Cat(source.payload.user, is_parity, is_last)),
        ]
        with m.If(banks.filled):
            m.d.sync += [group.eq(Mux(is_last, 0, group + 1)), is_parity.eq(is_final & ~is_last)]

    def _read(self, m: Module, sink: stream.Interface, banks: Banks, memory: list[Ram]) -> None:
        heading(m, "Reading")
        step, block = Signal(name="reads"), self._block(banks.emptying_profile)
        place = self._place(m, "read", step, block.frame, block.is_parity, banks.emptying)
        with Pipeline(m, name="Reading") as pipeline:
            walk = (lane_walk if self._to_lanes else standard_walk)(m, pipeline, place, self._layers)
            reads, stage = pipeline.flag("reads", step), _ACCESS + 2
            meant = [Const(1)] * WIDTH
            if not self._to_lanes:  # the other banks' addresses may lie anywhere
                meant = self._turned(m, "mask", list(walk.mask.at(_ACCESS - 2)), walk.turn.at(_ACCESS - 3))
            stored = [
                pipeline.register(
                    f"stored{at}", bank.read(address.at(_ACCESS), reads.at(_ACCESS) & meant[at]), stage - 1
                ).value
                for at, (bank, address) in enumerate(zip(memory, walk.addresses, strict=True))
            ]
            back = pipeline.register("back", ~walk.turn.at(stage - 2), stage - 2).value
            frame, stage = pipeline.carry("frame", block.frame), stage + 2
            turned = self._turned(m, "read", stored, back)
            word = self._gathered(m, pipeline, turned, walk.mask, frame, reads.at(stage), stage)
            starts = pipeline.flag("gives", step & walk.ends_word)
            payload, has_room = queue_before(m, sink, starts, word.stage)
            m.d.comb += [
                step.eq(banks.can_empty & has_room),
                banks.emptied.eq(step & walk.ends_block),
                payload.data.eq(word.value),
                payload.last.eq(pipeline.carry("last", walk.ends_block & block.is_last).at(word.stage)),
                payload.user.eq(frame.at(word.stage)),
            ]

    def _gathered(
        self,
        m: Module,
        pipeline: Pipeline,
        entries: list[Value],
        mask: Staged,
        frame: Staged,
        is_read: Value,
        stage: int,
    ) -> Staged:
        if self._to_lanes:
            moved = [entries[SLICES * entry % WIDTH] for entry in range(WIDTH)]
            is_standard = frame.at(stage).layout != Layout.LANES
            return pipeline.register("result", Mux(is_standard, Cat(moved), Cat(entries)), stage)
        word = Signal(self._word, name="gathered", reset_less=True)
        for old, new, is_meant in zip(word, entries, mask.at(stage), strict=True):
            with m.If(is_read & is_meant):
                m.d.sync += old.eq(new)
        return pipeline.carry("gathered", word, stage + 1)

    def _turned(self, m: Module, name: str, entries: list[Value], amount: Value) -> list[Value]:
        """Two clocks after the entries, and three after the amount."""
        size = len(entries[0])
        m.submodules[f"{name}_rotator"] = rotator = Rotator(WIDTH * size, WIDTH, WIDTH.bit_length())
        m.d.comb += [rotator.amount.eq(amount), rotator.word.eq(Cat(entries))]
        return [rotator.turned.word_select(entry, size) for entry in range(WIDTH)]


class _Pairs(Part):
    """For QPSK, two words become one of their even entries and one of their odd ones, or the reverse."""

    def __init__(self, signature: stream.Signature, *, parts_them: bool) -> None:
        self._parts_them = parts_them
        super().__init__({"i": takes(signature, "a word"), "o": gives(signature, "a word")})

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.i.payload
        heading(m, "Each word is held for a clock, and the first of a pair until the second has come")
        output, held = buffered_output(m, self.o), Signal.like(beat, name="held", reset_less=True)
        is_held = Signal()
        waits = Signal()
        if self._parts_them:
            both = [*held.data, *beat.data]
            both = both[0::2] + both[1::2]
        else:
            both = [entry for pair in zip(held.data, beat.data, strict=True) for entry in pair]
        m.d.comb += [
            self.i.ready.eq(output.ready),
            output.valid.eq(Mux(waits, self.i.valid, is_held)),
            output.payload.eq(held),
            output.payload.data.eq(Mux(waits, Cat(both[:WIDTH]), held.data)),
        ]
        with m.If(output.ready):
            m.d.sync += is_held.eq(self.i.valid)
        with m.If(moves(self.i)):
            m.d.sync += [held.eq(beat), held.data.eq(Mux(waits, Cat(both[WIDTH:]), beat.data))]
            m.d.sync += waits.eq(~waits & (beat.user.layout == Layout.PAIRS))
        return m
