"""The blocks `matcher` and `dematcher`: between a frame's payload and the LDPC code's message."""

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.control.register_map import RegisterMap
from mtom.mapping import matcher as model
from mtom_rtl.control.layouts import (
    MATCHED_BYTES,
    MESSAGE_BYTES,
    PROFILE_CODE,
    PROFILE_FOREIGN,
    PROFILE_STATUS,
    beats,
    with_code,
)
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.mapping.block_matcher import BlockDematcher, BlockMatcher, rate_fields
from mtom_rtl.mapping.message_store import (
    ACCESS_STAGE,
    COLUMNS,
    ByteWalk,
    MessageStore,
    RunWalk,
    from_columns,
    to_columns,
)
from mtom_rtl.mapping.payload_walk import PayloadWalk, with_rate
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.free_running import queue_before
from mtom_rtl.parts.logic import is_waiting, lookup, shift_in, truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import buffered_input, buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

READ_STAGE = ACCESS_STAGE + 3
_FRAMES_WAITING, _TILES_WAITING = 3, 9
_PLAIN_STAGES, _BLOCK_STAGES, _TILES_READ_AHEAD = 16, 22, 10


def free_bytes_waiting(matcher: model.Matcher) -> int:
    """As many as a batch has at most, so that a frame without blocks takes as long to pass as one with."""
    return model.batch_bits(matcher.codes) // 8


def _starting_clocks(batches: model.Batches) -> int:
    """For which a stream's first frame stays, so that a matched one can follow it with no gap."""
    return batches.code.k // 8 + batches.code.k // 8 // batches.count + _PLAIN_STAGES + 2 * _BLOCK_STAGES


def matching_delay(matcher: model.Matcher, profile: int) -> int:
    """About the clocks from a lone frame's first beat in to its first out."""
    batches = model.Batches(matcher.block, matcher.interleaver.frames[profile].code)
    clocks = _starting_clocks(batches)
    if matching := matcher.matchings[profile]:
        clocks = max(clocks, batches.free_bytes[0] + matching.batch_bytes + batches.symbols + _BLOCK_STAGES)
    return clocks + _PLAIN_STAGES


def dematching_delay(matcher: model.Matcher, profile: int) -> int:
    """The same. Free bytes come first, but only once the tiles have filled their queue."""
    storing = matcher.interleaver.frames[profile].code.k // 8 + _PLAIN_STAGES
    if (matching := matcher.matchings[profile]) is None:
        return storing
    if not matching.batches.free_bytes[0]:
        return storing + model.BLOCKS * matcher.block.length + _BLOCK_STAGES
    positions = matcher.block.amplitude_bits
    return storing + _TILES_READ_AHEAD * COLUMNS * positions // (COLUMNS - positions)


def _tile(matcher: model.Matcher) -> data.ArrayLayout:
    """By label position and symbol."""
    return data.ArrayLayout(COLUMNS, matcher.block.amplitude_bits)


def _frame_banks(m: Module, frame: data.View, filled: Value, emptied: Value) -> tuple[Banks, data.View]:
    """With the frame in the bank that is being emptied."""
    m.submodules.banks = banks = Banks(len(frame.as_value()))
    stored = Signal.like(frame, name="stored_frame")
    m.d.comb += [
        banks.filled.eq(filled),
        banks.filled_profile.eq(frame),
        banks.emptied.eq(emptied),
        stored.eq(banks.emptying_profile),
    ]
    return banks, stored


