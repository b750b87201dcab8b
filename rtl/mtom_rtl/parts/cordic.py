"""From I and Q to a radius and a phase, and back. `mtom.numerics.cordic` has the same stages."""

from amaranth.hdl import Cat, Module, Value, signed
from amaranth.lib import data

from mtom.numerics.cordic import (
    ANGLE_GUARD_BITS,
    ANGLES,
    INPUT_BITS,
    PHASE_BITS,
    RADIUS_STAGES,
    STAGES,
    phasors,
)
from mtom_rtl.parts.logic import flipped, plus, truth_table
from mtom_rtl.parts.memories import Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, takes

_ANGLE_BITS, _TABLE_BITS = PHASE_BITS + ANGLE_GUARD_BITS, 6


class Polar(Stepped):
    """A CORDIC. Each stage turns the vector toward the I axis by a smaller angle, and notes which way.

    A sum a + b + carry is written as {a, carry} - {~b, 1'b1}, so that the logic before b shares its LUTs.
    """

    LATENCY = STAGES + 2

    def __init__(self, *, has_radius: bool = True) -> None:
        self._has_radius = has_radius
        super().__init__(
            {
                "x": takes(signed(INPUT_BITS), "in phase"),
                "y": takes(signed(INPUT_BITS), "in quadrature"),
                **({"radius": gives(INPUT_BITS, "0.82 of the vector's length")} if has_radius else {}),
                "phase": gives(PHASE_BITS, "its angle, which wraps at a whole turn"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        titles = {turn + 1: f"turn by atan(2^-{turn})" for turn in range(STAGES)}
        titles |= {0: "into the right half plane", STAGES: "the angles that the turns add up to"}
        with Pipeline(m, self.step, titles=titles) as pipeline:
            is_left = pipeline.carry("is_left", self.x[-1])
            x = pipeline.register("x", flipped(self.x[:-1], is_left.value), 0)
            y = pipeline.register("y", flipped(self.y.as_unsigned(), is_left.value).as_signed(), 0)
            senses = [is_left]
            for turn in range(STAGES):
                stage, is_below = turn + 1, y.value[-1]
                senses.append(pipeline.carry(f"was_below{turn}", is_below, stage))
                if turn == STAGES - 1:
                    break
                # Each turn halves what is left of y.
                left = plus(y.value, flipped(Cat(x.at(stage)[turn:], 0, 0), ~is_below).as_signed(), ~is_below)
                if turn < RADIUS_STAGES:
                    longer = x.value + flipped(y.value[turn:-1], is_below)
                    x = pipeline.register("x", longer[: INPUT_BITS + 1], stage)
                y = pipeline.register(
                    "y", left[: min(INPUT_BITS + 1, INPUT_BITS + 2 - turn)].as_signed(), stage
                )
            angle = _angles(pipeline, senses, 0) + _angles(pipeline, senses, _TABLE_BITS)
            phase = pipeline.register("phase", angle[ANGLE_GUARD_BITS:_ANGLE_BITS], STAGES + 1)
            m.d.comb += self.phase.eq(phase.at(self.LATENCY))
            if self._has_radius:
                m.d.comb += self.radius.eq(
                    pipeline.carry("radius", x.at(STAGES)[1:], STAGES).at(self.LATENCY)
                )
        return m


def _angles(pipeline: Pipeline, senses: list[Staged], first: int) -> Value:
    """The sum of the angles of six senses, by a table. The first sense is the half turn."""
    rounding = 1 << ANGLE_GUARD_BITS - 1
    choices = [(rounding, rounding + (1 << _ANGLE_BITS - 1)), *((angle, -angle) for angle in ANGLES)]
    chosen = senses[first : first + _TABLE_BITS]
    sums = [
        sum(choices[first + place][index >> place & 1] for place in range(len(chosen))) % (1 << _ANGLE_BITS)
        for index in range(1 << len(chosen))
    ]
    index = Cat(each.at(STAGES) for each in chosen)
    return pipeline.register(f"angles{first}", truth_table(index, sums), STAGES).value


def phasor_of(m: Module, pipeline: Pipeline, phase: Staged, table: tuple[int, int], step: Value) -> Staged:
    """I and Q of `mtom.numerics.cordic.phasors`, two stages later."""
    index_bits, amplitude = table
    layout = data.ArrayLayout(signed(amplitude.bit_length() + 1), 2)
    meaning = (
        f"The cosine and the sine, times {amplitude}, in the middle of each of {1 << index_bits} sectors"
    )
    words = Table(m, "phasors", meaning, layout, phasors(*table).tolist())
    return pipeline.register("phasor", words.read(phase.value[-index_bits:], step), phase.stage + 1)
