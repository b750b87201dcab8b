"""Deep memories, in banks that each have a register of their own.

A block RAM's output is slow, and those of one deep memory lie far apart. There is no time to choose among
them in the clock in which they answer. Nothing stands before that register, so a tool can use the block
RAM's own.
"""

from collections.abc import Sequence

from amaranth.hdl import Array, Cat, Module, ShapeLike, Signal, Value, ValueLike

from mtom_rtl.parts.memories import Ram, Table
from mtom_rtl.parts.pipeline import BITS_A_COPY, Staged
from mtom_rtl.verilog.widths import index_bits

_BLOCK_RAM_ROW_BITS = 11
_MOST_BANK_BITS = 3  # so that one clock can choose among them


class BankedMemory:
    """A RAM, or with `words` and their `meaning` a `Table`, which is a ROM unless it is `writable`."""

    LATENCY = 2

    def __init__(
        self,
        m: Module,
        name: str,
        shape: ShapeLike,
        depth: int,
        words: Sequence[object] | None = None,
        *,
        meaning: str = "",
        writable: bool = False,
    ) -> None:
        self._m, self._name, self._shape = m, name, shape
        self._row_bits = max(_BLOCK_RAM_ROW_BITS, index_bits(depth) - _MOST_BANK_BITS)
        starts = range(0, depth, rows := 1 << self._row_bits)
        self._names = [f"{name}_bank{bank}" for bank in range(len(starts))] if depth > rows else [name]
        self._banks = [
            Ram(m, bank, shape, min(depth - start, rows))
            if words is None
            else Table(
                m,
                bank,
                meaning + f", from word {start} on" * bool(start),
                shape,
                words[start : start + rows],
                min(depth - start, rows),
                int(writable),
            )
            for bank, start in zip(self._names, starts, strict=True)
        ]

    @property
    def chooses(self) -> bool:
        """Whether a word that is read passes a choice among the banks' registers."""
        return len(self._banks) > 1

    def _enables(self, verb: str, stage: int, address: Staged, enable: Staged) -> list[Value]:
        """One for each bank. It has far to go, so it is a register if the access is known a clock before."""
        if not self.chooses:
            return [enable.at(stage)]
        known = stage - (max(address.stage, enable.stage) < stage)
        enables = (
            enable.at(known) & (address.at(known)[self._row_bits :] == bank)
            for bank in range(len(self._banks))
        )
        return [
            Staged(enable.pipeline, f"{name}_{verb}", each, known, enable.has_reset).at(stage)
            for name, each in zip(self._names, enables, strict=True)
        ]

    def write(self, stage: int, address: Staged, word: ValueLike, enable: Staged) -> None:
        for bank, writes in zip(self._banks, self._enables("writes", stage, address, enable), strict=True):
            bank.write(address.at(stage)[: self._row_bits], word, writes)

    def read(self, stage: int, address: Staged, enable: Staged) -> Value:
        """The word, LATENCY stages later. `enable` must be low whenever its pipeline stands still."""
        pipeline, row = address.pipeline, address.at(stage)[: self._row_bits]
        reads = self._enables("reads", stage, address, enable)
        words = [
            pipeline.register(name, bank.read(row, enabled), stage + 1).value
            for name, bank, enabled in zip(self._names, self._banks, reads, strict=True)
        ]
        if not self.chooses:
            return words[0]
        word = Signal(self._shape, name=f"s{stage + self.LATENCY}_{self._name}".replace("-", "m"))
        lows = range(0, len(Value.cast(word)), BITS_A_COPY)
        bank = pipeline.carry(f"{self._name}_bank", address.at(stage)[self._row_bits :], stage)
        self._m.d.comb += word.eq(
            Cat(
                Array(Value.cast(each)[low : low + BITS_A_COPY] for each in words)[chosen]
                for low, chosen in zip(lows, bank.copies(stage + self.LATENCY, len(lows)), strict=True)
            )
        )
        return word
