"""The demapper that looks its LLRs up. `mtom.mapping.table_demapper` has the same stages."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib import data, wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import table_demapper as model
from mtom_rtl.control.layouts import llr_words
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.demapper import demapper_ports
from mtom_rtl.mapping.mapper import table_row
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.free_running import queue_results
from mtom_rtl.parts.logic import saturate
from mtom_rtl.parts.pipeline import Pipeline, Staged

_READ = 3
_UNFOLD = _READ + BankedMemory.LATENCY + 1


class TableDemapper(wiring.Component):
    """`symbols` samples in every clock, and their LLRs out, from a table for each. It has no multiplier."""

    STAGES = _UNFOLD + 1

    def __init__(self, demapper: model.TableDemapper, registers: RegisterMap, symbols: int = 1) -> None:
        self._demapper, self._registers = demapper, registers
        super().__init__(demapper_ports(demapper.formats.llr, registers, symbols))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        demapper, beat, settings = self._demapper, self.i.payload, Settings(m, self, self._registers)
        with Pipeline(m) as pipeline:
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
                for position, sign in zip(demapper.mirror or (), signs, strict=False):
                    llrs[position] = Mux(sign.at(_UNFOLD), -llrs[position], llrs[position])[
                        : len(llrs[position])
                    ]
                results.append(pipeline.register(f"llrs{symbol}", Cat(llrs), _UNFOLD))
            queue_results(m, pipeline, self.i, self.o, results)
        return m

    def _cell(self, pipeline: Pipeline, sample: data.View, symbol: int) -> tuple[list[Value], list[Staged]]:
        demapper, grid, halves, signs = self._demapper, self._demapper.grid, [], []
        for axis in "iq":
            name = f"{axis}{symbol}"
            word = pipeline.register(name, saturate(sample[axis], demapper.formats.sample), 0).value
            signs.append(pipeline.carry(f"{name}_negative", word[-1], 1))
            coarse = pipeline.register(f"magnitude_{name}", abs(word)[demapper.grid_shift : -1], 1).value
            along = pipeline.register(
                f"cell_{name}", Mux(coarse[grid.bits :].any(), grid.largest, coarse[: grid.bits]), 2
            )
            halves.append(along.at(_READ) if demapper.mirror else Cat(along.at(_READ), signs[-1].at(_READ)))
        return halves, signs

    def _read(
        self, m: Module, pipeline: Pipeline, settings: Settings, suffix: str, address: Value, positions: range
    ) -> list[Value]:
        """The stored LLRs of these label positions, at the stage _UNFOLD."""
        registers, parts, width = self._registers, [], self._demapper.formats.llr.bits
        rows = registers.table_rows(self._demapper.mapper)
        for register, words in registers.llr_words(map(self._demapper.llr_table, rows)).items():
            lows = [
                field.low for field in register.fields if field.name in {f"llr{each}" for each in positions}
            ]
            if not lows:
                continue
            kept = sum(
                (np.array(words) >> low & (1 << width) - 1) << width * rank for rank, low in enumerate(lows)
            )
            name, depth = f"{register.name.lower()}_{suffix}", registers.slots * register.count
            table = BankedMemory(
                m, name, width * len(lows), depth, np.asarray(kept).tolist(), writable=registers.rewritable
            )
            written = Cat(settings.word[low : low + width] for low in lows)
            table.write(Cat(settings.index(register), settings.slot), written, settings.written(register))
            parts.append(table.read(pipeline, _READ, address, 1))
        stored = pipeline.carry(f"stored{suffix}", Cat(parts), _READ + BankedMemory.LATENCY)
        return list(llr_words(self._demapper.formats.llr, len(positions))(stored.at(_UNFOLD)))
