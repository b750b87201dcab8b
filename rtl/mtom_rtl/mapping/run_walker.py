"""The label positions' side of an interleaver memory."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from mtom.control.register_map import RegisterMap
from mtom.mapping.frame import Frame
from mtom.mapping.width import FEWEST_TURNS
from mtom_rtl.control.settings import Settings
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, Part, gives, heading, section, takes

# A run may end one frame and open the next on words of a single bit, and the stream must not pause there.
QUEUE_DEPTH = 5


class Strides:
    """Each profile's frame length, as whole words of `word_bits` lanes and a rest."""

    def __init__(self, settings: Settings, frames: Sequence[Frame], word_bits: int) -> None:
        self._settings, self._frames, self._word_bits = settings, frames, word_bits
        self.words, self.lanes = settings.divide("stride", settings.run_length, Const(word_bits))

    def start_walker(self, m: Module, walker: "RunWalker", start: Value, profile: Value) -> None:
        settings, width, layout = self._settings, self._word_bits, walker.stride.shape()
        strides = (divmod(frame.run_length, width) for frame in self._frames)
        words = [{"lane": lane, "room": width - lane, "word": word} for word, lane in strides]
        lane = self.lanes[: layout["lane"].width]
        written = Cat(lane, (width - lane)[: layout["room"].width], self.words)
        table = settings.frame_table("strides", "The length of a run", layout, words, written)
        finals = [code.n // width - 1 for code in settings.registers.codes]
        m.d.comb += [
            walker.start.eq(start),
            walker.next_profile.eq(profile),
            walker.stride.eq(table.read(profile, ~walker.busy)),
            walker.final_word.eq(
                settings.read_by_code(
                    "final_words", "The codeword's last word", self._frames, finals, profile, ~walker.busy
                )
            ),
        ]


class RunWalker(Part):
    """Shares one memory port among the runs of a frame, which take turns, a word at a time.

    A run is the stretch of the frame that one label position carries. It starts and ends anywhere in a word.
    """

    def __init__(self, registers: RegisterMap, word_bits: int, *, later_first: bool = False) -> None:
        """With `later_first`, a run's last word waits for the first word of the next run."""
        assert registers.bits < word_bits, "the port must outrun the positions together"
        self._bits, self._word_bits, self._later_first = registers.bits, word_bits, later_first
        lane, words = range(word_bits), registers.longest_code // word_bits
        self._place = data.StructLayout({"lane": lane, "word": range(2 * words + 1)})
        self._run = data.StructLayout(
            {"address": range(words), "final_address": range(words), "first_lane": lane, "final_lane": lane}
        )
        stride = Fields(
            lane=(lane, "the lanes beyond whole words"),
            room=(range(word_bits + 1), "those that they leave of a word"),
            word=(range(words + 1), "the whole words"),
        )
        word = Fields(
            address=(range(words), "its place in the frame"),
            first_lane=(lane, "the first lane that is the run's"),
            last_lane=(lane, "the last such lane"),
            last=(1, "it ends the run"),
        )
        super().__init__(
            {
                "start": takes(1, "begins a frame, unless busy"),
                "next_profile": takes(registers.slot_bits, "that frame's slot"),
                "stride": takes(stride, "the length of a run, while busy"),
                "final_word": takes(range(words), "the frame's last address, while busy"),
                "profile": gives(registers.slot_bits, "the frame's slot"),
                "busy": gives(1, "a frame is under way"),
                "done": gives(1, "pulses at its end"),
                "willing": takes(self._bits, "for each run: it can use its turn"),
                "served": gives(self._bits, "the run that took its turn in the clock before"),
                "word": gives(word, "that run's word"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, turns = self._bits, max(self._bits, FEWEST_TURNS)
        heading(m, "A frame lasts until all its runs have finished")
        starting = wire(m, "starting", self.start & ~self.busy)
        turn = Signal(turns)
        unfinished = Signal(bits)
        untouched = Signal(bits)
        m.d.comb += self.done.eq(self.busy & ~unfinished.any())
        with m.If(starting):
            m.d.sync += [self.busy.eq(1), self.profile.eq(self.next_profile)]
        with m.Elif(self.done):
            m.d.sync += self.busy.eq(0)

        heading(m, "The runs' states go round a ring, so one adder and one comparator serve them all")
        run = Signal(self._run, reset_less=True)
        is_empty = Signal()
        opening = Signal()
        with Pipeline(m) as pipeline:
            launch = pipeline.flag("starting", starting)
            with section(m, "Lay out where each run starts and stops, a run a clock"):
                fresh, fresh_is_empty = self._lay_out_runs(m, starting)
            with m.If(launch.at(1)):
                m.d.sync += opening.eq(1)
            with m.Elif(turn[-2]):
                m.d.sync += opening.eq(0)
            m.d.sync += turn.eq(Mux(starting, 0, turn.rotate_left(1) | launch.at(2)))

            at_last = pipeline.register("at_last", run.address == run.final_address, -1).value
            head, empty = pipeline.carry("run", run, -1).at(0), pipeline.flag("is_empty", is_empty, -1).at(0)
            own = pipeline.flag("turn", Mux(starting, 0, turn[:bits]), -1).at(0) & unfinished
            waits = Mux(at_last & self._later_first, Cat(untouched[1:], 0), 0)
            serve, skip = wire(m, "serve", Mux(empty, 0, own & self.willing & ~waits)), Mux(empty, own, 0)
            m.d.sync += [
                self.served.eq(serve),
                unfinished.eq(Mux(starting, -1, unfinished & ~skip & ~Mux(at_last, serve, 0))),
                untouched.eq(Mux(starting, -1, untouched & ~skip & ~serve)),
                self.word.address.eq(head.address),
                self.word.first_lane.eq(head.first_lane),
                self.word.last_lane.eq(Mux(at_last, head.final_lane, self._word_bits - 1)),
                self.word.last.eq(at_last),
            ]

            moved = Signal(self._run)
            was_served = self.served.any()
            before = pipeline.carry("visited", head, 0).at(1)
            m.d.comb += [
                moved.eq(before),
                moved.address.eq(before.address + was_served),
                moved.first_lane.eq(Mux(was_served, 0, before.first_lane)),
            ]
            returning = pipeline.carry("moved", moved, 1).at(turns - 2)
            m.d.sync += [run.eq(Mux(opening, fresh, returning)), is_empty.eq(opening & fresh_is_empty)]
        return m

    def _lay_out_runs(self, m: Module, starting: Value) -> tuple[data.View, Value]:
        """From the second clock after `starting`, one run a clock, and whether it lies past the codeword."""
        width = self._word_bits
        first, stop = (Signal(self._place, name=name, reset_less=True) for name in ("run_start", "run_stop"))
        beyond = wire(m, "beyond", stop.lane - self.stride.room)
        wraps, reaches_end = (
            wire(m, "wraps", ~beyond[-1]),
            wire(m, "reaches_end", stop.word > self.final_word),
        )
        m.d.sync += first.eq(stop)
        with m.If(starting):
            m.d.sync += stop.eq(0)
        with m.Elif(~reaches_end):
            m.d.sync += [
                stop.lane.eq(Mux(wraps, beyond, stop.lane + self.stride.lane)),
                stop.word.eq((Cat(wraps, stop.word) + Cat(wraps, self.stride.word))[1:]),
            ]
        fresh = Signal(self._run)
        is_aligned = stop.lane == 0
        is_past = Signal(reset_less=True)
        m.d.sync += is_past.eq(reaches_end)
        m.d.comb += [
            fresh.address.eq(first.word),
            fresh.first_lane.eq(first.lane),
            fresh.final_address.eq(Mux(reaches_end, self.final_word, stop.word - is_aligned)),
            fresh.final_lane.eq(Mux(reaches_end | is_aligned, width - 1, stop.lane - 1)),
        ]
        return fresh, is_past
