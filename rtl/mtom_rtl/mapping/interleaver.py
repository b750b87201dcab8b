"""The interleaver."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mtom.control.register_map import RegisterMap
from mtom.fec.codes import SLICE
from mtom.mapping import interleaver as model
from mtom_rtl.control.layouts import beats
from mtom_rtl.control.settings import Settings, config_port, share_config
from mtom_rtl.mapping.group_walker import GroupWalker
from mtom_rtl.mapping.run_walker import QUEUE_DEPTH, RunWalker, Strides
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import moves


class Interleaver(wiring.Component):
    """The encoder's slices in, and one stream of single bits out for each label position.

    It holds two frames, so that all outputs can give a bit every clock, across frames too. A position that
    carries no data in a frame gives no beats for it. The frame is counted, so `i.last` is not read.
    """

    def __init__(self, interleaver: model.Interleaver, registers: RegisterMap) -> None:
        self._interleaver, self._registers = interleaver, registers
        super().__init__(
            {"i": In(beats(SLICE)), "o": Out(beats(1)).array(interleaver.bits), **config_port(registers)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, profile_bits = self._registers, self._registers.slot_bits
        m.submodules.banks = banks = Banks(profile_bits)
        m.submodules.writer = writer = GroupWalker(self._interleaver, registers, SLICE)
        m.submodules.reader = reader = RunWalker(registers, SLICE)
        share_config(m, self, writer)
        strides = Strides(Settings(m, self, registers), self._interleaver.frames, SLICE)
        strides.start_walker(m, reader, banks.can_empty, banks.emptying_profile)
        codewords = Ram(m, "codewords", SLICE, 2 * registers.longest_code // SLICE)
        m.d.comb += [
            self.i.ready.eq(banks.can_fill),
            writer.advance.eq(1),
            writer.step.eq(moves(self.i)),
            writer.profile.eq(self.i.payload.user.profile),
            banks.filled.eq(writer.step & writer.last),
            banks.filled_profile.eq(writer.profile),
            banks.emptied.eq(reader.done),
        ]
        with Pipeline(m) as writing:
            codewords.write(
                Cat(writing.carry("bank", banks.filling).at(writer.LATENCY), writer.address),
                writing.carry("slice", self.i.payload.data).at(writer.LATENCY),
                writing.flag("write", writer.step).at(writer.LATENCY),
            )

        lane = range(SLICE)
        fetched = Signal(
            data.StructLayout(
                {"bits": SLICE, "first_lane": lane, "last_lane": lane, "last": 1, "profile": profile_bits}
            )
        )
        with Pipeline(m) as reading:
            word = reading.carry("word", reader.word).at(2)
            served = reading.flag("served", reader.served).at(2)
            bits = codewords.read(Cat(banks.emptying, reader.word.address), reader.served.any())
            m.d.comb += [
                fetched.bits.eq(reading.carry("bits", bits, 1).at(2)),
                fetched.first_lane.eq(word.first_lane),
                fetched.last_lane.eq(word.last_lane),
                fetched.last.eq(word.last),
                fetched.profile.eq(reading.carry("profile", reader.profile).at(2)),
            ]
        for position, output in enumerate(self.o):
            m.submodules[f"run{position}"] = run = _Serialiser(fetched.shape())
            wiring.connect(m, run.o, wiring.flipped(output))
            m.d.comb += [
                run.i.payload.eq(fetched),
                run.i.valid.eq(served[position]),
                reader.willing[position].eq(run.i.ready),
            ]
        return m


class _Serialiser(wiring.Component):
    """Queues one run's words, and gives their bits from `first_lane` to `last_lane`."""

    def __init__(self, word: data.StructLayout) -> None:
        super().__init__({"i": In(stream.Signature(word)), "o": Out(beats(1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        layout = self.i.payload.shape()
        m.submodules.queue = queue = SyncFIFOBuffered(width=layout.size, depth=QUEUE_DEPTH)
        m.d.comb += [
            queue.w_data.eq(self.i.payload),
            queue.w_en.eq(self.i.valid),
            self.i.ready.eq(queue.w_rdy),
        ]
        word = layout(queue.r_data)
        started = Signal()
        next_lane = Signal(range(SLICE))
        lane = Mux(started, next_lane, word.first_lane)
        ends_word = lane == word.last_lane
        # A run's first word may hold a single bit, so it waits for the second.
        under_way = Signal()
        has_bit = queue.r_rdy & (under_way | word.last | (queue.level > 1))
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += self.o.valid.eq(has_bit)
            with m.If(has_bit):
                m.d.comb += queue.r_en.eq(ends_word)
                m.d.sync += [
                    self.o.payload.data.eq(word.bits.bit_select(lane, 1)),
                    self.o.payload.last.eq(word.last & ends_word),
                    self.o.payload.user.profile.eq(word.profile),
                    under_way.eq(~(word.last & ends_word)),
                    started.eq(~ends_word),
                    next_lane.eq(lane + 1),
                ]
        return m
