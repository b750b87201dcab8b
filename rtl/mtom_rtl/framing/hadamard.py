"""The fast Hadamard transform, a word at a time."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes


class Hadamard(Stepped):
    """Transforms blocks of I and Q words, which follow one another with no gap. Results leave in order.

    Each stage holds the first half of a run. It then gives the sums with the second half, and keeps the
    differences, which it gives during the next first half.
    """

    def __init__(self, index_bits: int, bits: int) -> None:
        self.latency = (1 << index_bits) - 1 + index_bits
        super().__init__(
            {
                "index": takes(index_bits, "its place in its block"),
                "word": takes(signed(bits), "I or Q", 2),
                "result": gives(signed(bits + index_bits), f"I or Q, {self.latency} steps late", 2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, words = self.module(), list(self.word)
        with Pipeline(m, self.step, name="The place in the run") as pipeline:
            for stage, bit in enumerate(reversed(range(len(self.index)))):
                heading(m, f"Sums and differences of words {1 << bit} apart")
                is_second = pipeline.carry(f"is_second{stage}", self.index[bit]).at(stage)
                words = [
                    self._butterfly(m, f"{axis}{stage}", word, is_second, 1 << bit)
                    for axis, word in zip("iq", words, strict=True)
                ]
        m.d.comb += [result.eq(word) for result, word in zip(self.result, words, strict=True)]
        return m

    def _butterfly(self, m: Module, name: str, word: Value, is_second: Value, distance: int) -> Signal:
        bits = len(word) + 1
        held = Signal(bits * distance, name=f"held_{name}", reset_less=True)
        given = Signal(signed(bits), name=f"given_{name}", reset_less=True)
        first = held[:bits].as_signed()
        with m.If(self.step):
            m.d.sync += [
                held.eq(Cat(held[bits:], Mux(is_second, first - word, word)[:bits])),
                given.eq(first + Mux(is_second, word, 0)),
            ]
        return given
