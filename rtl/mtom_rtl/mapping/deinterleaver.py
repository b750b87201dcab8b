"""The de-interleaver."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.mapping import deinterleaver as model
from mtom_rtl.control.layouts import beats, llr_words
from mtom_rtl.control.settings import Settings, config_port, share_config
from mtom_rtl.mapping.group_walker import GroupWalker
from mtom_rtl.mapping.run_walker import QUEUE_DEPTH, RunWalker, Strides
from mtom_rtl.mapping.transposer import Transposer
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.free_running import queue_beats
from mtom_rtl.parts.logic import count_to, lookup, select, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


class Deinterleaver(Part):
    """One stream of LLRs in for each label position, and the codeword's LLRs out in lane order, 15 a beat.

    It holds two frames, so that all inputs can take an LLR every clock while the frame before leaves.
    Each run must have its profile's length, and end with tlast.
    """

    def __init__(self, deinterleaver: model.Deinterleaver, registers: RegisterMap) -> None:
        self._interleaver, self._llr, self._registers = (
            deinterleaver.interleaver,
            deinterleaver.llr,
            registers,
        )
        self._word = llr_words(self._llr, LLRS_PER_BEAT)
        super().__init__(
            {
                "i": takes(
                    beats(llr_words(self._llr, 1)),
                    f"an LLR of one label position, as {self._llr}; stream 0 is the first's",
                    self._interleaver.bits,
                ),
                "o": gives(beats(self._word), f"the codeword's LLRs in lane order, each {self._llr}"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The two frames")
        m.submodules.banks = banks = Banks(self._registers.slot_bits)
        codewords = BankedMemory(
            m, "codewords", self._word, 2 * self._registers.longest_code // LLRS_PER_BEAT
        )
        self._write_runs(m, banks, codewords)
        self._read_groups(m, banks, codewords)
        return m

    def _write_runs(self, m: Module, banks: Banks, codewords: BankedMemory) -> None:
        bits, frames, settings = (
            self._interleaver.bits,
            self._interleaver.frames,
            Settings(m, self, self._registers),
        )
        heading(m, "Each run is packed into words, and the runs take turns to write them")
        m.submodules.writer = writer = RunWalker(self._registers, LLRS_PER_BEAT, later_first=True)
        strides, runs = Strides(settings, frames, LLRS_PER_BEAT), []
        for position, port in enumerate(self.i):
            m.submodules[f"run{position}"] = packer = _Packer(self._word, self._registers.slot_bits)
            wiring.connect(m, wiring.flipped(port), packer.i)
            m.d.comb += packer.first_lane.eq(0)
            if position:
                first_lanes = settings.frame_table(
                    f"first_lanes{position}",
                    f"The lane in which run {position} starts",
                    range(LLRS_PER_BEAT),
                    [position * frame.run_length % LLRS_PER_BEAT for frame in frames],
                    lookup(strides.lanes, (position * rest % LLRS_PER_BEAT for rest in range(LLRS_PER_BEAT))),
                )
                m.d.comb += packer.first_lane.eq(first_lanes.read(port.payload.user.profile, port.ready))
            m.d.comb += packer.o.ready.eq(writer.served[position])
            runs.append(packer.o)
        # A word on the border of two runs gets the later run's lanes first, at the start of the frame.
        # They wait in `borders` for the earlier run's end, so that the memory needs no lane enables.
        strides.start_walker(m, writer, runs[0].valid & banks.can_fill, runs[0].payload.profile)
        m.d.comb += [
            writer.willing.eq(Cat(run.valid for run in runs)),
            banks.filled.eq(writer.done),
            banks.filled_profile.eq(writer.profile),
        ]
        with Pipeline(
            m, name="Writing", titles={0: "the served run's word", 1: "merge a border"}
        ) as pipeline:
            word = pipeline.carry("word", writer.word)
            served = pipeline.flag("served", writer.served.any())
            owner = pipeline.carry("position", select(writer.served, range(bits)))
            llrs = pipeline.register(
                "llrs", select(writer.served, [Cat(run.payload.llrs) for run in runs]), 0
            ).value
            opens_on_border = word.at(1).first_lane != 0
            borders = Ram(m, "borders", self._word, bits)
            borders.write(owner.at(1), llrs, served.at(1) & opens_on_border)
            later = borders.read(owner.at(0) + 1)
            lanes = enumerate(zip(self._word(llrs), later, strict=True))
            merged = Cat(
                Mux(word.at(1).last_lane < lane, other, own) if lane else own for lane, (own, other) in lanes
            )
            address = pipeline.carry(
                "address", Cat(pipeline.carry("bank", banks.filling).at(1), word.at(1).address), 1
            )
            writes = pipeline.flag("write", served.at(1) & ~opens_on_border, 1)
            codewords.write(2, address, pipeline.register("merged", merged, 1).value, writes)

    def _read_groups(self, m: Module, banks: Banks, codewords: BankedMemory) -> None:
        heading(m, "The frame before is read in lane order")
        m.submodules.reader = reader = GroupWalker(self._interleaver, self._registers, LLRS_PER_BEAT)
        share_config(m, self, reader)
        read, sink = reader.latency + 1, self._transposed(m) if self._registers.modcods else self.o
        draining = Signal()  # the bank is free only when its last word has really been read
        with Pipeline(m, name="Reading") as pipeline:
            valid, last = pipeline.flag("valid", reader.step), pipeline.carry("last", reader.last)
            address = pipeline.carry("row", Cat(banks.emptying, reader.address), reader.latency)
            llrs = pipeline.register(
                "read_llrs", codewords.read(read, address, valid), read + codewords.LATENCY
            )
            profile = pipeline.carry("profile", reader.profile, read)
            has_room = queue_beats(m, sink, valid, data=llrs, last=last, profile=profile)
            m.d.comb += [
                reader.step.eq(banks.can_empty & ~draining & has_room),
                reader.profile.eq(banks.emptying_profile),
                banks.emptied.eq(valid.at(read) & last.at(read)),
            ]
        with m.If(reader.step & reader.last):
            m.d.sync += draining.eq(1)
        with m.Elif(banks.emptied):
            m.d.sync += draining.eq(0)

    def _transposed(self, m: Module) -> stream.Interface:
        """The stream to drive in the place of the output."""
        frames, words = self._interleaver.frames, beats(self._word.size).create(path=("words",))
        m.submodules.transposer = transposer = Transposer(
            frames, self._registers, self._llr.bits, to_lanes=True
        )
        share_config(m, self, transposer)
        wiring.connect(m, words, transposer.i)
        m.d.comb += [
            self.o.valid.eq(transposer.o.valid),
            self.o.payload.eq(transposer.o.payload.as_value()),
            transposer.o.ready.eq(self.o.ready),
        ]
        return words


class _Packer(Part):
    """Puts one run's LLRs into the lanes that they have in memory, and queues the words."""

    def __init__(self, word: data.ArrayLayout, profile_bits: int) -> None:
        self._packed = Fields(llrs=(word, "its lanes"), profile=(profile_bits, "the frame's slot"))
        super().__init__(
            {
                "i": takes(beats(data.ArrayLayout(word.elem_shape, 1)), "an LLR"),
                "first_lane": takes(range(LLRS_PER_BEAT), "where the run of the beat before starts"),
                "o": gives(stream.Signature(self._packed), "a word"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "Fill a word, and queue it")
        m.submodules.queue = queue = Queue(stream.Signature(self._packed), QUEUE_DEPTH)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        word = Signal(self._packed, reset_less=True)
        started = Signal()
        next_lane = Signal(range(LLRS_PER_BEAT))
        lane = wire(m, "lane", Mux(started, next_lane, self.first_lane))
        m.d.comb += [self.i.ready.eq(queue.i.ready), queue.i.payload.eq(word)]
        with Pipeline(m, self.i.ready, titles={0: "the beat waits for its first lane"}) as pipeline:
            valid, beat = (
                pipeline.flag("valid", self.i.valid).at(1),
                pipeline.carry("beat", self.i.payload).at(1),
            )
        with m.If(self.i.ready):
            m.d.sync += queue.i.valid.eq(valid & (beat.last | (lane == LLRS_PER_BEAT - 1)))
        with m.If(self.i.ready & valid):
            m.d.sync += [
                word.profile.eq(beat.user.profile),
                started.eq(~beat.last),
                next_lane.eq(count_to(lane, LLRS_PER_BEAT)),
            ]
            for index, llr in enumerate(word.llrs):
                with m.If(lane == index):
                    m.d.sync += llr.eq(beat.data[0])
        return m
