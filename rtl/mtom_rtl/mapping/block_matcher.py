"""The matcher and its inverse for the blocks of one batch, at a symbol a clock.

A symbol's code depends on the word before it, which takes five clocks. So five blocks take turns in one ring.
"""

from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring

from mtom.mapping import block_matcher as model
from mtom.mapping.block_matcher import ENDGAME, ENDGAME_BITS, RECIPROCAL_BITS
from mtom.mapping.matcher import BLOCKS
from mtom.mapping.prefix_codes import LONGEST_WORD, WINDOWS, PrefixCode
from mtom_rtl.parts.logic import count_to, run_length, shifted_up, truth_table, wire
from mtom_rtl.parts.memories import Ram, Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, section, takes
from mtom_rtl.verilog.widths import index_bits

_BANKS = 2
_LENGTHS = range(LONGEST_WORD + 1)


def rate_fields(block: model.BlockMatcher) -> Fields:
    return Fields(
        rows=(range(block.most_bits // 8 + 1), "the bytes of each block"),
        longer=(range(BLOCKS), "so many blocks have one more"),
    )


def place_fields(block: model.BlockMatcher) -> Fields:
    return Fields(
        block=(range(BLOCKS), "the byte's block"),
        row=(range(block.most_bits // 8), "the bytes of that block that follow it"),
    )


def amplitude_beats(block: model.BlockMatcher, **more: tuple[object, str]) -> stream.Signature:
    return stream.Signature(Fields(amplitude=(block.amplitude_bits, "a label without its signs"), **more))


class _Words:
    """The blocks' bytes, of two batches. Even and odd rows lie apart, so any word is one access."""

    def __init__(self, m: Module, block: model.BlockMatcher) -> None:
        self._m, self._pairs = m, block.most_bits // 16 + 1
        self.even, self.odd = (
            Ram(m, f"{half}_rows", 8, _BANKS * BLOCKS * self._pairs) for half in ("even", "odd")
        )

    def bit_of(self, block: Value, offset: int) -> Value:
        """A place in a bank, `offset` bits from the block's end. A pair of rows has 16."""
        size = 1 << index_bits(16 * BLOCKS * self._pairs)
        places = [(16 * self._pairs * each + offset) % size for each in range(BLOCKS)]
        return truth_table(block, places)

    def address(self, bank: Value, place: data.View) -> Value:
        start = truth_table(place.block, [self._pairs * each for each in range(BLOCKS)])
        return wire(self._m, "byte_address", Cat(bank, start + place.row[1:]))


class _Node(NamedTuple):
    """A block's node in the ring, and where its next word starts."""

    valid: Staged
    left: Staged  # its bits
    ends_batch: Staged
    code: Staged
    next_bit: Staged  # its number, from 0 at the block's end; all ones if there is none
    even_address: Staged
    odd_address: Staged


def _walk_nodes(
    m: Module,
    pipeline: Pipeline,
    block: model.BlockMatcher,
    words: _Words,
    starts: Value,
    advance: Value,
    rate: data.View,
    fed_back: Value,
) -> _Node:
    """A symbol `starts` in stage -1. `fed_back` is what the one five before it leaves, from stage 4."""
    with section(m, "Count the blocks and their symbols"):
        turn = Signal(range(BLOCKS))
        symbols = Signal(range(max(block.length, ENDGAME) + 1), init=block.length)
        is_first = Signal(init=1)
        bank = Signal()
        ends_turn = wire(m, "ends_turn", turn == BLOCKS - 1)
        ends_batch = wire(m, "ends_batch", ends_turn & (symbols == 1))
        # Looked up a turn ahead, since a block RAM is too slow to feed a multiplier.
        reciprocal = Signal(block.reciprocal(0).bit_length(), init=block.reciprocal(block.length))
        reciprocals = Table(
            m,
            "reciprocals",
            "What turns bits into a cell in the next turn, by the symbols left in this one",
            len(reciprocal),
            (block.reciprocal(each - 1 if each > 1 else block.length) for each in range(block.length + 1)),
        )
        upcoming = Signal.like(reciprocal, name="next_reciprocal", reset_less=True)
        m.d.sync += upcoming.eq(reciprocals.read(symbols))
        with m.If(starts & advance):
            m.d.sync += [turn.eq(count_to(turn, BLOCKS)), bank.eq(bank ^ ends_batch)]
            with m.If(ends_turn):
                m.d.sync += [symbols.eq(Mux(ends_batch, block.length, symbols - 1)), is_first.eq(ends_batch)]
                m.d.sync += reciprocal.eq(upcoming)
    whole = wire(m, "whole_bits", (rate.rows + (turn < rate.longer)).shift_left(3))
    left = pipeline.register("left", Mux(is_first, whole, fed_back)[: len(fed_back)], -1)
    product = pipeline.register(
        "cell",
        (left.value * pipeline.carry("reciprocal", reciprocal, -1).at(0))[RECIPROCAL_BITS:][
            : index_bits(len(block.cell_codes))
        ],
        0,
    )
    few = pipeline.carry("few_symbols", symbols[: index_bits(ENDGAME)], -1).at(1)
    endgame = [
        each
        for codes in block.endgame_codes
        for each in np.pad(codes, (0, (1 << ENDGAME_BITS) - len(codes))).tolist()
    ]
    code = Mux(
        pipeline.carry("is_endgame", symbols < ENDGAME, -1).at(1),
        truth_table(Cat(left.at(1)[:ENDGAME_BITS], *[0] * (ENDGAME_BITS - len(fed_back)), few), endgame),
        truth_table(product.value, block.cell_codes),
    )
    next_bit = pipeline.carry("next_bit", wire(m, "next_bit", (left.value - 1)[: len(fed_back) + 1]))
    banks = pipeline.carry("bank", bank, -1).at(0)

    def address(half: str, offset: int) -> Staged:
        start = pipeline.register(f"{half}_start", words.bit_of(turn, offset), -1).value
        pair = (left.value + start)[4 : len(start)]
        return pipeline.carry(f"{half}_address", wire(m, f"{half}_address", Cat(banks, pair)))

    even, odd = address("even", -1), address("odd", -9)
    return _Node(
        valid=pipeline.flag("valid", starts, -1),
        left=left,
        ends_batch=pipeline.carry("ends_batch", ends_batch, -1),
        code=pipeline.register("code", code, 1),
        next_bit=next_bit,
        even_address=even,
        odd_address=odd,
    )


def _free_banks(m: Module, claims: Value, frees: Value) -> Value:
    """Whether there is one."""
    claimed = Signal(range(_BANKS + 1), name="claimed_banks")
    m.d.sync += claimed.eq(claimed + claims - frees)
    return claimed != _BANKS


def _windows_up_to(code: PrefixCode, length: int) -> int:
    return sum(count for each, count in code.windows_by_length.items() if each <= length)


def _rank_offset(code: PrefixCode, length: int) -> int:
    """From a word of that length to its rank."""
    rank = code.lengths.index(length) if length in code.lengths else 0
    return rank - code.word(rank)


class BlockMatcher(Part):
    """A batch's bytes in, each with its place, and its amplitudes out, with no gap between batches."""

    def __init__(self, block: model.BlockMatcher) -> None:
        self._block = block
        self._batch = Fields(**rate_fields(block).described, last=(1, "it ends a frame"))
        given = Fields(
            byte=(8, "its first bit is its highest"),
            place=(place_fields(block), "its place"),
            ends_batch=(1, "it is a batch's last"),
            batch=(self._batch, "of that batch"),
        )
        super().__init__(
            {
                "i": takes(stream.Signature(given), "the blocks' words"),
                "o": gives(amplitude_beats(block, last=(1, "it ends a frame")), "the blocks, in turn"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, block, given = Module(), self._block, self.i.payload
        heading(m, "Gather a batch's bytes")
        words = _Words(m, block)
        m.submodules.batches = batches = Queue(stream.Signature(self._batch), _BANKS + 1)
        bank = Signal(name="filling")
        is_read = Signal()
        m.d.comb += [
            batches.i.valid.eq(moves(self.i) & given.ends_batch),
            batches.i.payload.eq(given.batch),
            self.i.ready.eq(_free_banks(m, batches.i.valid, is_read)),
        ]
        m.d.sync += bank.eq(bank ^ batches.i.valid)
        address = words.address(bank, given.place)
        for parity, half in enumerate((words.even, words.odd)):
            half.write(address, given.byte, moves(self.i) & (given.place.row[0] == parity))

        advance, after = self.o.ready, Signal(range(block.most_bits + 1), name="left_after")
        titles = {-1: "the node", 0: "its cell", 1: "its code", 2: "the next bits", 3: "their word's length"}
        with Pipeline(m, advance, titles=titles) as pipeline:
            node = _walk_nodes(m, pipeline, block, words, batches.o.valid, advance, batches.o.payload, after)
            m.d.comb += [
                batches.o.ready.eq(advance & node.ends_batch.value),
                is_read.eq(advance & node.valid.at(2) & node.ends_batch.at(2)),
            ]
            window = pipeline.register("window", self._window(m, words, node, advance), 2)
            heading(m, "The words of each length lie below a limit")
            limits = [
                pipeline.register(
                    f"limit{length}",
                    truth_table(
                        node.code.value,
                        [_windows_up_to(each, length) >> LONGEST_WORD - length for each in block.codes],
                    ),
                    2,
                )
                for length in _LENGTHS[:-1]
            ]
            is_longer = pipeline.register(
                "is_longer",
                Cat(
                    window.value[LONGEST_WORD - length :] >= limit.value
                    for length, limit in enumerate(limits)
                ),
                3,
            )
            length = pipeline.carry("length", wire(m, "length", run_length(is_longer.value)), 4)
            m.d.comb += after.eq(node.left.at(4) - length.value)
            amplitude = self._amplitude(pipeline, node.code, window, length)
            last = pipeline.carry("last", node.ends_batch.value & batches.o.payload.last, -1)
            m.d.comb += [
                self.o.valid.eq(node.valid.at(amplitude.stage)),
                self.o.payload.amplitude.eq(amplitude.value),
                self.o.payload.last.eq(last.at(amplitude.stage)),
            ]
        return m

    def _window(self, m: Module, words: _Words, node: _Node, advance: Value) -> Value:
        """The next bits, with zeros past the block's end."""
        heading(m, "Read the byte with the next bit, and the one after it")
        at, pipeline = node.next_bit.at(2), node.code.pipeline
        even, odd = (
            pipeline.carry("even_byte", words.even.read(node.even_address.value, advance), 1).at(2),
            pipeline.carry("odd_byte", words.odd.read(node.odd_address.value, advance), 1).at(2),
        )
        has_second = pipeline.register("has_second", node.left.at(1) > 8, 1).value
        pair = wire(
            m,
            "two_bytes",
            Cat(Mux(has_second, Mux(at[3], even, odd), 0), Mux(at[-1], 0, Mux(at[3], odd, even))),
        )
        return pair.bit_select(at[:3], LONGEST_WORD)

    def _amplitude(self, pipeline: Pipeline, code: Staged, window: Staged, length: Staged) -> Staged:
        block, bits = self._block, self._block.amplitude_bits
        offsets = [
            _rank_offset(each, size) % (1 << bits)
            for each in block.codes
            for size in range(1 << len(length.value))
        ]
        offset = pipeline.register("offset", truth_table(Cat(length.at(5), code.at(5)), offsets), 5)
        word = pipeline.register("word", shifted_up(window.at(5), length.at(5), bits, LONGEST_WORD), 5)
        rank = pipeline.register("rank", (word.value + offset.value)[:bits], 6)
        return pipeline.register("amplitude", truth_table(rank.value, block.amplitudes.tolist()), 7)


class BlockDematcher(Part):
    """A batch's amplitudes in. While `o` is valid its bytes can be read, with a latency of two."""

    def __init__(self, block: model.BlockMatcher) -> None:
        self._block = block
        super().__init__(
            {
                "i": takes(
                    amplitude_beats(block, rate=(rate_fields(block), "of its batch")), "the blocks, in turn"
                ),
                "o": gives(stream.Signature(1), "for each batch, whether it has a foreign block"),
                "place": takes(place_fields(block), "in the batch that is offered"),
                "reads": takes(1, "read_byte is to move on, two places behind"),
                "read_byte": gives(8, "its first bit is its highest"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self._block
        heading(m, "Inside a batch the ring waits for each symbol. Between two it runs on, and so empties.")
        words = _Words(m, block)
        m.submodules.batches = batches = Queue(stream.Signature(1), _BANKS + 1)
        is_inside = Signal()
        starts, after = (
            wire(m, "starts", moves(self.i)),
            Signal(range(block.most_bits + 1), name="left_after"),
        )
        advance = wire(m, "advance", ~is_inside | self.i.valid)
        m.d.comb += self.i.ready.eq(is_inside | _free_banks(m, starts & ~is_inside, moves(self.o)))
        titles = {-1: "the node", 0: "its cell", 1: "its code", 2: "look the word up"}
        with Pipeline(m, advance, titles=titles) as pipeline:
            node = _walk_nodes(m, pipeline, block, words, starts, advance, self.i.payload.rate, after)
            with m.If(starts):
                m.d.sync += is_inside.eq(~node.ends_batch.value)
            amplitude = pipeline.carry("amplitude", self.i.payload.amplitude, -1).at(2)
            entry = pipeline.carry(
                "entry", self._entries(m).read(Cat(amplitude, node.code.value), advance), 3
            ).at(4)
            m.d.comb += after.eq(node.left.at(4) - entry.length)
            self._write(m, pipeline, words, node, entry, advance)

            heading(m, "A batch is done when its last word is written")
            was_foreign = Signal()
            is_valid, ends = advance & node.valid.at(6), node.ends_batch.at(6)
            is_foreign = was_foreign | pipeline.carry("is_foreign", entry.is_foreign, 4).at(6)
            with m.If(is_valid):
                m.d.sync += was_foreign.eq(is_foreign & ~ends)
            m.d.comb += [batches.i.valid.eq(is_valid & ends), batches.i.payload.eq(is_foreign)]

        heading(m, "Read the oldest batch")
        bank = Signal(name="emptying")
        address = words.address(bank, self.place)
        m.d.sync += bank.eq(bank ^ moves(self.o))
        with Pipeline(m, self.reads, name="Reading") as pipeline:
            odd, even = (
                pipeline.carry(name, half.read(address, self.reads), 1).at(2)
                for name, half in (("odd_byte", words.odd), ("even_byte", words.even))
            )
            m.d.comb += self.read_byte.eq(Mux(pipeline.carry("is_odd", self.place.row[0]).at(2), odd, even))
        wiring.connect(m, batches.o, wiring.flipped(self.o))
        return m

    def _entries(self, m: Module) -> Table:
        layout = Fields(
            word=(LONGEST_WORD, "filled up with zeros below"),
            length=(_LENGTHS, "its bits"),
            is_foreign=(1, "the code lacks this amplitude, and the word is its last"),
        )
        entries = []
        for code in self._block.codes:
            for rank in np.argsort(self._block.amplitudes).tolist():
                own = min(rank, len(code.lengths) - 1)
                entries.append(
                    {
                        "word": code.starts[own] % WINDOWS,
                        "length": code.lengths[own],
                        "is_foreign": own != rank,
                    }
                )
        return Table(m, "words", "By code and amplitude", layout, entries)

    def _write(
        self, m: Module, pipeline: Pipeline, words: _Words, node: _Node, entry: data.View, advance: Value
    ) -> None:
        heading(m, "Put the word behind the bits of its first byte, which go round the ring too")
        at = node.next_bit
        placed = pipeline.register("placed", shifted_up(entry.word, at.at(4)[:3], 16), 4).value
        begun = Signal(8, name="begun_byte")
        is_fresh = at.at(5)[:3].all()
        pair = pipeline.register("two_bytes", placed | Mux(is_fresh, 0, begun).shift_left(8), 5)
        leaves_first = pipeline.register("leaves_first", entry.length > at.at(4)[:3], 4).at(6)
        rest = pipeline.carry("rest", Mux(leaves_first, pair.value[:8], pair.value[8:]), 6)
        m.d.comb += begun.eq(rest.at(5 + BLOCKS))
        is_odd, has_first = at.at(6)[3], advance & node.valid.at(6) & ~at.at(6)[-1]
        has_second = has_first & at.at(6)[3:].any()
        for half, address, is_first in (
            (words.even, node.even_address, ~is_odd),
            (words.odd, node.odd_address, is_odd),
        ):
            half.write(
                address.at(6),
                Mux(is_first, pair.value[8:], pair.value[:8]),
                Mux(is_first, has_first, has_second),
            )
