"""What the demappers with tables share: folding a sample, the tables' memories, and unfolding the LLRs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value

from mtom.constellation.points import Mirror
from mtom.mapping.grid_demapper import GridDemapper
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format
from mtom_rtl.control.layouts import llr_words
from mtom_rtl.control.settings import Settings
from mtom_rtl.parts.banked_memory import BankedMemory
from mtom_rtl.parts.logic import saturate
from mtom_rtl.parts.pipeline import Pipeline, Staged


class Share(NamedTuple):
    """The `cells` of each table that one memory holds, and where in it the last register write belongs."""

    cells: Integers
    written_at: Value
    is_written: Value


def magnitude_and_sign(
    pipeline: Pipeline, name: str, word: Value, sample: Format, dropped_bits: int
) -> tuple[Value, Staged]:
    """Of a word in stage 0. The magnitude is in stage 2."""
    word = pipeline.register(name, saturate(word, sample), 0).value
    sign = pipeline.carry(f"{name}_negative", word[-1], 1)
    return pipeline.register(f"magnitude_{name}", abs(word)[dropped_bits:-1], 1).value, sign


def read_llr_tables(
    m: Module,
    pipeline: Pipeline,
    settings: Settings,
    demapper: GridDemapper,
    suffix: str,
    address: Staged,
    positions: range,
    share: Share | None = None,
) -> Staged:
    """The entries of these label positions, from memories that hold each slot's cells, or a share."""
    registers, parts, width = settings.registers, [], demapper.entry.bits
    tables = [
        demapper.llr_table(row)[share.cells if share else slice(None)]
        for row in registers.table_rows(demapper.mapper)
    ]
    depth = registers.slots * registers.tables * len(tables[0])
    for register, words in registers.llr_words(tables).items():
        lows = [field.low for field in register.fields if field.name in {f"llr{each}" for each in positions}]
        if not lows:
            continue
        kept = sum(
            (np.array(words) >> low & (1 << width) - 1) << width * rank for rank, low in enumerate(lows)
        )
        name = f"{register.name.lower()}_{suffix}"
        meaning = f"LLRs as {demapper.entry} from {register.name}, by slot, table and cell"
        meaning += " of one parity along each axis" * bool(share)
        table = BankedMemory(
            m,
            name,
            llr_words(demapper.entry, len(lows)),
            depth,
            np.asarray(kept).tolist(),
            meaning=meaning,
            writable=registers.rewritable,
        )
        word = Cat(settings.word[low : low + width] for low in lows)
        index, enable = settings.index(register), settings.written(register)
        if share:
            index, enable = share.written_at, enable & share.is_written
        table.write(
            0, pipeline.carry("row", Cat(index, settings.slot)), word, pipeline.carry("writes", enable)
        )
        parts.append(table.read(address.stage, address, pipeline.carry("reads", Const(1), address.stage)))
    return pipeline.carry(f"stored{suffix}", Cat(parts), address.stage + BankedMemory.LATENCY)


def unfolded(llrs: Sequence[Value], mirror: Mirror | None, signs: Sequence[Value]) -> list[Value]:
    """`signs` are those of I and Q, if the sample was folded."""
    llrs = list(llrs)
    for position, sign in zip(mirror or (), signs, strict=True):
        llrs[position] = Mux(sign, -llrs[position], llrs[position])[: len(llrs[position])]
    return llrs
