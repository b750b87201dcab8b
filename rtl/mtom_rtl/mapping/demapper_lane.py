"""The demapper's datapath for one symbol a clock. `mtom.mapping.demapper` has the same stages."""

from functools import partial

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from mtom.mapping import demapper as model
from mtom.numerics.fixed import Format
from mtom_rtl.control.layouts import IQ, llr_words
from mtom_rtl.parts.logic import saturate, wire
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes
from mtom_rtl.verilog.library import Library, place

MULTIPLY = 3  # the stage that reads `points`
COMPARE = 7  # the first that reads `knee` and `scale`
SCALING_STAGES = 3
_LLR_STAGES = 1 + SCALING_STAGES
_KNEE = "the distance below which the better of two metrics gains"


def point_layout(formats: model.DemapperFormats) -> Fields:
    coordinate, energy_bits = signed(formats.point.bits), 2 * formats.point.bits - 1 + formats.energy_shift
    return Fields(
        i=(coordinate, f"in phase, as {formats.point}"),
        q=(coordinate, "in quadrature"),
        half_energy=(max(energy_bits, 1), "|x|^2 / 2, in the steps of a product with a sample"),
    )


def knee_bits(demapper: model.Demapper) -> int:
    """0 for max-log."""
    return max(demapper.knees.values()).bit_length()


def lane_latency(demapper: model.Demapper) -> int:
    return COMPARE + demapper.tournament.rounds * (2 if knee_bits(demapper) else 1) + _LLR_STAGES


def scaled_llr(
    pipeline: Pipeline, suffix: str, value: Staged, factor: Value, shift: int, llr: Format
) -> Staged:
    """The product, rounded and saturated, SCALING_STAGES later."""
    scaled = pipeline.register(f"scaled{suffix}", value.value * factor, value.stage).value
    if shift:
        half = Const(1 << (shift - 1))
        scaled = (scaled + Mux(scaled[-1], half.value - 1, half)).shift_right(shift)
    rounded = pipeline.register(f"rounded{suffix}", scaled, value.stage + 1).value
    return pipeline.register(f"llr{suffix}", saturate(rounded, llr), value.stage + 2)


class DemapperLane(Part):
    """A sample in stage 0 gives its LLRs after the last stage. It has no reset and no stall.

    With mirror-symmetric tables the sample is folded into the first quadrant. Only that quadrant's points
    need multipliers, since a sign's best rival is the mirror image of one of them.
    """

    def __init__(self, demapper: model.Demapper) -> None:
        self._demapper, self._formats = demapper, demapper.formats
        super().__init__(
            {
                "sample": takes(IQ, f"in stage 0; it is clipped to {self._formats.sample}"),
                "points": takes(
                    data.ArrayLayout(point_layout(self._formats), demapper.constants.shape[1]),
                    f"the sample's table, in stage {MULTIPLY}",
                ),
                "scale": takes(
                    self._formats.scale.bits, f"1/N0 as {self._formats.scale}, in stage {COMPARE}"
                ),
                **(
                    {"knee": takes(knee_bits(demapper), f"{_KNEE}, in stage {COMPARE}")}
                    if knee_bits(demapper)
                    else {}
                ),
                "llrs": gives(
                    llr_words(self._formats.llr, demapper.mapper.bits),
                    f"by label position, as {self._formats.llr}, in stage {lane_latency(demapper)}",
                ),
            }
        )

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        demapper, formats, mirror = self._demapper, self._formats, self._demapper.mirror
        with Pipeline(m) as pipeline:
            axes = {
                axis: pipeline.register(axis, saturate(self.sample[axis], formats.sample), 0) for axis in "iq"
            }
            negated = {}
            if mirror is not None:  # saturation is symmetric, so a magnitude fits in one bit less
                for position, (axis, word) in zip(mirror, list(axes.items()), strict=True):
                    negated[position] = pipeline.carry(f"{axis}_negative", word.value[-1], 1)
                    axes[axis] = pipeline.register(f"magnitude_{axis}", abs(word.value)[:-1], 1)
            heading(m, "Each point's metrics")
            metrics = self._metrics(
                m, platform, pipeline, {axis: axes[axis].at(MULTIPLY - 1) for axis in "iq"}
            )
            heading(m, "The tournament, which finds the best metric on each side of each bit")
            self._play(m, platform, pipeline, metrics)

            stage, scale = lane_latency(demapper) - _LLR_STAGES, pipeline.carry("scale", self.scale, COMPARE)
            for position, pair in enumerate(demapper.tournament.rivals):
                zero, one = (metrics[rival].at(stage) for rival in pair)
                if position in negated:
                    swap = negated[position].at(stage)
                    zero, one = Mux(swap, one, zero), Mux(swap, zero, one)
                difference = pipeline.register(f"difference{position}", zero - one, stage)
                factor = scale.at(difference.stage)
                llr = scaled_llr(pipeline, str(position), difference, factor, formats.llr_shift, formats.llr)
                m.d.comb += self.llrs[position].eq(llr.value)
        return m

    def _metrics(
        self, m: Module, platform: Library | None, pipeline: Pipeline, sample: dict[str, Value]
    ) -> list[Staged]:
        """The tournament's entrants."""
        demapper = self._demapper
        metrics: dict[str, list[Staged]] = {image: [] for image in demapper.tournament.images}
        for label, point in enumerate(self.points):
            ports = {
                image: Signal(signed(self._formats.metric.bits), name=f"s{COMPARE}_{image}{label}")
                for image in metrics
            }
            build = partial(DemapperPoint, demapper)
            place(m, platform, "demapper_point", build, f"point{label}", {**sample, "point": point, **ports})
            for image, metric in ports.items():
                metrics[image].append(pipeline.carry(f"{image}{label}", metric, COMPARE))
        return [metric for image in metrics.values() for metric in image]

    def _play(self, m: Module, platform: Library | None, pipeline: Pipeline, metrics: list[Staged]) -> None:
        """Add each match's winner to `metrics`."""
        knee = pipeline.carry("knee", self.knee, COMPARE) if knee_bits(self._demapper) else None
        for one, other, name in self._demapper.tournament.matches:
            stage = metrics[one].stage
            pair = metrics[one].value, metrics[other].at(stage)
            if knee is None:
                metrics.append(pipeline.register(name, Mux(pair[0] > pair[1], *pair), stage))
                continue
            better = Signal.like(pair[0], name=f"s{stage + 2}_{name}")
            ports = {"one": pair[0], "other": pair[1], "knee": knee.at(stage + 1), "better": better}
            place(
                m,
                platform,
                "demapper_match",
                partial(DemapperMatch, self._demapper),
                f"match{stage}_{name}",
                ports,
            )
            metrics.append(pipeline.carry(name, better, stage + 2))


