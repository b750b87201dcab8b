"""The de-interleaver."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.mapping import deinterleaver as model
from mtom.mapping.width import Width
from mtom_rtl.control.layouts import beats, llr_words
from mtom_rtl.control.settings import Settings, config_port, share_config
from mtom_rtl.mapping.group_walker import GroupWalker
from mtom_rtl.mapping.packers import Packer, WidePacker
from mtom_rtl.mapping.run_walker import RunWalker, Strides
from mtom_rtl.mapping.transposer import Transposer
from mtom_rtl.mapping.wide_dummy_removal import llr_runs
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.free_running import queue_beats
from mtom_rtl.parts.logic import select, truth_table
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes


class Deinterleaver(Part):
    """One stream of LLRs in for each label position, and the codeword's LLRs out in lane order.

    It holds two frames or more, so that all inputs can take a beat every clock while the frame before leaves.
    Each run must have its profile's length, and end with tlast.
    """

    def __init__(
        self,
        deinterleaver: model.Deinterleaver,
        registers: RegisterMap,
        width: Width | None = None,
        frames: int = 2,
    ) -> None:
        self._width, self._lanes, self._frames = width, width.word if width else LLRS_PER_BEAT, frames
        self._interleaver, self._llr, self._registers = (
            deinterleaver.interleaver,
            deinterleaver.llr,
            registers,
        )
        self._word = llr_words(self._llr, self._lanes)
        llrs = "LLRs" if width else "an LLR"
        runs = llr_runs(self._llr, width.inner) if width else beats(llr_words(self._llr, 1))
        super().__init__(
            {
                "i": takes(
                    runs,
                    f"{llrs} of one label position, as {self._llr}; stream 0 is the first's",
                    self._interleaver.bits,
                ),
                "o": gives(beats(self._word), f"the codeword's LLRs in lane order, each {self._llr}"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The frames")
        m.submodules.banks = banks = Banks(self._registers.slot_bits, self._frames)
        codewords = BankedMemory(
            m, "codewords", self._word, self._frames * self._registers.longest_code // self._lanes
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
        m.submodules.writer = writer = RunWalker(self._registers, self._lanes, later_first=True)
        strides, runs = Strides(settings, frames, self._lanes), []
        kind = WidePacker if self._width else Packer
        for position, port in enumerate(self.i):
            m.submodules[f"run{position}"] = packer = kind(
                self._word, port.signature.flip(), self._registers.slot_bits
            )
            wiring.connect(m, wiring.flipped(port), packer.i)
            m.d.comb += packer.start.eq(0)
            if position:
                starts = [packer.start_word(position * rest % self._lanes) for rest in range(self._lanes)]
                table = settings.frame_table(
                    f"first_lanes{position}",
                    f"The lane in which run {position} starts",
                    len(Value.cast(packer.start)),
                    [starts[frame.run_length % self._lanes] for frame in frames],
                    truth_table(strides.lanes, starts),
                )
                m.d.comb += packer.start.eq(table.read(port.payload.user.profile, port.ready))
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
        m.submodules.reader = reader = GroupWalker(self._interleaver, self._registers, self._lanes)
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
