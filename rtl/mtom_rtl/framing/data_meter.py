"""The gain for data that has a level of its own. `mtom.framing.levels.data_gains` has the same sums."""

from amaranth.hdl import Module, Mux, Signal

from mtom.control.register_map import RegisterMap
from mtom.framing.levels import GAIN, RADIUS, RENEWAL_SAMPLES
from mtom.numerics.cordic import INPUT_BITS
from mtom_rtl.framing.carrier import role_layout
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.divider import divide
from mtom_rtl.parts.logic import saturate_unsigned, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes


class DataMeter(Stepped):
    """Sets the radii of a frame's data against what they should be, while those samples still wait."""

    def __init__(self, registers: RegisterMap, lead: int, delay: int) -> None:
        """A gain counts the samples before the one `lead` further on, and is due `delay` steps later."""
        self._most_symbols, self._lead, self._delay = registers.longest_code, lead, delay
        super().__init__(
            {
                "radius": takes(INPUT_BITS, "the sample's"),
                "role": takes(role_layout(registers), "its place in a frame"),
                "mean_radius": takes(RADIUS.bits, f"what its frame's data should have, as {RADIUS}"),
                "gain": gives(GAIN.bits, f"as {GAIN}"),
                "renews": gives(1, "that gain holds from the next step on"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, role, count_bits = self.module(), self.role, self._most_symbols.bit_length()
        heading(m, "The sum of the data's radii since the header, and what it should be")
        total = Signal(count_bits + INPUT_BITS, reset_less=True)
        expected = Signal(count_bits + RADIUS.bits, reset_less=True)
        samples_left = Signal(range(self._lead))
        opens = wire(m, "opens", role.is_marked & role.is_known)
        is_due = wire(m, "is_due", role.has_own_level & ~opens & (samples_left == 0))
        with Pipeline(m, self.step) as pipeline:
            rest = Mux(samples_left == 0, RENEWAL_SAMPLES - 1, samples_left - 1)
            pipeline.add(0, samples_left.eq(Mux(opens, self._lead - 1, rest)))
            clears = pipeline.carry("opens", opens).at(1)
            for name, each, word in (("radius", total, self.radius), ("mean", expected, self.mean_radius)):
                term = pipeline.register(name, Mux(role.is_data, word, 0), 0).value
                pipeline.add(1, each.eq(Mux(clears, 0, each + term)))

        heading(m, "The one over the other")
        bits = len(expected) + GAIN.fraction
        assert bits + 3 < self._delay <= RENEWAL_SAMPLES + bits
        due = history(m, "due", is_due, self._delay - 1, self.step, has_reset=True)
        divisor = Signal.like(total)
        with m.If(self.step & due[1]):
            m.d.sync += divisor.eq(total)
        quotient, _ = divide(m, "gain", expected.shift_left(GAIN.fraction), divisor, due[1], bits, self.step)
        bounded = Signal(GAIN.bits, name="bounded_gain", reset_less=True)
        with m.If(self.step & due[bits + 2]):
            m.d.sync += bounded.eq(saturate_unsigned(quotient, GAIN))
        m.d.comb += [self.gain.eq(bounded), self.renews.eq(due[-1])]
        return m
