"""Taking the carrier and the Gold sequence out. `mtom.framing.carrier` says how it works."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from mtom.control.register_map import RegisterMap
from mtom.framing.carrier import (
    COMPARISON_LAG,
    FAINTEST_RADIUS,
    STEERING_LAG,
    STEERING_SAMPLES,
    TICK,
    Window,
)
from mtom.framing.decisions import HEADER, IDLE, QPSK
from mtom.framing.frames import Framing
from mtom.framing.header_reader import FINE, FREQUENCY
from mtom.framing.levels import RADIUS
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS
from mtom_rtl.framing.decisions import DecisionLoop
from mtom_rtl.framing.frame_lookup import header_layout
from mtom_rtl.framing.walker import FIRST_PLACE, FrameWalker
from mtom_rtl.parts.cordic import Polar, phasor_of
from mtom_rtl.parts.delay import delayed
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import Fields, gives, heading, takes

_STEADIED, _SUMMED = (
    3,
    6,
)  # the stages of a phase without the oscillator's, and of a sum that holds its phasor
_ANGLED = _SUMMED + 3 + Polar.LATENCY + 2  # that of a tick's last sample, when the tick's angle is there
assert (STEERING_LAG - 1) * TICK < _ANGLED <= STEERING_LAG * TICK
_TITLES = {0: "the symbol's kind and turns", 1: "those and the oscillator's", 2: "the phase without them"}


def role_layout(registers: RegisterMap) -> Fields:
    return Fields(
        is_known=(1, "the header's or a pilot"),
        is_data=(1, "to be passed on"),
        is_marked=(1, "a frame's first known symbol, or its last of data"),
        slot=(registers.slot_bits, "the frame's"),
        **({"has_own_level": (1, "the frame's gain comes from its data")} if registers.tracking else {}),
    )


def _is_decided(frame: Value) -> Value:
    return frame.passes & ~frame.has_pilots & frame.phase_bits.any()


def carrier_latency(window: Window) -> int:
    return window.smoothing + _ANGLED


class Carrier(Stepped):
    """Walks through each frame, and turns every sample back by an oscillator and by the pilots around it.

    Known symbols end up on the I axis, and data where the mapper put them.
    """

    def __init__(self, framing: Framing, window: Window, registers: RegisterMap, lead: int) -> None:
        """`lead` steps pass between a reset and the first sample."""
        self._framing, self._window, self._lead = framing, window, lead
        self.latency = carrier_latency(window)
        early = {
            "early_role": gives(role_layout(registers), "the place of the sample that enters"),
            "mean_radius": gives(RADIUS.bits, "that frame's, from TRACKING"),
        }
        super().__init__(
            {
                "radius": takes(INPUT_BITS, "the sample's"),
                "phase": takes(PHASE_BITS, "the sample's"),
                "opens": takes(1, f"a header starts in {COMPARISON_LAG} steps"),
                "header": takes(header_layout(registers), "that one"),
                "mean": takes(signed(FREQUENCY.bits), "of the headers' frequencies"),
                "late_radius": gives(INPUT_BITS, f"that of the sample {self.latency} steps ago"),
                "late_phase": gives(PHASE_BITS, "its phase, corrected"),
                "role": gives(role_layout(registers), "its place in a frame"),
                "frequency": gives(signed(FREQUENCY.bits), "the oscillator's"),
                **(early if registers.tracking else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        heading(m, "The samples since the last change of the oscillator")
        count = Signal(range(STEERING_SAMPLES), init=-self._lead % STEERING_SAMPLES)
        with Pipeline(m, self.step, titles=_TITLES) as pipeline:
            pipeline.add(0, count.eq(count + 1))
            opens = pipeline.flag("opens", self.opens, -COMPARISON_LAG)
            role, turns, counts, frame = self._walk(m, pipeline, opens.at(-1))
            oscillator = Signal(FREQUENCY.fraction)
            pipeline.add(0, oscillator.eq(oscillator + self.frequency))
            shown = pipeline.carry("oscillator", oscillator[-PHASE_BITS:]).at(1)
            eighths = (shown[-3:] + Cat(role.at(1).is_known, turns.value))[:3]
            expected = pipeline.register("expected", Cat(shown[:-3], eighths), 1)
            phase = pipeline.carry("phase", self.phase).at(2)
            steadied = pipeline.register("steadied", left := (phase - expected.value)[:PHASE_BITS], 2)
            guide = steadied
            if self._window.takes_decisions:
                guide, counts = self._decide(m, pipeline, frame, role, steadied, left, counts, count)
            angle, move = self._smooth(m, pipeline, guide, counts, count)
            self._steer(m, pipeline, opens, move, count)

            heading(m, "Each sample waits for the pilots that follow it")
            radius = pipeline.carry("radius", self.radius).at(_STEADIED)
            word = Cat(steadied.value, radius, role.at(_STEADIED))
            late = delayed(m, "waiting", word, self.latency - 1 - _STEADIED, self.step)
        with m.If(self.step):
            m.d.sync += [
                self.late_phase.eq(late.value[:PHASE_BITS] - angle),
                self.late_radius.eq(late.value[PHASE_BITS:]),
                self.role.eq(Mux(late.is_filled, late.value[PHASE_BITS + INPUT_BITS :], 0)),
            ]
        return m

    def _walk(self, m: Module, pipeline: Pipeline, restart: Value) -> tuple[Staged, Staged, Staged, Value]:
        """Each sample's role, its quarter turns, whether it counts for the carrier, and its frame."""
        heading(m, "The frame that is passing")
        frame = Signal.like(self.header, reset_less=True)
        is_inside = Signal()
        is_first = Signal()
        is_last = Signal()
        walker = FrameWalker(
            m, self._framing, advance=self.step, restart=restart, has_pilots=frame.has_pilots
        )
        with m.If(self.step):
            m.d.sync += [
                frame.length.eq(frame.length - 1),
                is_first.eq(restart),
                is_last.eq(~restart & is_inside & (frame.length == 2)),
                is_inside.eq(restart | is_inside & ~is_last),
            ]
            with m.If(restart):
                m.d.sync += frame.eq(self.header)
        role = Signal.like(self.role, name="present_role")
        m.d.comb += [
            role.is_known.eq(is_inside & (walker.is_header | walker.is_pilot)),
            role.is_data.eq(is_inside & ~role.is_known & frame.passes),
            role.is_marked.eq(is_first | is_last & role.is_data),
            role.slot.eq(Mux(is_inside, frame.slot, 0)),
        ]
        if self._window.takes_decisions:
            m.d.comb += role.has_own_level.eq(is_inside & frame.passes & frame.radius.any())
            m.d.comb += [self.early_role.eq(role), self.mean_radius.eq(frame.radius)]
        stride_bits = (self._window.header_stride - 1).bit_length()
        is_left_out = walker.is_header & (walker.place[:stride_bits] != FIRST_PLACE % (1 << stride_bits))
        return (
            pipeline.flag("role", role),
            pipeline.register("turns", wire(m, "turns", walker.turns(frame.code)), 0),
            pipeline.flag("counts", role.is_known & ~is_left_out),
            frame,
        )

    def _decide(
        self,
        m: Module,
        pipeline: Pipeline,
        frame: Value,
        role: Staged,
        steadied: Staged,
        coming: Value,
        counts: Staged,
        count: Value,
    ) -> tuple[Staged, Staged]:
        """What the window takes, and whether it counts. `coming` is `steadied` a stage sooner."""
        loop, stage = DecisionLoop(), steadied.stage - 1
        kind = Mux(role.value.is_known, HEADER, Mux(role.value.is_data, frame.phase_bits, IDLE))
        kind = pipeline.register("kind", Mux(_is_decided(frame), kind, IDLE), 0, has_reset=True)
        is_due = count[: (self._window.decision_spacing - 1).bit_length()] == kind.stage
        guides = pipeline.register("guides", is_due & (kind.value >= QPSK), kind.stage, has_reset=True)
        loop.follow(m, pipeline, steadied, kind)
        return (
            pipeline.register("guide", Mux(guides.at(stage), loop.phase, coming), stage),
            pipeline.register("is_guide", guides.at(stage) | counts.at(stage), stage, has_reset=True),
        )

    def _smooth(
        self, m: Module, pipeline: Pipeline, phase: Staged, counts: Staged, count: Value
    ) -> tuple[Value, Staged]:
        """The angle under the window, and by how much it is to steer, which is 0 in most steps."""
        heading(m, "A triangle is two boxes, and each box is a running sum less its own past")
        window, phasor = self._window, phasor_of(m, pipeline, phase, FINE, self.step)
        ends_tick = count[: (TICK - 1).bit_length()] == _SUMMED - 2
        ticks = pipeline.register("ticks", ends_tick, _SUMMED - 1, has_reset=True)
        box_bits = (window.most_known * FINE[1]).bit_length() + 1
        boxes = self._box(m, "box", list(phasor.value), box_bits, counts.at(_SUMMED - 1), ticks.value)
        triangle_bits = INPUT_BITS + window.dropped_bits
        x, y = self._box(m, "triangle", boxes, triangle_bits, ticks.at(_SUMMED + 1), ticks.at(_SUMMED + 2))
        polar = self.place(m, "polar", Polar())
        m.d.comb += [polar.x.eq(x[-INPUT_BITS:]), polar.y.eq(y[-INPUT_BITS:])]

        heading(m, "A faint sum leaves the angle as it is, and only a strong one steers")
        stage, angle = _ANGLED - 2, Signal(PHASE_BITS, name="angle")
        is_new = ticks.at(stage)
        holds = pipeline.register(
            "is_heard", is_new & (polar.radius >= FAINTEST_RADIUS), stage, has_reset=True
        )
        steers = pipeline.register(
            "steers", is_new & (polar.radius >= window.steering_radius), stage, has_reset=True
        )
        moved = pipeline.register("moved", (polar.phase - angle)[:PHASE_BITS].as_signed(), stage)
        with m.If(self.step & holds.value):
            m.d.sync += angle.eq(polar.phase)
        return angle, pipeline.carry("move", Mux(steers.value, moved.value, 0), stage + 1)

    def _box(
        self, m: Module, name: str, words: list[Value], bits: int, adds: Value, ends: Value
    ) -> list[Value]:
        """The sums of I and of Q over the window's ticks. The running sums may wrap."""
        totals = [Signal(bits, name=f"{name}_total_{axis}") for axis in "iq"]
        sums = [Signal(signed(bits), name=f"{name}_{axis}", reset_less=True) for axis in "iq"]
        renews = wire(m, f"{name}_renews", self.step & ends)
        past = delayed(m, f"{name}_totals", Cat(totals), self._window.ticks, renews)
        for axis, (word, total, each) in enumerate(zip(words, totals, sums, strict=True)):
            with m.If(self.step & adds):
                m.d.sync += total.eq(total + word)
            with m.If(renews):
                m.d.sync += each.eq(total - Mux(past.is_filled, past.value.word_select(axis, bits), 0))
        return sums

    def _steer(self, m: Module, pipeline: Pipeline, opens: Staged, move: Staged, count: Value) -> None:
        heading(
            m, "The oscillator follows the angle's moves, unless a header shows it on the wrong frequency"
        )
        most_moves = STEERING_SAMPLES // TICK << PHASE_BITS - 1
        moves = Signal(range(-most_moves, most_moves), name="moves")
        changes = pipeline.register("changes", count == STEERING_SAMPLES - 2, -2, has_reset=True).value
        offset = (self.mean - self.frequency)[: FREQUENCY.bits].as_signed()
        apart, widest = pipeline.register("apart", offset, -COMPARISON_LAG), Const(self._window.widest_offset)
        is_guided = self.header.has_pilots
        if self._window.takes_decisions:
            is_guided |= _is_decided(self.header)
        is_far = (apart.value < -widest) | (apart.value >= widest) | ~is_guided
        jumps = pipeline.register("jumps", opens.at(apart.stage) & is_far, apart.stage, has_reset=True).at(-1)
        with m.If(self.step):
            m.d.sync += moves.eq(Mux(changes, 0, moves + move.value))
            with m.If(jumps):
                m.d.sync += self.frequency.eq(self.mean)
            with m.Elif(changes):
                m.d.sync += self.frequency.eq(self.frequency + moves)
