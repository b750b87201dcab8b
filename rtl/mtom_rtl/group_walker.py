"""The codeword's side of an interleaver memory."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.codes import GROUP
from mtom.modem.interleaver import Interleaver
from mtom_rtl.logic import count_to
from mtom_rtl.memories import read_rom
from mtom_rtl.pipeline import Pipeline
from mtom_rtl.streams import index_bits


class GroupWalker(wiring.Component):
    """Walks a codeword in lane order, and gives the place of each word in the interleaved order.

    `step` takes the current word, which is the frame's final one if `last`. Its `address` follows
    LATENCY clocks later, counting only clocks with `advance`.
    """

    LATENCY = 2

    def __init__(self, interleaver: Interleaver, word_bits: int) -> None:
        self._interleaver, self._words_per_group = interleaver, GROUP // word_bits
        super().__init__(
            {
                "advance": In(1),
                "step": In(1),
                "profile": In(index_bits(len(interleaver.frames))),
                "last": Out(1),
                "address": Out(range(interleaver.code.n // word_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        groups, words = self._interleaver.code.groups, self._words_per_group
        group, word = Signal(range(groups)), Signal(range(words))
        with m.If(self.advance & self.step):
            m.d.sync += word.eq(count_to(word, words))
            with m.If(word == words - 1):
                m.d.sync += group.eq(count_to(group, groups))
        m.d.comb += self.last.eq((group == groups - 1) & (word == words - 1))

        starts = [
            order.index(row) * words if row < groups else 0
            for order in self._interleaver.group_orders
            for row in range(1 << len(group))
        ]
        start = read_rom(m, "starts", len(self.address), starts, Cat(group, self.profile), self.advance)
        with Pipeline(m, self.advance) as pipeline:
            address = pipeline.register("address", start + pipeline.carry("word", word).at(1), 1)
            m.d.comb += self.address.eq(address.at(self.LATENCY))
        return m
