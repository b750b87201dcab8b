"""The decoder's control: it runs the program, and decides when a frame is done."""

from collections.abc import Sequence
from itertools import accumulate

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.decoder import MOST_ITERATIONS, Decoder
from mtom.fec.program import Phase, Step
from mtom_rtl.control.layouts import PROFILE_LIMIT, PROFILE_STATUS
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.fec.clean_layers import CleanLayers
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.logic import lookup
from mtom_rtl.parts.pipeline import Pipeline

_FETCH = stages.ISSUE - 1 - BankedMemory.LATENCY


class DecoderSequencer(wiring.Component):
    """Issues one step of the program a clock, except when `stolen` claims the clock.

    An inserted clock only moves dependent steps further apart, so it never changes a result. Steps that are
    under way when a frame stops must be dropped: they are valid only while `running`.
    """

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._decoders, sizes = decoders, DecoderSizes.of(decoders)
        self._cursor = data.StructLayout(
            {
                "layer": range(sizes.layers),
                "edge": range(sizes.circulants),
                "slot": range(sizes.pending_slots),
                "first_iteration": 1,
            }
        )
        self._edge = {"place": range(sizes.most_edges), "absent": 1}
        self._target = {"column": range(sizes.columns), "shift": range(decoders[0].lanes)}
        access = {**self._cursor.members, **self._edge}
        super().__init__(
            {
                "frames_loaded": In(2),
                "settings": In(PROFILE_LIMIT),
                "stolen": In(1),
                "unsettled": In(1),
                "running": Out(1),
                "frames_decoded": Out(2),
                "done": Out(1),
                "status": Out(PROFILE_STATUS),
                "reads": Out(1),
                "checks": Out(1),
                "ends_layer": Out(1),
                "writes": Out(1),
                "read": Out(data.StructLayout({**access, **self._target})),
                "write": Out(data.StructLayout(access)),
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
        with Pipeline(m) as pipeline:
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
        flags = dict.fromkeys(
            ("checks", "rereads", "ends_layer", "writes", "write_absent", "ends_iteration"), 1
        )
        layout = data.StructLayout(
            {**flags, **self._edge, **self._target, "write_place": self._edge["place"]}
        )
        address = Signal(range(len(words)))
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
        with Pipeline(m, ~waits) as pipeline:
            word = BankedMemory(m, "steps", layout, len(words), words).read(pipeline, _FETCH, address, ~waits)
            return pipeline.register("step", word, stages.ISSUE - 1).value, issue

    def _issue(self, m: Module, step: data.View, issue: Signal) -> None:
        # Addresses are counted and not stored, which keeps the program's words short.
        final_layer = lookup(self.settings.code, (len(each.schedule.layers) - 1 for each in self._decoders))
        reading = Signal(self._cursor)
        writing = Signal(self._cursor)
        with m.If(~self.running):
            m.d.sync += [reading.eq(self._cursor.const({"first_iteration": 1})), writing.layer.eq(0)]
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
            self.read.column.eq(step.column),
            self.read.shift.eq(step.shift),
            self.reads.eq(issue & (step.checks | step.rereads)),
            self.checks.eq(issue & step.checks),
            self.ends_layer.eq(issue & step.ends_layer),
            self.writes.eq(issue & step.writes),
        ]

    def _judge(self, m: Module, verdict_is_due: Signal, completes: Value | None) -> None:
        """`completes` is given if the frame may stop at any layer."""
        iteration = Signal(range(MOST_ITERATIONS + 1))
        limit = Signal(range(MOST_ITERATIONS + 1))
        was_unsettled = Signal()
        draining = Signal(range(stages.VERDICT + 2))
        if completes is None:
            converged = ~(was_unsettled | self.unsettled)
            done = self.running & verdict_is_due & (converged | (iteration == limit))
        else:
            converged, done = completes, self.running & (completes | verdict_is_due & (iteration == limit))
        m.d.comb += [
            self.done.eq(done),
            self.status.profile.eq(self.settings.profile),
            self.status.iterations.eq(iteration),
            self.status.converged.eq(converged),
        ]
        with m.If(self.done):
            m.d.sync += [
                self.running.eq(0),
                self.frames_decoded.eq(self.frames_decoded + 1),
                draining.eq(stages.VERDICT + 1),
            ]
        with m.Elif(self.running):
            m.d.sync += [
                iteration.eq(iteration + verdict_is_due),
                was_unsettled.eq(~converged & ~verdict_is_due),
            ]
        with m.Elif(draining != 0):
            m.d.sync += draining.eq(draining - 1)
        with m.Elif(self.frames_loaded != self.frames_decoded):
            m.d.sync += [
                self.running.eq(1),
                iteration.eq(1),
                limit.eq(
                    Mux(self.settings.iterations == 0, self._decoders[0].iterations, self.settings.iterations)
                ),
                was_unsettled.eq(0),
            ]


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
