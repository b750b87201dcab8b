"""The demapper that looks its LLRs up. `mtom.mapping.table_demapper` has the same stages."""

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import data

from mtom.control.register_map import RegisterMap
from mtom.mapping.grid_demapper import GridDemapper
from mtom_rtl.control.layouts import llr_words
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.demapper import demapper_ports
from mtom_rtl.mapping.grid_demapper import magnitude_and_sign, read_llr_tables, unfolded
from mtom_rtl.mapping.mapper import table_row
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.free_running import queue_results
from mtom_rtl.parts.logic import saturate_unsigned
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, heading

_READ = 3
_UNFOLD = _READ + BankedMemory.LATENCY + 1
_TITLES = {0: "clip the sample", 1: "fold it", 2: "find its cell", _READ: "read the cell", _UNFOLD: "unfold"}


class TableDemapper(Part):
    """Samples in every clock, and their LLRs out, from a table for each. It has no multiplier."""

    STAGES = _UNFOLD + 1

    def __init__(self, demapper: GridDemapper, registers: RegisterMap, symbols: int = 1) -> None:
        self._demapper, self._registers = demapper, registers
        super().__init__(demapper_ports(demapper.formats, registers, symbols))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        demapper, beat, settings = self._demapper, self.i.payload, Settings(m, self, self._registers)
        heading(m, "The tables of LLRs")
        with Pipeline(m, titles=_TITLES) as pipeline:
            results, bits = [], self._registers.bits
            for symbol, sample in enumerate(beat.data):
                row = table_row(self._registers, beat.user.profile, beat.user.shared_is_data[symbol])
                halves, signs = self._cell(pipeline, sample, symbol)
                row = pipeline.carry(f"table{symbol}", row).at(_READ)
                if demapper.mapper.per_axis:
                    by_axis = [
                        self._read(
                            m, pipeline, settings, f"{symbol}{name}", Cat(half, row), range(axis, bits, 2)
                        )
                        for axis, (name, half) in enumerate(zip("iq", halves, strict=True))
                    ]
                    llrs = [llr for pair in zip(*by_axis, strict=True) for llr in pair]
                else:
                    llrs = self._read(m, pipeline, settings, str(symbol), Cat(*halves, row), range(bits))
                negative = [sign.at(_UNFOLD) for sign in signs if demapper.mirror]
                llrs = unfolded(llrs, demapper.mirror, negative)
                results.append(pipeline.register(f"llrs{symbol}", Cat(llrs), _UNFOLD))
            queue_results(m, pipeline, self.i, self.o, results)
        return m

    def _cell(self, pipeline: Pipeline, sample: data.View, symbol: int) -> tuple[list[Value], list[Staged]]:
        demapper, grid, halves, signs = self._demapper, self._demapper.grid, [], []
        for axis in "iq":
            name = f"{axis}{symbol}"
            coarse, sign = magnitude_and_sign(
                pipeline, name, sample[axis], demapper.formats.sample, demapper.grid_shift
            )
            signs.append(sign)
            along = pipeline.register(f"cell_{name}", saturate_unsigned(coarse, grid), 2)
            halves.append(along.at(_READ) if demapper.mirror else Cat(along.at(_READ), sign.at(_READ)))
        return halves, signs

    def _read(
        self, m: Module, pipeline: Pipeline, settings: Settings, suffix: str, address: Value, positions: range
    ) -> list[Value]:
        """The stored LLRs of these label positions, at the stage _UNFOLD."""
        at = pipeline.carry("address", address, _READ)
        stored = read_llr_tables(m, pipeline, settings, self._demapper, suffix, at, positions)
        return list(llr_words(self._demapper.formats.llr, len(positions))(stored.at(_UNFOLD)))
