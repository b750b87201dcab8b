"""The decoder's control: it runs the program, and decides when a frame is done."""

from collections.abc import Sequence
from itertools import accumulate

from amaranth.hdl import Cat, Module, Mux, Signal, Value, ValueLike
from amaranth.lib import data

from mtom.fec.decoder import Decoder
from mtom.fec.noise_watch import FIRST_ITERATION, PATIENCE_SHIFT
from mtom.fec.program import Phase, Step
from mtom_rtl.control.layouts import PROFILE_LIMIT, PROFILE_STATUS
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.clean_layers import CleanLayers
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.logic import lookup, register, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

_FETCH = stages.ISSUE - 1 - BankedMemory.LATENCY
HURRY = {
    "hurry": takes(1, "the iteration that is running is to be the frame's last"),
    "was_cut": gives(1, "with done: that stopped the frame before its limit"),
}


class DecoderSequencer(Part):
    """Issues one step of the program a clock, except when loading or unloading claims the clock.

    An inserted clock only moves dependent steps further apart, so it never changes a result. Steps that are
    under way when a frame stops must be dropped: they are valid only while `running`. The counters start
    anew whenever that is low, so they need no reset.
    """

    def __init__(self, decoders: Sequence[Decoder], *, can_hurry: bool = False) -> None:
        self._can_hurry = can_hurry
        self._decoders, sizes = decoders, DecoderSizes.of(decoders)
        self._cursor = Fields(
            layer=(range(sizes.layers), "its layer"),
            edge=(range(sizes.circulants), "its place among all edges"),
            slot=(range(sizes.pending_slots), "where it waits between its read and its write"),
            first_iteration=(1, "it has no old message"),
        )
        self._edge = Fields(
            place=(range(sizes.most_edges), "its place in its layer"), absent=(1, "the first lane lacks it")
        )
        self._target = Fields(
            column=(range(sizes.columns), "its column of posteriors"),
            shift=(range(decoders[0].lanes), "the rotation in which its checks see them"),
        )
        access = {**self._cursor.described, **self._edge.described}
        read = Fields(**access, **self._target.described, last_layer=(1, "its layer is the code's last"))
        noise = {"is_noise": takes(1, "the iteration that ends has failed as many checks as noise does")}
        super().__init__(
            {
                "frames_loaded": takes(2, "a count, modulo 4"),
                "settings": takes(PROFILE_LIMIT, "of the frame to decode"),
                "stolen": takes(1, "no step is issued in this clock"),
                "unsettled": takes(1, "a check failed or a bit moved, in the step whose verdict is due"),
                **(noise if decoders[0].gives_up_on_noise else {}),
                **(HURRY if can_hurry else {}),
                "running": gives(1, "a frame is being decoded"),
                "frames_decoded": gives(2, "a count, modulo 4"),
                "done": gives(1, "a frame has ended, and is counted in the next clock"),
                "status": gives(PROFILE_STATUS, "of that frame"),
                "reads": gives(1, "the step reads a column"),
                "checks": gives(1, "what it reads is an input of the checks"),
                "ends_layer": gives(1, "and it is their last"),
                "writes": gives(1, "the step writes a column"),
                "read": gives(read, "the edge that is read"),
                "write": gives(Fields(**access), "the edge that is written"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waits, clean_layers, completes = self.stolen, None, None
        if self._decoders[0].stops_at_any_layer:
            waits = Signal(name="waits")
            clean_layers = CleanLayers(m, self._decoders, self.settings.code, self.running)
        step, issue = self._fetch(m, waits)
        self._issue(m, step, issue)
        with Pipeline(m, name="Awaiting the verdict") as pipeline:
            if clean_layers is not None:
                ends_layer = pipeline.carry("ends_layer", issue & step.ends_layer, stages.ISSUE)
                m.d.comb += waits.eq(self.stolen | clean_layers.pauses(ends_layer.value))
                completes = clean_layers.completes(ends_layer.at(stages.VERDICT), self.unsettled)
            ends_iteration = pipeline.carry("ends_iteration", issue & step.ends_iteration, stages.ISSUE)
            self._judge(m, ends_iteration.at(stages.VERDICT), completes)
        return m

    def _fetch(self, m: Module, waits: Value) -> tuple[data.View, Signal]:
        programs = [decoder.schedule.program for decoder in self._decoders]
        tables = [
            [_encode(phase, step) for phase in (each.opening, *each.loop) for step in phase.steps]
            for each in programs
        ]
        for table in tables:
            table[-1]["ends_iteration"] = True
        words, starts = [word for table in tables for word in table], [0, *accumulate(map(len, tables))]
        loops = (start + len(program.opening.steps) for start, program in zip(starts, programs, strict=False))
        code = self.settings.code
        layout = Fields(
            checks=(1, "it reads an input of the checks"),
            rereads=(1, "it reads a column again, for a second edge of the layer that is written"),
            ends_layer=(1, "it reads the checks' last input"),
            writes=(1, "it writes an edge"),
            write_absent=(1, "the first lane lacks that edge"),
            ends_iteration=(1, "it is the loop's last step"),
            **self._edge.described,
            **self._target.described,
            write_place=(self._edge["place"].shape, "the place of the edge that it writes"),
        )
        heading(m, "Fetch the program's steps")
        address = Signal(range(len(words)), reset_less=True)
        fetched = Signal(stages.ISSUE - _FETCH)
        issue = Signal()
        with m.If(~self.running):
            m.d.sync += [address.eq(lookup(code, starts[:-1])), fetched.eq(0)]
        with m.Elif(~waits):
            at_end = address == lookup(code, (start - 1 for start in starts[1:]))
            m.d.sync += [
                address.eq(Mux(at_end, lookup(code, loops), address + 1)),
                fetched.eq(Cat(1, fetched)),
            ]
            m.d.comb += issue.eq(fetched[-1])
        with Pipeline(m, ~waits, name="Fetching") as pipeline:
            at, fetches = (
                pipeline.carry("address", address, _FETCH),
                pipeline.carry("fetches", ~waits, _FETCH),
            )
            meaning = "The program, code after code: the steps of its opening, and then those of its loop"
            word = BankedMemory(m, "steps", layout, len(words), words, meaning=meaning).read(
                _FETCH, at, fetches
            )
            return pipeline.register("step", word, stages.ISSUE - 1).value, issue

    def _issue(self, m: Module, step: data.View, issue: Signal) -> None:
        heading(
            m, "Issue a step. Addresses are counted and not stored, which keeps the program's words short."
        )
        final_layer = lookup(self.settings.code, (len(each.schedule.layers) - 1 for each in self._decoders))
        reading = Signal(self._cursor, reset_less=True)
        writing = Signal(self._cursor, reset_less=True)
        with m.If(~self.running):
            m.d.sync += [reading.eq(self._cursor.const({"first_iteration": 1})), writing.eq(0)]
        with m.Elif(issue & step.ends_layer):
            m.d.sync += [writing.eq(reading), reading.slot.eq(reading.slot + step.place + 1)]
            with m.If(reading.layer == final_layer):
                m.d.sync += [reading.layer.eq(0), reading.edge.eq(0), reading.first_iteration.eq(0)]
            with m.Else():
                m.d.sync += [
                    reading.layer.eq(reading.layer + 1),
                    reading.edge.eq(reading.edge + step.place + 1),
                ]

        accesses = (
            (self.read, self._cursor(Mux(step.rereads, writing, reading)), step.place, step.absent),
            (self.write, writing, step.write_place, step.write_absent),
        )
        for access, cursor, place, absent in accesses:
            m.d.sync += [
                access.layer.eq(cursor.layer),
                access.edge.eq(cursor.edge + place),
                access.slot.eq(cursor.slot + place),
                access.first_iteration.eq(cursor.first_iteration),
                access.place.eq(place),
                access.absent.eq(absent),
            ]
        m.d.sync += [
            self.read.last_layer.eq(reading.layer == final_layer),
            self.read.column.eq(step.column),
            self.read.shift.eq(step.shift),
            self.reads.eq(issue & (step.checks | step.rereads)),
            self.checks.eq(issue & step.checks),
            self.ends_layer.eq(issue & step.ends_layer),
            self.writes.eq(issue & step.writes),
        ]

    def _judge(self, m: Module, verdict_is_due: Signal, completes: Value | None) -> None:
        """`completes` is given if the frame may stop at any layer."""
        heading(
            m, "Start a frame, and stop it. The verdict comes late, so only `running` follows it at once."
        )
        iteration = Signal.like(self.status.iterations, reset_less=True)
        limit = Signal.like(iteration)
        was_unsettled = Signal()
        is_final = Signal()
        draining = Signal(range(stages.VERDICT + 1))
        converged = completes if completes is not None else verdict_is_due & ~(was_unsettled | self.unsettled)
        gives_up: ValueLike = 0
        if self._decoders[0].gives_up_on_noise:
            is_watched = (iteration >= FIRST_ITERATION) & (iteration > limit[PATIENCE_SHIFT:])
            gives_up = self.is_noise & register(m, "is_watched", is_watched)
        stops = wire(m, "stops", self.running & (converged | verdict_is_due & (is_final | gives_up)))
        m.d.comb += [self.status.profile.eq(self.settings.profile), self.status.iterations.eq(iteration)]
        m.d.sync += [
            self.done.eq(stops),
            self.status.converged.eq(converged),
            is_final.eq((iteration == limit) | self.hurry if self._can_hurry else iteration == limit),
        ]
        if self._can_hurry:
            m.d.sync += self.was_cut.eq(~converged & is_final & (iteration != limit))
        goes_on = register(m, "goes_on", verdict_is_due)
        starts = wire(m, "starts", ~self.done & (draining == 0) & (self.frames_loaded != self.frames_decoded))
        m.d.sync += self.running.eq(Mux(self.running, ~stops, starts))
        with m.If(self.done):
            m.d.sync += [self.frames_decoded.eq(self.frames_decoded + 1), draining.eq(stages.VERDICT)]
        with m.Elif(draining != 0):
            m.d.sync += draining.eq(draining - 1)
        with m.If(self.running):
            m.d.sync += iteration.eq(iteration + goes_on)
            m.d.sync += was_unsettled.eq((was_unsettled | self.unsettled) & ~verdict_is_due)
        with m.Else():
            given = self.settings.iterations
            m.d.sync += [iteration.eq(1), limit.eq(Mux(given == 0, self._decoders[0].iterations, given))]
            m.d.sync += was_unsettled.eq(0)


def _encode(phase: Phase, step: Step) -> dict[str, int]:
    word: dict[str, int] = {}
    for flag, layer, place in (
        ("checks", phase.read_layer, step.read),
        ("rereads", phase.written_layer, step.reread),
    ):
        if place is not None:
            column, shift, absent = layer[place]
            word |= {flag: 1, "place": place, "column": column, "shift": shift, "absent": absent}
    word["ends_layer"] = step.read == len(phase.read_layer) - 1
    if step.write is not None:
        absent = phase.written_layer[step.write].lacks_first_edge
        word |= {"writes": 1, "write_place": step.write, "write_absent": absent}
    return word
