"""Deep memories, in banks that are each one block RAM deep and have a register of their own.

A block RAM's output is slow, and those of one deep memory lie far apart. There is no time to choose among
them in the clock in which they answer.
"""

from collections.abc import Sequence

from amaranth.hdl import Array, Module, ShapeLike, Signal, Value, ValueLike

from mtom_rtl.memories import Ram, Table
from mtom_rtl.pipeline import Pipeline

_ROW_BITS = 11
_ROWS = 1 << _ROW_BITS


class BankedMemory:
    """A RAM, or with `words` a ROM."""

    LATENCY = 2

    def __init__(
        self, m: Module, name: str, shape: ShapeLike, depth: int, words: Sequence[object] | None = None
    ) -> None:
        self._m, self._name, self._shape = m, name, shape
        starts = range(0, depth, _ROWS)
        self._names = [f"{name}{bank}" for bank in range(len(starts))] if depth > _ROWS else [name]
        self._banks = [
            Ram(m, bank, shape, min(depth - start, _ROWS))
            if words is None
            else Table(m, bank, shape, words[start : start + _ROWS])
            for bank, start in zip(self._names, starts, strict=True)
        ]

    def _selects(self, bank: int, address: Value, enable: ValueLike) -> ValueLike:
        return enable & (address[_ROW_BITS:] == bank) if len(self._banks) > 1 else enable

    def write(self, address: Value, word: ValueLike, enable: ValueLike) -> None:
        for index, bank in enumerate(self._banks):
            bank.write(address[:_ROW_BITS], word, self._selects(index, address, enable))

    def read(self, pipeline: Pipeline, stage: int, address: Value, enable: ValueLike) -> Value:
        """The word, LATENCY stages later. `enable` must be low whenever `pipeline` stands still."""
        words = [
            pipeline.register(
                name, bank.read(address[:_ROW_BITS], self._selects(index, address, enable)), stage + 1
            ).value
            for index, (name, bank) in enumerate(zip(self._names, self._banks, strict=True))
        ]
        if len(words) == 1:
            return words[0]
        chosen = pipeline.carry(f"{self._name}_bank", address[_ROW_BITS:], stage).at(stage + self.LATENCY)
        word = Signal(self._shape, name=f"s{stage + self.LATENCY}_{self._name}")
        self._m.d.comb += word.eq(Array(map(Value.cast, words))[chosen])
        return word
