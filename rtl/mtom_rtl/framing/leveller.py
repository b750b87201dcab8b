"""The gain. `mtom.framing.levels` says how it is found."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from mtom.control.register_map import RegisterMap
from mtom.framing.header import DUMMY_SYMBOLS, HEADER_SYMBOLS
from mtom.framing.levels import GAIN, GAIN_LAG, LEVELLED, PILOTS_AN_UPDATE
from mtom.framing.synchroniser import TURNING, Synchroniser
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS
from mtom_rtl.framing.carrier import role_layout
from mtom_rtl.parts.cordic import phasor_of
from mtom_rtl.parts.delay import delayed, history
from mtom_rtl.parts.divider import divide
from mtom_rtl.parts.logic import saturate, saturate_unsigned
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes

_RESTORED = 5  # the stage of I and Q
_WAITING = _RESTORED + 1
_SCALING = 2  # stages, after the gain is there


def _most_known(synchroniser: Synchroniser, registers: RegisterMap) -> int:
    return HEADER_SYMBOLS + synchroniser.framing.pilots.count(max(registers.longest_code, DUMMY_SYMBOLS + 1))


def leveller_latency(synchroniser: Synchroniser, registers: RegisterMap) -> int:
    dividing = (_most_known(synchroniser, registers) * synchroniser.amplitude).bit_length() + GAIN.fraction
    return _RESTORED + dividing + 4 - GAIN_LAG + _SCALING


class Leveller(Stepped):
    """Restores I and Q, and scales them so that the frame's known symbols so far have their own size."""

    def __init__(self, synchroniser: Synchroniser, registers: RegisterMap) -> None:
        self._amplitude = synchroniser.amplitude
        self._most_known = _most_known(synchroniser, registers)
        self._expected_bits = (self._most_known * self._amplitude).bit_length()
        self.latency = leveller_latency(synchroniser, registers)
        self.gained = self.latency - _SCALING  # the step in which a sample meets its gain
        self._has_data_meter = bool(registers.tracking)
        from_data = {
            "data_gain": takes(GAIN.bits, "for a frame that has its own level"),
            "data_renews": takes(1, "that gain holds from the next step on"),
        }
        super().__init__(
            {
                "radius": takes(INPUT_BITS, "the sample's"),
                "phase": takes(PHASE_BITS, "the sample's, corrected"),
                "role": takes(role_layout(registers), "its place in a frame"),
                "levelled": gives(
                    signed(LEVELLED.bits), f"I or Q, {self.latency} steps late, as {LEVELLED}", 2
                ),
                "late_role": gives(role_layout(registers), "that sample's"),
                "updates": gives(1, "it ends a header, or a further 36 pilots"),
                **(from_data if registers.tracking else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        heading(m, "From the radius and the phase")
        with Pipeline(m, self.step, name="Restoring I and Q") as pipeline:
            phasor = phasor_of(m, pipeline, pipeline.carry("phase", self.phase), TURNING, self.step)
            stage = phasor.stage + 1  # a multiplier's inputs need registers that can lie beside it
            radius = pipeline.carry("radius", self.radius).at(stage)
            restored = [
                pipeline.register(
                    f"restored_{axis}",
                    (radius * word)[TURNING[1].bit_length() :][: INPUT_BITS + 1].as_signed(),
                    stage,
                )
                for axis, word in zip("iq", phasor.at(stage), strict=True)
            ]
            role = pipeline.flag("role", self.role)
            gain, updates = self._gain(m, pipeline, restored[0].at(_RESTORED), role.at(_RESTORED))
            # The RAM may lie far away, so it is written from registers.
            waiting = [
                each.at(_WAITING) for each in (*restored, role, pipeline.flag("renews", updates, _RESTORED))
            ]

        heading(m, "Each sample waits, so that a header's gain serves the header too")
        late = delayed(m, "waiting", Cat(waiting), self.gained - 1 - _WAITING, self.step)
        with Pipeline(m, self.step, name="Scaling") as pipeline:
            for axis, (name, port) in enumerate(zip("iq", self.levelled, strict=True)):
                word = pipeline.carry(name, late.value.word_select(axis, INPUT_BITS + 1).as_signed()).at(1)
                product = pipeline.register(f"product_{name}", (word * gain).shift_right(GAIN.fraction), 1)
                m.d.comb += port.eq(
                    pipeline.register(f"levelled_{name}", saturate(product.at(2), LEVELLED), 2).value
                )
            marks = pipeline.flag("marks", Mux(late.is_filled, late.value[2 * (INPUT_BITS + 1) :], 0))
            m.d.comb += Cat(self.late_role, self.updates).eq(marks.at(3))
        return m

    def _gain(self, m: Module, pipeline: Pipeline, along: Value, role: Value) -> tuple[Value, Value]:
        """The gain, and whether the present sample renews it."""
        heading(m, "The known symbols' sum since the header began, and what it should be")
        total = Signal(signed(self._most_known.bit_length() + INPUT_BITS + 1), name="total", reset_less=True)
        expected = Signal(self._expected_bits, name="expected", reset_less=True)
        known_left = Signal(range(HEADER_SYMBOLS), name="known_left", reset_less=True)
        updates = Signal(name="renews")
        m.d.comb += updates.eq(role.is_known & ~role.is_marked & (known_left == 1))
        with m.If(self.step & role.is_known):
            m.d.sync += [
                total.eq(Mux(role.is_marked, 0, total) + along),
                expected.eq(Mux(role.is_marked, 0, expected) + self._amplitude),
                known_left.eq(
                    Mux(role.is_marked, HEADER_SYMBOLS - 1, Mux(updates, PILOTS_AN_UPDATE, known_left - 1))
                ),
            ]

        heading(m, "The one over the other")
        bits = self._expected_bits + GAIN.fraction
        divides = updates & ~role.has_own_level if self._has_data_meter else updates
        updated = history(m, "update", divides, bits + 3, self.step, has_reset=True)
        start = updated[1]
        divisor = Signal(len(total) - 1, name="divisor", reset_less=True)
        with m.If(self.step & start):
            m.d.sync += divisor.eq(Mux(total[-1], 0, total))
        quotient, _ = divide(m, "gain", expected.shift_left(GAIN.fraction), divisor, start, bits, self.step)
        stage = _RESTORED + bits + 2
        bounded = pipeline.register("bounded_gain", saturate_unsigned(quotient, GAIN), stage)
        gain = Signal(GAIN.bits, name="gain", reset_less=True)
        with m.If(self.step & updated[bounded.stage - _RESTORED]):
            m.d.sync += gain.eq(bounded.value)
        if self._has_data_meter:
            with m.If(self.step & self.data_renews):
                m.d.sync += gain.eq(self.data_gain)
        assert bounded.stage + 1 - GAIN_LAG == self.gained
        return gain, updates
