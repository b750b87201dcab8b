"""The codeword's side of an interleaver memory."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal

from mtom.control.register_map import RegisterMap
from mtom.fec.codes import GROUP
from mtom.mapping.frame import Layout
from mtom.mapping.interleaver import Interleaver
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.parts.logic import count_to, times
from mtom_rtl.parts.memories import Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, gives, heading, takes


def places_table(settings: Settings, interleaver: Interleaver) -> Table:
    places = settings.registers.places
    rows = 1 << places.index_bits
    orders = (np.pad(np.argsort(order), (0, rows - len(order))) for order in interleaver.group_orders)
    meaning = "A group's place in the interleaved order, by slot and group"
    table = settings.table("places", meaning, places.index_bits, np.concatenate(list(orders)).tolist(), rows)
    table.write(Cat(settings.index(places), settings.slot), settings.word, settings.written(places))
    return table


class GroupWalker(Part):
    """Walks a codeword in lane order, and gives the place of each word in the interleaved order.

    A word's address follows its step by three clocks, or by four in a core that can take MODCODs.
    """

    def __init__(self, interleaver: Interleaver, registers: RegisterMap, word_bits: int) -> None:
        self._interleaver, self._registers, self._words_per_group = interleaver, registers, GROUP // word_bits
        self._word_bits, self.latency = word_bits, 3 + registers.modcods
        super().__init__(
            {
                "step": takes(1, "takes the current word"),
                "profile": takes(registers.slot_bits, "the frame's slot"),
                "last": gives(1, "the current word is the frame's last"),
                "address": gives(range(registers.longest_code // word_bits), "in words"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, words, steps = self._registers, self._words_per_group, self.step
        settings, places = Settings(m, self, registers), registers.places
        heading(m, "Count the words and the groups, and look up each group's place")
        group = Signal(places.index_bits)
        word = Signal(range(words))
        finals = [code.groups - 1 for code in registers.codes]
        final_group = settings.read_by_code(
            "final_groups", "The code's last group", self._interleaver.frames, finals, self.profile, steps
        )
        m.d.comb += self.last.eq((group == final_group) & (word == words - 1))
        with m.If(steps):
            m.d.sync += word.eq(count_to(word, words))
            with m.If(self.last):
                m.d.sync += group.eq(0)
            with m.Elif(word == words - 1):
                m.d.sync += group.eq(group + 1)

        table = places_table(settings, self._interleaver)
        with Pipeline(m, titles={1: "the group's place arrives", 2: "the word's address"}) as pipeline:
            place = pipeline.carry("place", table.read(Cat(group, self.profile)), 1).at(2)
            address = pipeline.register(
                "address", times(place, words) + pipeline.carry("word", word).at(2), 2
            )
            if registers.modcods:
                address = self._in_halves(pipeline, settings, address)
            m.d.comb += self.address.eq(address.at(self.latency))
        return m

    def _in_halves(self, pipeline: Pipeline, settings: Settings, address: Staged) -> Staged:
        """QPSK's words hold even bits and odd ones in turn, and each kind fills half the frame."""
        frames, stage = self._interleaver.frames, address.stage
        halves = [code.n // self._word_bits // 2 for code in self._registers.codes]
        half = settings.read_by_code(
            "halves", "Half the code's words", frames, halves, self.profile, self.step
        )
        layout = pipeline.carry("layout", settings.read_layout(frames, self.profile, self.step), 1)
        is_paired = pipeline.register("is_paired", layout.at(stage - 1) == Layout.PAIRS, stage - 1).value
        paired = address.value[1:] + Mux(address.value[0], pipeline.carry("half", half, 1).at(stage), 0)
        return pipeline.register("address", Mux(is_paired, paired, address.value)[: len(self.address)], stage)