class DemapperPoint(Part):
    """The metric of one point and of its mirror images."""

    def __init__(self, demapper: model.Demapper) -> None:
        self._demapper, formats = demapper, demapper.formats
        axis = formats.sample.bits - 1 if demapper.mirror else signed(formats.sample.bits)
        metric = gives(
            signed(formats.metric.bits), f"that image's metric as {formats.metric}, in stage {COMPARE}"
        )
        sample = takes(axis, f"of the sample, in the steps of {formats.sample}, in stage {MULTIPLY - 1}")
        point = takes(point_layout(formats), f"in stage {MULTIPLY}")
        super().__init__(
            {"i": sample, "q": sample, "point": point, **dict.fromkeys(demapper.tournament.images, metric)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        formats = self._demapper.formats
        with Pipeline(m) as pipeline:
            along_i, along_q = (
                pipeline.register(
                    f"product_{axis}",
                    pipeline.carry(axis, word, MULTIPLY - 1).at(MULTIPLY) * self.point[axis],
                    MULTIPLY,
                )
                for axis, word in (("i", self.i), ("q", self.q))
            )
            stage = along_i.stage + 1  # a clock for the way from a multiplier, which may lie far off
            half_energy = pipeline.carry("half_energy", self.point.half_energy, MULTIPLY).at(stage)
            with_i = pipeline.register("with_i", along_i.at(stage) - half_energy, stage).value
            for image, (sign_i, sign_q) in self._demapper.tournament.images.items():
                if sign_i > 0:
                    exact = with_i + along_q.at(stage + 1) if sign_q > 0 else with_i - along_q.at(stage + 1)
                else:
                    with_q = pipeline.register("with_q", along_q.at(stage) - half_energy, stage).value
                    exact = with_q - along_i.at(stage + 1)
                metric = pipeline.register(image, exact.shift_right(formats.metric_shift), stage + 1)
                m.d.comb += getattr(self, image).eq(metric.at(COMPARE))
        return m


class DemapperMatch(Part):
    """Max*: the larger metric two clocks later, with a gain if the two are close."""

    def __init__(self, demapper: model.Demapper) -> None:
        metric = signed(demapper.formats.metric.bits)
        super().__init__(
            {
                "one": takes(metric, f"a metric, as {demapper.formats.metric}"),
                "other": takes(metric, "another"),
                "knee": takes(knee_bits(demapper), f"{_KNEE}, a clock after them"),
                "better": gives(metric, "the result"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        size = len(self.knee)
        difference = Signal(signed(max(len(self.one), size) + 1))
        m.d.comb += difference.eq(self.one - self.other)
        with Pipeline(m) as pipeline:
            larger = pipeline.register("larger", Mux(difference[-1], self.other, self.one), 0).value
            is_small = pipeline.register(
                "is_small", difference[size:].all() | ~difference[size:].any(), 0
            ).value
            # −|difference|, less one unless the other is larger. That one is the carry into the sum below.
            one_wins = pipeline.register("one_wins", ~difference[-1], 0).value
            below = pipeline.register(
                "below", Mux(difference[-1], difference[:size], ~difference[:size]), 0
            ).value
            closeness = wire(m, "closeness", (Cat(one_wins, self.knee) + Cat(one_wins, below))[1:])
            gain = Mux(is_small & closeness[-1], closeness[model.SLOPE_SHIFT : size], 0)
            m.d.comb += self.better.eq(
                pipeline.register("better", (larger + gain)[: len(larger)].as_signed(), 1).value
            )
        return m