class Matcher(Part):
    """Payloads in, and messages out, of which a matched one takes a clock for each symbol.

    It holds two messages, since the code wants a symbol's bits in different groups. Frames that are not
    matched go through them too, so no gap opens where the two kinds meet. The frame is counted, so the
    input's tlast is not read.
    """

    def __init__(self, matcher: model.Matcher, registers: RegisterMap) -> None:
        self._matcher, self._registers = matcher, registers
        super().__init__(
            {
                "i": takes(beats(8, PROFILE_CODE), MATCHED_BYTES),
                "o": gives(beats(8, PROFILE_CODE), MESSAGE_BYTES),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, matcher = Module(), self._matcher
        heading(m, "Deal the payload out to the blocks and the free bytes")
        settings, store = Settings(m, self, self._registers), MessageStore(m, matcher)
        source = with_rate(m, settings, matcher, buffered_input(m, self.i))
        m.submodules.frames = frames = Queue(stream.Signature(source.payload.frame.shape()), _FRAMES_WAITING)
        m.submodules.free = free = Queue(stream.Signature(8), free_bytes_waiting(matcher))
        m.submodules.blocks = blocks = BlockMatcher(matcher.block)
        walk = PayloadWalk(m, matcher, source.payload.frame, source.valid & frames.i.ready)
        offers = wire(m, "offers", source.valid & walk.is_ready)
        m.d.comb += [
            frames.i.valid.eq(walk.opens_frame),
            frames.i.payload.eq(source.payload.frame),
            free.i.valid.eq(offers & walk.is_free),
            free.i.payload.eq(source.payload.byte),
            blocks.i.valid.eq(offers & ~walk.is_free),
            blocks.i.payload.eq(
                Cat(
                    source.payload.byte,
                    walk.place,
                    walk.ends_batch,
                    source.payload.frame.rate,
                    walk.is_last_batch,
                )
            ),
            source.ready.eq(walk.is_ready & Mux(walk.is_free, free.i.ready, blocks.i.ready)),
            walk.step.eq(moves(source)),
        ]
        tiles = self._gather(m, blocks.o)
        emptied = Signal()
        banks, stored = _frame_banks(m, frames.o.payload, moves(frames.o), emptied)
        self._write(m, store, banks, frames.o, tiles, free.o)

        heading(m, "A stream's first frame waits, so that no gap opens if a matched one follows it")
        waits = lookup(source.payload.frame.code, map(_starting_clocks, matcher.batches))
        is_first = walk.opens_frame & ~frames.o.valid & ~banks.can_empty
        is_early = Signal()
        m.d.sync += is_early.eq(is_waiting(m, is_first, waits))

        heading(m, "Read the message")
        with Pipeline(m, name="Reading") as pipeline:
            reads = pipeline.flag("reads", Signal(name="reads"))
            walker = ByteWalk(m, pipeline, settings, matcher, stored, banks.emptying, reads.value)
            beat, has_room = queue_before(m, self.o, reads, READ_STAGE)
            m.d.comb += [
                reads.value.eq(banks.can_empty & has_room & ~is_early),
                emptied.eq(reads.value & walker.last),
                beat.data.eq(
                    from_columns(store.read(walker.access, reads).value, walker.is_matched.at(READ_STAGE))
                ),
                beat.last.eq(pipeline.carry("last", walker.last).at(READ_STAGE)),
                [
                    beat.user[name].eq(pipeline.carry(name, stored[name]).at(READ_STAGE))
                    for name in PROFILE_CODE.members
                ],
            ]
        return m

    def _gather(self, m: Module, amplitudes: stream.Interface) -> stream.Interface:
        heading(m, "Gather the amplitudes in tiles. A frame's last need not be full.")
        m.submodules.tiles = tiles = Queue(stream.Signature(_tile(self._matcher)), _TILES_WAITING)
        lane = Signal(range(COLUMNS))
        symbols = [
            Signal.like(amplitudes.payload.amplitude, name=f"symbol{each}", reset_less=True)
            for each in range(COLUMNS)
        ]
        is_whole = Signal()
        m.d.comb += [
            amplitudes.ready.eq(tiles.i.ready),
            tiles.i.valid.eq(is_whole),
            tiles.i.payload.eq(
                Cat(each[bit] for bit in reversed(range(len(symbols[0]))) for each in symbols)
            ),
        ]
        with m.If(tiles.i.ready):
            m.d.sync += is_whole.eq(amplitudes.valid & (lane.all() | amplitudes.payload.last))
        with m.If(moves(amplitudes)):
            m.d.sync += lane.eq(Mux(amplitudes.payload.last, 0, lane + 1))
        for index, symbol in enumerate(symbols):
            with m.If(tiles.i.ready & (lane == index)):
                m.d.sync += symbol.eq(amplitudes.payload.amplitude)
        return tiles.o

    def _write(
        self,
        m: Module,
        store: MessageStore,
        banks: Banks,
        frames: stream.Interface,
        tiles: stream.Interface,
        free: stream.Interface,
    ) -> None:
        heading(m, "Write the tiles and the free bytes")
        with Pipeline(m, name="Writing") as pipeline:
            walk = RunWalk(
                m,
                pipeline,
                self._matcher,
                frames.payload,
                banks.filling,
                has_frame=frames.valid & banks.can_fill,
                can_tile=tiles.valid,
                can_free=free.valid,
            )
            tiled = Mux(walk.tiles, Array(tiles.payload)[walk.position].as_value(), 0)
            bits = Mux(
                pipeline.carry("is_free_byte", walk.frees).at(1),
                pipeline.carry("free_byte", free.payload).at(1)[::-1],
                pipeline.carry("tiled", tiled).at(1),
            )
            lanes = truth_table(walk.last_lane, [(2 << each) - 1 for each in range(COLUMNS)])
            mask = Mux(walk.tiles, lanes, Mux(walk.ends, walk.spare_mask, walk.frees.replicate(COLUMNS)))
            store.write(walk.access, pipeline.carry("bits", bits, 1), pipeline.flag("mask", mask))
            m.d.comb += [
                tiles.ready.eq(walk.ends_tile),
                free.ready.eq(walk.frees),
                frames.ready.eq(walk.ends),
            ]


class Dematcher(Part):
    """Messages in, and payloads out, of which a matched one takes a clock for each symbol.

    It holds two messages. The frame is counted, so the input's tlast is not read.
    """

    def __init__(self, matcher: model.Matcher, registers: RegisterMap) -> None:
        self._matcher, self._registers = matcher, registers
        super().__init__(
            {
                "i": takes(with_code(beats(8, PROFILE_STATUS)), MESSAGE_BYTES),
                "o": gives(beats(8, PROFILE_FOREIGN), MATCHED_BYTES),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, matcher = Module(), self._matcher
        heading(m, "Write the message")
        settings, store = Settings(m, self, self._registers), MessageStore(m, matcher)
        source = with_rate(m, settings, matcher, buffered_input(m, self.i))
        frame, filled, emptied = source.payload.frame, Signal(name="filled"), Signal(name="emptied")
        banks, stored = _frame_banks(m, frame, filled, emptied)
        with Pipeline(m, name="Writing") as pipeline:
            writes = wire(m, "writes", moves(source))
            walker = ByteWalk(m, pipeline, settings, matcher, frame, banks.filling, writes)
            bits = pipeline.carry("bits", to_columns(source.payload.byte, frame.is_matched))
            stage = ACCESS_STAGE - 1
            mask = pipeline.flag("mask", pipeline.flag("writes", writes).at(stage).replicate(COLUMNS), stage)
            store.write(walker.access, bits, mask)
            m.d.comb += [source.ready.eq(banks.can_fill), filled.eq(writes & walker.last)]

        heading(m, "Read the tiles and the free bytes")
        m.submodules.frames = frames = Queue(stream.Signature(stored.shape()), _FRAMES_WAITING)
        m.submodules.blocks = blocks = BlockDematcher(matcher.block)
        layout = Fields(
            bits=(_tile(matcher), "by label position and symbol"),
            last_lane=(range(COLUMNS), "its last symbol"),
            rate=(rate_fields(matcher.block), "its frame's"),
        )
        tiles, free = (
            stream.Signature(each).create(path=(name,)) for name, each in (("tile", layout), ("free", 8))
        )
        can_tile, can_free = Signal(name="can_tile"), Signal(name="can_free")
        is_announced = Signal()
        with Pipeline(m, name="Reading") as pipeline:
            walk = RunWalk(
                m,
                pipeline,
                matcher,
                stored,
                banks.emptying,
                has_frame=is_announced,
                can_tile=can_tile,
                can_free=can_free,
            )
            m.d.sync += is_announced.eq(Mux(is_announced, ~walk.ends, moves(frames.i)))
            read = store.read(walk.access, pipeline.carry("reads", walk.tiles | walk.frees)).value
            gathered = Signal(_tile(matcher).size, reset_less=True)
            with m.If(pipeline.carry("is_tile", walk.tiles).at(READ_STAGE)):
                m.d.sync += gathered.eq(shift_in(gathered, read))
            tile, has_tile_room = queue_before(
                m, tiles, pipeline.flag("ends_tile", walk.ends_tile), READ_STAGE + 1, "tiles"
            )
            byte, has_free_room = queue_before(
                m,
                free,
                pipeline.flag("is_free", walk.frees),
                READ_STAGE,
                "free_queue",
                free_bytes_waiting(matcher),
            )
            m.d.comb += [
                frames.i.valid.eq(banks.can_empty & ~is_announced),
                frames.i.payload.eq(stored),
                emptied.eq(walk.ends),
                can_tile.eq(has_tile_room),
                can_free.eq(has_free_room),
                tile.eq(
                    Cat(
                        gathered,
                        pipeline.carry("tile_facts", Cat(walk.last_lane, stored.rate)).at(READ_STAGE + 1),
                    )
                ),
                byte.eq(read[::-1]),
            ]
        self._spread(m, tiles, blocks.i)
        self._collect(m, frames.o, blocks, free)
        return m

    def _spread(self, m: Module, tiles: stream.Interface, amplitudes: stream.Interface) -> None:
        heading(m, "A tile's symbols, one by one")
        lane, tile = Signal(range(COLUMNS), name="tile_lane"), tiles.payload
        is_last = wire(m, "is_last_lane", lane == tile.last_lane)
        with m.If(moves(amplitudes)):
            m.d.sync += lane.eq(Mux(is_last, 0, lane + 1))
        m.d.comb += [
            amplitudes.valid.eq(tiles.valid),
            amplitudes.payload.amplitude.eq(Cat(each.bit_select(lane, 1) for each in tile.bits)[::-1]),
            amplitudes.payload.rate.eq(tile.rate),
            tiles.ready.eq(amplitudes.ready & is_last),
        ]

    def _collect(
        self, m: Module, frames: stream.Interface, blocks: BlockDematcher, free: stream.Interface
    ) -> None:
        heading(m, "Collect the payload from the blocks and the free bytes")
        output, frame = buffered_output(m, self.o), frames.payload
        walk = PayloadWalk(m, self._matcher, frame, frames.valid)
        was_foreign = Signal()
        is_foreign = wire(m, "is_foreign", was_foreign | moves(blocks.o) & blocks.o.payload)
        m.d.sync += was_foreign.eq(is_foreign & ~frames.ready)
        m.d.comb += [
            walk.step.eq(output.ready & walk.is_ready & Mux(walk.is_free, free.valid, blocks.o.valid)),
            free.ready.eq(walk.step & walk.is_free),
            blocks.o.ready.eq(walk.step & walk.ends_batch),
            blocks.place.eq(walk.place),
            blocks.reads.eq(output.ready),
            frames.ready.eq(walk.step & walk.last),
        ]
        with Pipeline(m, output.ready, name="Collecting") as pipeline:
            status = Cat(*(frame[name] for name in PROFILE_STATUS.members), is_foreign & walk.last)
            is_free, byte = (
                pipeline.carry("gives_free", walk.is_free).at(2),
                pipeline.carry("free_byte", free.payload).at(2),
            )
            m.d.comb += [
                output.valid.eq(pipeline.flag("gives", walk.step).at(2)),
                output.payload.data.eq(Mux(is_free, byte, blocks.read_byte)),
                output.payload.last.eq(pipeline.carry("gives_last", walk.last).at(2)),
                output.payload.user.eq(pipeline.carry("status", status).at(2)),
            ]
