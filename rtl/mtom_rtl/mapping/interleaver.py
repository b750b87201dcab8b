"""The interleaver."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.fec.codes import SLICE
from mtom.mapping import interleaver as model
from mtom.mapping.transposer import WIDTH
from mtom.mapping.width import Width
from mtom_rtl.control.layouts import PROFILE, beats
from mtom_rtl.control.settings import Settings, config_port, share_config
from mtom_rtl.mapping.group_walker import GroupWalker
from mtom_rtl.mapping.run_walker import QUEUE_DEPTH, RunWalker, Strides
from mtom_rtl.mapping.transposer import Transposer
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.banks import Banks
from mtom_rtl.parts.logic import count_to, truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import SkidBuffer, buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

_WAITING_SLICES = 513  # one block RAM


def run_beats(bits: int) -> stream.Signature:
    """Of one label position. Several bits lie as they do in the memory, so a run may start in any lane."""
    first = (range(bits), "the lane in which the run starts, on its first beat")
    return beats(bits, Fields(**PROFILE.described, first=first) if bits > 1 else PROFILE)


class Interleaver(Part):
    """The encoder's slices in, and one stream of bits out for each label position.

    It holds two frames, so that all outputs can give a beat every clock, across frames too. A position that
    carries no data in a frame gives no beats for it. The frame is counted, so the input's tlast is not read.
    """

    def __init__(
        self, interleaver: model.Interleaver, registers: RegisterMap, width: Width | None = None
    ) -> None:
        self._interleaver, self._registers = interleaver, registers
        self._word, self._size = (width.word, width.inner) if width else (SLICE, 1)
        slices, bits = ("slices", "bits") if width else ("a slice", "a bit")
        super().__init__(
            {
                "i": takes(
                    beats(self._word), f"{slices} of the codeword in lane order, with its first bit lowest"
                ),
                "o": gives(
                    run_beats(self._size),
                    f"{bits} for one label position; stream 0 is the first's",
                    interleaver.bits,
                ),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, profile_bits = self._registers, self._registers.slot_bits
        source, width = (self._transposed(m), WIDTH) if registers.modcods else (self.i, self._word)
        heading(m, "The two frames, and who writes and reads them")
        m.submodules.banks = banks = Banks(profile_bits)
        m.submodules.writer = writer = GroupWalker(self._interleaver, registers, width)
        m.submodules.reader = reader = RunWalker(registers, width)
        share_config(m, self, writer)
        strides = Strides(Settings(m, self, registers), self._interleaver.frames, width)
        strides.start_walker(m, reader, banks.can_empty, banks.emptying_profile)
        codewords = BankedMemory(m, "codewords", width, 2 * registers.longest_code // width)
        m.d.comb += [
            source.ready.eq(banks.can_fill),
            writer.step.eq(moves(source)),
            writer.profile.eq(source.payload.user.profile),
            banks.filled.eq(writer.step & writer.last),
            banks.filled_profile.eq(writer.profile),
            banks.emptied.eq(reader.done),
        ]
        with Pipeline(m, name="Writing") as writing:
            stage = writer.latency + 1
            address = Cat(writing.carry("bank", banks.filling).at(writer.latency), writer.address)
            bits = writing.carry("slice", source.payload.data).at(stage)
            codewords.write(
                stage,
                writing.carry("address", address, writer.latency),
                bits,
                writing.carry("write", writer.step),
            )

        heading(m, "Each run's words, and their bits")
        size = self._size
        fetched = Signal(
            Fields(
                bits=(width, "its lanes"),
                first_beat=(range(width // size), "the first of its beats that is the run's"),
                last_beat=(range(width // size), "the last such beat"),
                **({"first": (range(size), "the run's first lane in it")} if size > 1 else {}),
                last=(1, "it ends the run"),
                profile=(profile_bits, "the frame's slot"),
            )
        )
        with Pipeline(m, name="Reading") as reading:
            stage, address = codewords.LATENCY, reading.carry("row", Cat(banks.emptying, reader.word.address))
            word = reading.carry("word", reader.word)
            places = {"first_beat": word.at(1).first_lane, "last_beat": word.at(1).last_lane}
            if size > 1:
                first = truth_table(places["first_beat"], [lane % size for lane in range(width)])
                beat_of = [lane // size for lane in range(width)]
                places = {name: truth_table(lane, beat_of) for name, lane in places.items()} | {
                    "first": first
                }
            served = reading.flag("served", reader.served).at(stage)
            m.d.comb += [
                fetched.bits.eq(codewords.read(0, address, reading.carry("reads", reader.served.any()))),
                [fetched[name].eq(reading.carry(name, each, 1).at(stage)) for name, each in places.items()],
                fetched.last.eq(word.at(stage).last),
                fetched.profile.eq(reading.carry("profile", reader.profile).at(stage)),
            ]
        for position, output in enumerate(self.o):
            m.submodules[f"run{position}"] = run = _Serialiser(fetched.shape(), size)
            wiring.connect(m, run.o, wiring.flipped(output))
            m.d.comb += [
                run.i.payload.eq(fetched),
                run.i.valid.eq(served[position]),
                reader.willing[position].eq(run.i.ready),
            ]
        return m

    def _transposed(self, m: Module) -> stream.Interface:
        heading(m, "Slices wait here, so that the encoder goes on while a parity is transposed, in thirds")
        m.submodules.waiting = queue = Queue(self.i.signature.flip(), _WAITING_SLICES)
        m.submodules.slice = skid = SkidBuffer(self.i.signature.flip())
        m.submodules.transposer = transposer = Transposer(
            self._interleaver.frames, self._registers, 1, to_lanes=False
        )
        share_config(m, self, transposer)
        wiring.connect(m, wiring.flipped(self.i), queue.i)
        wiring.connect(m, queue.o, skid.i)
        third, given = Signal(range(SLICE // WIDTH), name="third"), transposer.i
        with m.If(moves(given)):
            m.d.sync += third.eq(count_to(third, SLICE // WIDTH))
        m.d.comb += [
            given.valid.eq(skid.o.valid),
            given.payload.data.eq(skid.o.payload.data.word_select(third, WIDTH)),
            given.payload.last.eq(0),
            given.payload.user.eq(skid.o.payload.user),
            skid.o.ready.eq(given.ready & (third == SLICE // WIDTH - 1)),
        ]
        return transposer.o


class _Serialiser(Part):
    """Queues one run's words, and gives those of their bits that are the run's."""

    def __init__(self, word: Fields, size: int) -> None:
        self._size = size
        super().__init__(
            {"i": takes(stream.Signature(word), "a word"), "o": gives(run_beats(size), "its bits")}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The queue, and the beat of its first word that is next")
        m.submodules.queue = queue = Queue(stream.Signature(self.i.payload.shape()), QUEUE_DEPTH)
        wiring.connect(m, wiring.flipped(self.i), queue.i)
        word, output = queue.o.payload, buffered_output(m, self.o)
        started = Signal()
        next_beat = Signal.like(word.first_beat)
        beat = wire(m, "beat", Mux(started, next_beat, word.first_beat))
        ends_word = wire(m, "ends_word", beat == word.last_beat)
        # A run's first word may hold a single bit, so it waits for the second. A wide top has time to spare.
        under_way = Signal()
        has_bit = wire(
            m,
            "has_bit",
            queue.o.valid & (under_way | word.last | queue.has_next) if self._size == 1 else queue.o.valid,
        )
        with m.If(output.ready & has_bit):
            m.d.comb += queue.o.ready.eq(ends_word)
            m.d.sync += [
                under_way.eq(~(word.last & ends_word)),
                started.eq(~ends_word),
                next_beat.eq(beat + 1),
            ]
        with Pipeline(m, output.ready, titles={0: "choose the beat"}) as pipeline:
            m.d.comb += [
                output.valid.eq(pipeline.flag("valid", has_bit).at(1)),
                output.payload.data.eq(pipeline.carry("bits", word.bits.word_select(beat, self._size)).at(1)),
                output.payload.last.eq(pipeline.carry("last", word.last & ends_word).at(1)),
                output.payload.user.profile.eq(pipeline.carry("profile", word.profile).at(1)),
            ]
            if self._size > 1:
                m.d.comb += output.payload.user.first.eq(pipeline.carry("first", word.first).at(1))
        return m
