"""Deep memories, in banks that each have a register of their own.

A block RAM's output is slow, and those of one deep memory lie far apart. There is no time to choose among
them in the clock in which they answer.
"""

from collections.abc import Sequence

from amaranth.hdl import Array, Module, ShapeLike, Signal, Value, ValueLike

from mtom_rtl.parts.memories import Ram, Table
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.widths import index_bits

_BLOCK_RAM_ROW_BITS = 11
_MOST_BANK_BITS = 3  # so that one clock can choose among them


class BankedMemory:
    """A RAM, or with `words` a `Table`, which is a ROM unless it is `writable`."""

    LATENCY = 2

    def __init__(
        self,
        m: Module,
        name: str,
        shape: ShapeLike,
        depth: int,
        words: Sequence[object] | None = None,
        *,
        writable: bool = False,
    ) -> None:
        self._m, self._name, self._shape = m, name, shape
        self._row_bits = max(_BLOCK_RAM_ROW_BITS, index_bits(depth) - _MOST_BANK_BITS)
        starts = range(0, depth, rows := 1 << self._row_bits)
        self._names = [f"{name}_bank{bank}" for bank in range(len(starts))] if depth > rows else [name]
        self._banks = [
            Ram(m, bank, shape, min(depth - start, rows))
            if words is None
            else Table(m, bank, shape, words[start : start + rows], min(depth - start, rows), int(writable))
            for bank, start in zip(self._names, starts, strict=True)
        ]

    def _selects(self, bank: int, address: Value, enable: ValueLike) -> ValueLike:
        return enable & (address[self._row_bits :] == bank) if len(self._banks) > 1 else enable

    def write(self, address: Value, word: ValueLike, enable: ValueLike) -> None:
        for index, bank in enumerate(self._banks):
            bank.write(address[: self._row_bits], word, self._selects(index, address, enable))

    def read(self, pipeline: Pipeline, stage: int, address: Value, enable: ValueLike) -> Value:
        """The word, LATENCY stages later. `enable` must be low whenever `pipeline` stands still."""
        words = [
            pipeline.register(
                name, bank.read(address[: self._row_bits], self._selects(index, address, enable)), stage + 1
            ).value
            for index, (name, bank) in enumerate(zip(self._names, self._banks, strict=True))
        ]
        if len(words) == 1:
            return words[0]
        chosen = pipeline.carry(f"{self._name}_bank", address[self._row_bits :], stage).at(
            stage + self.LATENCY
        )
        word = Signal(self._shape, name=f"s{stage + self.LATENCY}_{self._name}")
        self._m.d.comb += word.eq(Array(map(Value.cast, words))[chosen])
        return word
