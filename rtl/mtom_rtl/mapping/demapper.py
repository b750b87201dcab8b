"""The demapper that computes a metric for each point: its tables, its noise scale and its streams."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from mtom.control.register_map import DECODING, RegisterMap
from mtom.mapping import demapper as model
from mtom.numerics.fixed import Format
from mtom_rtl.control.layouts import IQ, PROFILE_SCALE, beats, llr_words, with_shared
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.mapping.demapper_lane import (
    COMPARE,
    MULTIPLY,
    DemapperLane,
    knee_bits,
    lane_latency,
    point_layout,
)
from mtom_rtl.mapping.mapper import table_row
from mtom_rtl.parts.free_running import queue_results
from mtom_rtl.parts.logic import saturate_unsigned
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, Pin, gives, heading, takes
from mtom_rtl.verilog.library import Library, place


def demapper_ports(formats: model.DemapperFormats, registers: RegisterMap, symbols: int) -> dict[str, Pin]:
    samples = beats(data.ArrayLayout(IQ, symbols), with_shared(PROFILE_SCALE, symbols))
    llrs = beats(llr_words(formats.llr, symbols * registers.bits))
    return {
        "i": takes(samples, samples_meaning(formats)),
        "o": gives(llrs, f"each sample's LLRs by label position, as {formats.llr}, and positive for a 0"),
        **config_port(registers),
    }


def samples_meaning(formats: model.DemapperFormats) -> str:
    return f"samples, which are clipped to {formats.sample}; the noise scale in tuser is {formats.scale}"


def noise_scale(
    pipeline: Pipeline, settings: Settings, user: data.View, form: Format, defaults: Sequence[int]
) -> Staged:
    """The beat's own, or else its profile's."""
    default = settings.field_table(DECODING, "scale", defaults).read(user.profile)
    given = pipeline.carry("given_scale", user.scale).at(1)
    chosen = pipeline.register("chosen_scale", Mux(given == 0, default, given), 1).value
    return pipeline.register("scale", saturate_unsigned(chosen, form), 2)


class Demapper(Part):
    """Samples in every clock, and the LLRs of all their label positions out, from a metric for each point."""

    def __init__(self, demapper: model.Demapper, registers: RegisterMap, symbols: int = 1) -> None:
        self._demapper, self._formats, self._registers = demapper, demapper.formats, registers
        super().__init__(demapper_ports(demapper.formats, registers, symbols))

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        demapper, beat, settings = self._demapper, self.i.payload, Settings(m, self, self._registers)
        heading(m, "The profiles' tables, and a lane for each symbol")
        with Pipeline(m) as pipeline, Pipeline(m, name="Writing a point") as writing:
            scale = noise_scale(pipeline, settings, beat.user, self._formats.scale, demapper.default_scales)
            results = []
            shared = {"scale": scale.at(COMPARE)}
            if knee_bits(demapper):
                shared["knee"] = self._knee(m, pipeline, scale).at(COMPARE)
            write = self._point_write(writing, settings)
            for symbol, sample in enumerate(beat.data):
                row = table_row(self._registers, beat.user.profile, beat.user.shared_is_data[symbol])
                row = pipeline.carry(f"table{symbol}", row).at(MULTIPLY - 1)
                llrs = Signal(llr_words(self._formats.llr, self._registers.bits), name=f"llrs{symbol}")
                ports = {"sample": sample, "points": self._points(settings, symbol, row, write), "llrs": llrs}
                place(
                    m,
                    platform,
                    "demapper_lane",
                    partial(DemapperLane, demapper),
                    f"lane{symbol}",
                    ports | shared,
                )
                results.append(pipeline.carry("llrs", llrs, lane_latency(demapper)))
            queue_results(m, pipeline, self.i, self.o, results)
        return m

    def _knee(self, m: Module, pipeline: Pipeline, scale: Staged) -> Staged:
        knees, width = self._demapper.knees, self._formats.scale.bits
        ranges = [each for each in pairwise([*knees, 1 << width]) if knees[each[0]] and each[0] < 1 << width]
        within = Cat(
            scale.value[(free := (high - low).bit_length() - 1) :] == low >> free for low, high in ranges
        )
        within = pipeline.register("scale_range", within, scale.stage)
        knee = Cat(
            (
                within.value & sum((knees[low] >> bit & 1) << place for place, (low, _) in enumerate(ranges))
            ).any()
            for bit in range(knee_bits(self._demapper))
        )
        return pipeline.register("knee", knee, within.stage)

    def _point_write(self, writing: Pipeline, settings: Settings) -> tuple[Value, Value, Value] | None:
        """The row, the word and the enables that a write to POINTS becomes, with its energy worked out."""
        registers, formats, mirror = self._registers, self._formats, self._demapper.mirror or ()
        if not registers.rewritable:
            return None
        index, bits = settings.index(registers.points), registers.bits
        i, q = (settings.field(registers.points, axis)[: formats.point.bits].as_signed() for axis in "iq")
        squares = [
            writing.register(f"square_{name}", axis * axis, 0).value for name, axis in (("i", i), ("q", q))
        ]
        energy = (squares[0] + squares[1]).shift_left(formats.energy_shift)
        word = writing.register("point", Cat(writing.carry("axes", Cat(i, q)).at(1), energy), 1)
        by_position = index[:bits][::-1]
        point = Cat(by_position[position] for position in reversed(range(bits)) if position not in mirror)
        is_kept = (
            settings.written(registers.points) & ~Cat(by_position[position] for position in mirror).any()
        )
        is_kept, point = (
            writing.flag("is_kept", is_kept).at(1),
            writing.carry("label", point).at(1) if len(point) else Const(0),
        )
        enables = Cat(is_kept & (point == each) for each in range(self._demapper.constants.shape[1]))
        return (
            writing.carry("row", Cat(index[bits:], settings.slot)).at(2),
            word.value,
            writing.register("enables", enables, 1, has_reset=True).value,
        )

    def _points(
        self, settings: Settings, symbol: int, row: Value, write: tuple[Value, Value, Value] | None
    ) -> Value:
        """I, Q and half the energy of each point, a clock after `row`."""
        constants = self._demapper.constants[self._registers.table_rows(self._demapper.mapper)]
        layout = data.ArrayLayout(point_layout(self._formats), constants.shape[1])
        fields = list(layout.elem_shape.members)
        words = [[dict(zip(fields, point, strict=True)) for point in rows] for rows in constants.tolist()]
        if write is None and np.all(constants == constants[0]):
            return layout.const(words[0])
        meaning = "I, Q and half the energy of every point, by slot and table"
        table = settings.table(
            f"points{symbol}", meaning, layout, words, self._registers.tables, layout.length
        )
        if write is not None:
            table.write(*write)
        return table.read(row)
