"""The de-interleaver."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.modem import deinterleaver as model
from mtom_rtl.banks import Banks
from mtom_rtl.group_walker import GroupWalker
from mtom_rtl.logic import count_to, lookup, select
from mtom_rtl.memories import Ram
from mtom_rtl.pipeline import Pipeline
from mtom_rtl.run_walker import QUEUE_DEPTH, RunWalker
from mtom_rtl.skid import buffered_output
from mtom_rtl.streams import beats, index_bits, llr_words, moves


class Deinterleaver(wiring.Component):
    """One stream of LLRs in for each label position, and the codeword's LLRs out in lane order, 15 a beat.

    It holds two frames, so that all inputs can take an LLR every clock while the frame before leaves.
    Each run must have its profile's length, and end with `last`.
    """

    def __init__(self, deinterleaver: model.Deinterleaver) -> None:
        self._interleaver, self._llr = deinterleaver.interleaver, deinterleaver.llr
        self._word = llr_words(self._llr, LLRS_PER_BEAT)
        super().__init__(
            {
                "i": In(beats(llr_words(self._llr, 1))).array(self._interleaver.bits),
                "o": Out(beats(self._word)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.banks = banks = Banks(index_bits(len(self._interleaver.frames)))
        codewords = Ram(m, "codewords", self._word, 2 * self._interleaver.code.n // LLRS_PER_BEAT)
        self._write_runs(m, banks, codewords)
        self._read_groups(m, banks, codewords)
        return m

    def _write_runs(self, m: Module, banks: Banks, codewords: Ram) -> None:
        bits = self._interleaver.bits
        m.submodules.writer = writer = RunWalker(self._interleaver, LLRS_PER_BEAT)
        runs = []
        for position, port in enumerate(self.i):
            first_lanes = [frame.runs[position].start % LLRS_PER_BEAT for frame in self._interleaver.frames]
            m.submodules[f"run{position}"] = packer = _Packer(self._word, first_lanes)
            wiring.connect(m, wiring.flipped(port), packer.i)
            m.d.comb += packer.o.ready.eq(writer.served[position])
            runs.append(packer.o)
        # A word on the border of two runs gets the later run's lanes first, at the start of the frame.
        # They wait in `borders` for the earlier run's end, so that the memory needs no lane enables.
        border_is_pending = writer.at_last & writer.at_first[1:]
        m.d.comb += [
            writer.start.eq(runs[0].valid & banks.can_fill),
            writer.next_profile.eq(runs[0].payload.profile),
            writer.willing.eq(Cat(run.valid for run in runs) & ~border_is_pending),
            banks.filled.eq(writer.done),
            banks.filled_profile.eq(writer.profile),
        ]
        with Pipeline(m) as pipeline:
            word = pipeline.carry("word", writer.word)
            served = pipeline.flag("served", writer.served.any())
            owner = pipeline.carry("position", select(writer.served, range(bits)))
            llrs = pipeline.register(
                "llrs", select(writer.served, [Cat(run.payload.llrs) for run in runs]), 0
            ).value
            opens_on_border = word.at(1).first_lane != 0
            borders = Ram(m, "borders", self._word, bits)
            borders.write(owner.at(1), llrs, served.at(1) & opens_on_border)
            later = borders.read(owner.at(0) + 1, served.at(0) & word.at(0).last)
            lanes = enumerate(zip(self._word(llrs), later, strict=True))
            merged = Cat(Mux(word.at(1).last_lane >= lane, own, other) for lane, (own, other) in lanes)
            codewords.write(
                Cat(pipeline.carry("bank", banks.filling).at(2), word.at(2).address),
                pipeline.register("merged", merged, 1).at(2),
                pipeline.flag("write", served.at(1) & ~opens_on_border, 1).at(2),
            )

    def _read_groups(self, m: Module, banks: Banks, codewords: Ram) -> None:
        m.submodules.reader = reader = GroupWalker(self._interleaver, LLRS_PER_BEAT)
        output = buffered_output(m, self.o)
        advance, read = output.ready, reader.LATENCY
        draining = Signal()  # the bank is free only when its last word has really been read
        with Pipeline(m, advance) as pipeline:
            valid, last = pipeline.flag("valid", reader.step), pipeline.carry("last", reader.last)
            m.d.comb += [
                reader.advance.eq(advance),
                reader.step.eq(banks.can_empty & ~draining),
                reader.profile.eq(banks.emptying_profile),
                banks.emptied.eq(advance & valid.at(read) & last.at(read)),
                output.valid.eq(valid.at(read + 1)),
                output.payload.data.eq(
                    codewords.read(Cat(banks.emptying, reader.address), advance & valid.at(read))
                ),
                output.payload.last.eq(last.at(read + 1)),
                output.payload.user.eq(pipeline.carry("profile", reader.profile, read).at(read + 1)),
            ]
        with m.If(advance & reader.step & reader.last):
            m.d.sync += draining.eq(1)
        with m.Elif(banks.emptied):
            m.d.sync += draining.eq(0)


class _Packer(wiring.Component):
    """Puts one run's LLRs into the lanes that they have in memory, and queues the words."""

    def __init__(self, word: data.ArrayLayout, first_lanes: list[int]) -> None:
        self._first_lanes = first_lanes
        self._packed = data.StructLayout({"llrs": word, "profile": index_bits(len(first_lanes))})
        super().__init__(
            {"i": In(beats(data.ArrayLayout(word.elem_shape, 1))), "o": Out(stream.Signature(self._packed))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = SyncFIFOBuffered(width=self._packed.size, depth=QUEUE_DEPTH)
        packed = Signal(self._packed, reset_less=True)
        complete, started, next_lane = Signal(), Signal(), Signal(range(LLRS_PER_BEAT))
        beat = self.i.payload
        lane = Mux(started, next_lane, lookup(beat.user.profile, self._first_lanes))
        m.d.comb += [
            self.i.ready.eq(~complete | queue.w_rdy),
            queue.w_data.eq(packed),
            queue.w_en.eq(complete),
            self.o.payload.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        with m.If(moves(self.i)):
            m.d.sync += [
                packed.profile.eq(beat.user.profile),
                complete.eq(beat.last | (lane == LLRS_PER_BEAT - 1)),
                started.eq(~beat.last),
                next_lane.eq(count_to(lane, LLRS_PER_BEAT)),
            ]
            for index, llr in enumerate(packed.llrs):
                with m.If(lane == index):
                    m.d.sync += llr.eq(beat.data[0])
        with m.Elif(queue.w_rdy):
            m.d.sync += complete.eq(0)
        return m
