"""The demapper. `mtom.modem.demapper` has the same stages."""

from collections.abc import Sequence
from itertools import pairwise

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import demapper as model
from mtom_rtl.logic import lookup, saturate, wire
from mtom_rtl.mapper import table_of
from mtom_rtl.memories import read_rom
from mtom_rtl.pipeline import Pipeline, Staged
from mtom_rtl.skid import buffered_output
from mtom_rtl.streams import IQ, PROFILE_SCALE_SHARED, beats, llr_words

_POINTS_PER_ROM = 16  # tools limit the width of a memory


class Demapper(wiring.Component):
    """A sample in every clock, and the LLRs of all its label positions out `latency` clocks later.

    With mirror-symmetric tables the sample is folded into the first quadrant. Only that quadrant's points
    need multipliers, since a sign's best rival is the mirror image of one of them.
    """

    def __init__(self, demapper: model.Demapper) -> None:
        self._demapper, self._formats = demapper, demapper.formats
        bits = demapper.mapper.bits
        super().__init__(
            {"i": In(beats(IQ, PROFILE_SCALE_SHARED)), "o": Out(beats(llr_words(self._formats.llr, bits)))}
        )

    @property
    def latency(self) -> int:
        return self._demapper.active_bits + (7 if self._demapper.mirror else 8)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        demapper, formats, beat = self._demapper, self._formats, self.i.payload
        output = buffered_output(m, self.o)
        with Pipeline(m, output.ready) as pipeline:
            i = pipeline.register("i", saturate(beat.data.i, formats.sample), 0)
            q = pipeline.register("q", saturate(beat.data.q, formats.sample), 0)
            scale = pipeline.register("scale", self._scale(beat.user), 0)
            table = pipeline.carry("table", table_of(demapper.mapper, beat.user))
            constants = self._constants(m, table.at(1), output.ready)

            knee = (
                pipeline.register("knee", self._knee(m, scale.value), 1)
                if any(demapper.knees.values())
                else None
            )

            if demapper.mirror is None:
                metrics = self._metrics(pipeline, i.at(2), q.at(2), constants)
            else:  # saturation is symmetric, so a magnitude fits in one bit less
                across = pipeline.register("magnitude_i", abs(i.value)[:-1], 1).value
                up = pipeline.register("magnitude_q", abs(q.value)[:-1], 1).value
                metrics = self._metrics(pipeline, across, up, constants)
            for one, other, name in demapper.tournament.matches:
                stage = metrics[one].stage
                pair = metrics[one].value, metrics[other].at(stage)
                better = _better(m, f"s{stage}_{name}", *pair, None if knee is None else knee.at(stage))
                metrics.append(pipeline.register(name, better[: formats.metric.bits].as_signed(), stage))
            rivals = [(metrics[zero], metrics[one]) for zero, one in demapper.tournament.rivals]

            stage = max(metric.stage for pair in rivals for metric in pair)
            negated = {}
            if demapper.mirror is not None:
                negated[demapper.mirror.i] = pipeline.carry("i_negative", i.value[-1], 1).at(stage)
                negated[demapper.mirror.q] = pipeline.carry("q_negative", q.value[-1], 1).at(stage)
            for position, pair in enumerate(rivals):
                zero, one = (metric.at(stage) for metric in pair)
                difference = (
                    Mux(negated[position], one - zero, zero - one) if position in negated else zero - one
                )
                llr = self._llr(
                    pipeline, pipeline.register(f"difference{position}", difference, stage), scale, position
                )
                m.d.comb += output.payload.data[position].eq(llr.value)

            assert llr.stage + 1 == self.latency
            m.d.comb += [
                self.i.ready.eq(output.ready),
                output.valid.eq(pipeline.flag("valid", self.i.valid).at(llr.stage)),
                output.payload.last.eq(pipeline.carry("last", beat.last).at(llr.stage)),
                output.payload.user.profile.eq(pipeline.carry("profile", beat.user.profile).at(llr.stage)),
            ]
        return m

    def _scale(self, user: data.View) -> Value:
        form = self._formats.scale
        given = Mux(user.scale[form.bits :].any(), form.largest, user.scale[: form.bits])
        return Mux(user.scale == 0, lookup(user.profile, self._demapper.default_scales), given)

    def _constants(self, m: Module, table: Value, enable: Value) -> Sequence[Sequence[Value]]:
        """I, Q and half the energy of each point, a clock after `table`."""
        fields = "i", "q", "half_energy"
        tables = [
            [dict(zip(fields, point, strict=True)) for point in rows]
            for rows in self._demapper.constants.tolist()
        ]
        if len(tables) == 1:
            return [[Const(word) for word in point.values()] for point in tables[0]]
        coordinate = signed(self._formats.point.bits)
        energy_bits = max(1, int(self._demapper.constants[..., 2].max()).bit_length())
        point = data.StructLayout({"i": coordinate, "q": coordinate, "half_energy": energy_bits})
        constants = []
        for start in range(0, len(tables[0]), _POINTS_PER_ROM):
            words = [points[start : start + _POINTS_PER_ROM] for points in tables]
            row = read_rom(m, f"points{start}", data.ArrayLayout(point, len(words[0])), words, table, enable)
            constants += [(each.i, each.q, each.half_energy) for each in row]
        return constants

    def _metrics(
        self,
        pipeline: Pipeline,
        i: Value,
        q: Value,
        constants: Sequence[Sequence[Value]],
    ) -> list[Staged]:
        """From stage 2, the tournament's entrants."""
        images = self._demapper.tournament.images
        shift, width = self._formats.metric_shift, self._formats.metric.bits
        metrics: dict[str, list[Staged]] = {name: [] for name in images}
        for label, (point_i, point_q, half_energy) in enumerate(constants):
            along_i = pipeline.register(f"product_i{label}", i * point_i, 2).value
            along_q = pipeline.register(f"product_q{label}", q * point_q, 2).value
            if not isinstance(half_energy, Const):
                half_energy = pipeline.carry(f"half_energy{label}", half_energy, 2).at(3)
            with_q = {1: along_q - half_energy, -1: -along_q - half_energy}
            for name, (sign_i, sign_q) in images.items():
                exact = with_q[sign_q] + along_i if sign_i > 0 else with_q[sign_q] - along_i
                metric = exact.shift_right(shift)[:width].as_signed()
                metrics[name].append(pipeline.register(f"{name}{label}", metric, 3))
        return [metric for image in metrics.values() for metric in image]

    def _knee(self, m: Module, scale: Value) -> Value:
        knees = self._demapper.knees
        knee = Signal(max(knees.values()).bit_length())
        with m.Switch(scale):
            for low, high in pairwise([*knees, self._formats.scale.largest + 1]):
                if knees[low] and low < 1 << len(scale):
                    free = (high - low).bit_length() - 1
                    with m.Case(f"{low >> free:0{len(scale) - free}b}" + "-" * free):
                        m.d.comb += knee.eq(knees[low])
        return knee

    def _llr(self, pipeline: Pipeline, difference: Staged, scale: Staged, position: int) -> Staged:
        shift, stage = self._formats.llr_shift, difference.stage
        scaled = pipeline.register(f"scaled{position}", difference.value * scale.at(stage), stage).value
        if shift:
            half = Const(1 << (shift - 1))
            scaled = (scaled + Mux(scaled[-1], half.value - 1, half)).shift_right(shift)
        rounded = pipeline.register(f"rounded{position}", scaled, stage + 1).value
        return pipeline.register(f"llr{position}", saturate(rounded, self._formats.llr), stage + 2)


def _better(m: Module, name: str, one: Value, other: Value, knee: Value | None) -> Value:
    """The larger metric, with its gain if the two are within `knee`."""
    if knee is None:
        return Mux(one > other, one, other)
    difference = Signal(signed(max(len(one), len(other), len(knee)) + 1), name=f"{name}_difference")
    m.d.comb += difference.eq(one - other)
    other_wins, low = difference[-1], difference[: len(knee) + 1].as_signed()
    is_small = difference[len(knee) :].all() | ~difference[len(knee) :].any()
    closeness = wire(m, f"{name}_closeness", knee + Mux(other_wins, low, -low))
    gain = Mux(is_small & ~closeness[-1], closeness[model.SLOPE_SHIFT : len(knee)], 0)
    return Mux(other_wins, other, one) + gain
