"""The demapper that interpolates its LLRs. `mtom.mapping.interpolated_demapper` has the same stages."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from mtom.control.register_map import RegisterMap
from mtom.mapping import interpolated_demapper as model
from mtom_rtl.control.layouts import llr_words
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.demapper import demapper_ports, noise_scale
from mtom_rtl.mapping.demapper_lane import SCALING_STAGES, scaled_llr
from mtom_rtl.mapping.grid_demapper import Share, magnitude_and_sign, read_llr_tables, unfolded
from mtom_rtl.mapping.mapper import table_row
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.free_running import queue_results
from mtom_rtl.parts.logic import plus, saturate_unsigned
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, gives, heading, takes
from mtom_rtl.verilog.library import Library, place

_ADDRESS, _READ = 3, 4
_BLEND = _READ + BankedMemory.LATENCY
_PARITIES = ("even", "odd")
_TITLES = {
    0: "clip the sample",
    1: "fold it, and choose its noise scale",
    2: "hold it within the grid",
    _ADDRESS: "find the nodes around it",
    _READ: "read the nodes, and multiply its scale by the table's noise",
}


def _scaling_stage(demapper: model.InterpolatedDemapper) -> int:
    return _BLEND + 2 * (demapper.weight_bits + 1) + 1


def interpolated_stages(demapper: model.InterpolatedDemapper) -> int:
    return _scaling_stage(demapper) + SCALING_STAGES + 1


class _Axis(NamedTuple):
    """A sample lies between an even and an odd node. `rows` has their places in the two banks."""

    rows: tuple[Staged, Staged]
    takes_odd: list[Staged]  # for each term of the blend
    sign: Staged


class InterpolatedDemapper(Part):
    """Samples in every clock, and their LLRs out, blended from the four nearest nodes of a table.

    The nodes lie in four banks, by their parities along I and Q, so a sample reads each bank once.
    """

    def __init__(
        self, demapper: model.InterpolatedDemapper, registers: RegisterMap, symbols: int = 1
    ) -> None:
        self._demapper, self._registers = demapper, registers
        super().__init__(demapper_ports(demapper.formats, registers, symbols))

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        demapper, beat, settings = self._demapper, self.i.payload, Settings(m, self, self._registers)
        stage = _scaling_stage(demapper)
        heading(m, "The profiles' tables, and a blend for each label position")
        with Pipeline(m, titles=_TITLES | {stage + SCALING_STAGES: "unfold the LLRs"}) as pipeline:
            count = len(beat.data) * self._registers.bits
            gains, results = iter(self._gain(pipeline, settings).copies(stage, count)), []
            for symbol, sample in enumerate(beat.data):
                row = table_row(self._registers, beat.user.profile, beat.user.shared_is_data[symbol])
                row = pipeline.carry(f"table{symbol}", row).at(_READ)
                i, q = (self._locate(pipeline, sample[axis], f"{axis}{symbol}") for axis in "iq")
                corners = self._read(m, pipeline, settings, symbol, row, i, q)
                llrs = self._blend(m, platform, symbol, corners, self._selects(i, q), gains)
                signs = [axis.sign.at(stage + SCALING_STAGES) for axis in (i, q) if demapper.mirror]
                llrs = unfolded(llrs, demapper.mirror, signs)
                results.append(pipeline.register(f"llrs{symbol}", Cat(llrs), stage + SCALING_STAGES))
            queue_results(m, pipeline, self.i, self.o, results)
        return m

    def _gain(self, pipeline: Pipeline, settings: Settings) -> Staged:
        demapper, user, form = self._demapper, self.i.payload.user, self._demapper.formats.scale
        scale = noise_scale(pipeline, settings, user, form, demapper.default_scales)
        words = map(demapper.noise_word, range(len(demapper.default_scales)))
        (register,) = self._registers.table_settings
        noise = settings.field_table(register, "noise", words).read(user.profile)
        noise = pipeline.carry("noise", noise, 1).at(stage := scale.stage + 1)  # on the way to a multiplier
        # In one piece it is too long for an 18-bit multiplier, and two with an adder are too slow.
        half = len(noise) // 2
        lower, upper = (
            pipeline.register(f"{name}_product", scale.at(stage) * part, stage)
            for name, part in (("lower", noise[:half]), ("upper", noise[half:]))
        )
        ratio = pipeline.register("ratio", upper.value.shift_left(half) + lower.value, lower.stage)
        ratio = pipeline.register(
            "rounded_ratio", ratio.value[form.bits :] + ratio.value[form.bits - 1], ratio.stage
        )
        return pipeline.register("gain", saturate_unsigned(ratio.value, model.GAIN), ratio.stage)

    def _locate(self, pipeline: Pipeline, word: Value, name: str) -> _Axis:
        demapper, grid, weight_bits = self._demapper, self._demapper.grid, self._demapper.weight_bits
        magnitude, sign = magnitude_and_sign(
            pipeline, name, word, demapper.formats.sample, demapper.dropped_bits
        )
        is_beyond = magnitude[weight_bits:] >= grid.largest
        along = Mux(is_beyond, grid.largest << weight_bits, magnitude[: weight_bits + grid.bits])
        along = pipeline.register(f"along_{name}", along, _ADDRESS - 1).value
        weight, below = along[:weight_bits], along[weight_bits:]
        # Past the last node the even row wraps round, but it has no weight there.
        rows = (below[1:] + below[0])[: grid.bits - 1], below[1:]
        quadrant = () if demapper.mirror else (sign.at(_ADDRESS),)
        even, odd = (
            pipeline.register(f"{parity}_row_{name}", Cat(row, *quadrant), _ADDRESS)
            for parity, row in zip(_PARITIES, rows, strict=True)
        )
        takes_odd = [
            pipeline.register(f"takes_odd{term}_{name}", select, _ADDRESS)
            for term, select in enumerate([below[0], *(bit ^ below[0] for bit in weight)])
        ]
        return _Axis((even, odd), takes_odd, sign)

    def _read(
        self, m: Module, pipeline: Pipeline, settings: Settings, symbol: int, row: Value, i: _Axis, q: _Axis
    ) -> list[data.View]:
        """The four banks' nodes in the stage _BLEND, with I's parity counting first."""
        demapper, registers, corners = self._demapper, self._registers, []
        index, cells = settings.index(registers.llr_tables[0]), np.arange(demapper.cells)
        half = demapper.axis_bits
        for q_parity, i_parity in product((0, 1), repeat=2):
            bank = Share(
                cells=np.flatnonzero((cells & 1 == i_parity) & (cells >> half & 1 == q_parity)),
                written_at=Cat(index[1:half], index[half + 1 :]),
                is_written=(index[0] == i_parity) & (index[half] == q_parity),
            )
            address = pipeline.carry(
                "address", Cat(i.rows[i_parity].value, q.rows[q_parity].value, row), _READ
            )
            name = f"{symbol}_{_PARITIES[i_parity]}_{_PARITIES[q_parity]}"
            words = read_llr_tables(
                m, pipeline, settings, demapper, name, address, range(registers.bits), bank
            )
            corners.append(llr_words(demapper.entry, registers.bits)(words.value))
        return corners

    def _selects(self, *axes: _Axis) -> Value:
        """Each in the stage of its term."""
        selects = (select for axis in axes for select in axis.takes_odd)
        return Cat(select.at(stage) for stage, select in enumerate(selects, start=_BLEND))

    def _blend(
        self,
        m: Module,
        platform: Library | None,
        symbol: int,
        corners: list[data.View],
        takes_odd: Value,
        gains: Iterator[Value],
    ) -> list[Value]:
        llrs, build = [], partial(DemapperBlend, self._demapper)
        for position in range(self._registers.bits):
            name = f"{symbol}_position{position}"
            llrs.append(Signal(signed(self._demapper.formats.llr.bits), name=f"llr{name}"))
            ports = {"nodes": Cat(corner[position] for corner in corners), "llr": llrs[-1]}
            ports |= {"takes_odd": takes_odd, "gain": next(gains)}  # multipliers lie far apart
            place(m, platform, "demapper_blend", build, f"blend{name}", ports)
        return llrs


class DemapperBlend(Part):
    """One label position's LLR from its four nodes: along I, along Q, and times the gain.

    A blend is the nearer node, plus one of the two for each bit of the weight. That takes a clock a term and
    no multiplier. A sum a + b is written as {a, 1'b0} - {~b, 1'b1}, so that the choice of b shares its LUTs.
    """

    def __init__(self, demapper: model.InterpolatedDemapper) -> None:
        self._demapper, self._terms = demapper, demapper.weight_bits + 1
        super().__init__(
            {
                "nodes": takes(
                    llr_words(demapper.entry, 4), f"as {demapper.entry}, by their parities along I and Q"
                ),
                "takes_odd": takes(2 * self._terms, "the node of each term; bit n comes in stage n"),
                "gain": takes(model.GAIN.bits, f"as {model.GAIN}, in stage {2 * self._terms + 1}"),
                "llr": gives(
                    signed(demapper.formats.llr.bits),
                    f"as {demapper.formats.llr}, in stage {2 * self._terms + 1 + SCALING_STAGES}",
                ),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, demapper, terms = Module(), self._demapper, self._terms
        titles = (
            ["a term along I"] * terms
            + ["a term along Q"] * terms
            + ["the way to a multiplier", "times the gain", "round", "clip"]
        )
        with Pipeline(m, titles=dict(enumerate(titles))) as pipeline:
            rows = []
            for name, first in zip(_PARITIES, (0, 2), strict=True):
                pair = [
                    pipeline.carry(f"{parity}_{name}", self.nodes[first + offset])
                    for offset, parity in enumerate(_PARITIES)
                ]
                rows.append(self._between(pipeline, f"{name}_row", *pair))
            blend = self._between(pipeline, "blend", *rows)
            blend = pipeline.register("blend", blend.value, blend.stage)
            llr = scaled_llr(pipeline, "", blend, self.gain, demapper.llr_shift, demapper.formats.llr)
            m.d.comb += self.llr.eq(llr.value)
        return m

    def _between(self, pipeline: Pipeline, name: str, even: Staged, odd: Staged) -> Staged:
        def term(stage: int) -> Value:
            return Mux(self.takes_odd[stage], odd.at(stage), even.at(stage))

        total = pipeline.register(f"{name}_sum", term(even.stage), even.stage)
        for bit in range(self._terms - 1):
            settled, rest = total.value[:bit], total.value[bit:].as_signed()
            total = pipeline.register(
                f"{name}_sum", Cat(settled, plus(rest, term(total.stage))).as_signed(), total.stage
            )
        return total
