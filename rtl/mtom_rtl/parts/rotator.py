"""A barrel rotator in two pipeline stages."""

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import data

from mtom_rtl.parts.pipeline import BITS_A_COPY, Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes

_TITLES = {0: "each pair of the amount's bits in Gray order", 1: "the first turns", 2: "the rest"}


class Rotator(Part):
    """Moves each lane of a word up, wrapping around, in two clocks."""

    def __init__(
        self, bits: int, lanes: int, amount_bits: int, *, stalls: bool = False, is_late: bool = False
    ) -> None:
        """If the word `is_late`, the first clock only takes it."""
        self._lanes, self._stalls, self._early = lanes, stalls, 0 if is_late else amount_bits // 4
        super().__init__(
            {
                **({"advance": takes(1, "nothing moves while it is low")} if stalls else {}),
                "amount": takes(amount_bits, "in lanes, a clock before the word"),
                "word": takes(bits, f"{lanes} lanes, with the first lowest"),
                "turned": gives(bits, "the same, rotated"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, amount, size = Module(), self.amount, len(self.word)
        pairs = range(0, len(amount), 2)
        heading(m, "A turn for each pair of the amount's bits")
        with Pipeline(m, self.advance if self._stalls else 1, titles=_TITLES) as pipeline:
            word = pipeline.carry("word", self.word, 1)
            for bits in (pairs[: self._early], pairs[self._early :]):
                value = word.value
                for bit in bits:
                    pair = amount[bit : bit + 2]
                    turn = m.submodules[f"by{1 << bit}"] = _Turn(size, size // self._lanes << bit, len(pair))
                    steps = pipeline.carry(f"steps{1 << bit}", pair ^ pair[1:]).copies(
                        word.stage, len(turn.steps)
                    )
                    m.d.comb += [turn.word.eq(value), turn.steps.eq(Cat(steps))]
                    value = turn.turned
                word = pipeline.register("rotated", value, word.stage)
        m.d.comb += self.turned.eq(word.value)
        return m


class _Turn(Part):
    """Rotates a word by up to three equal steps, with one choice for each bit.

    It is a module of its own since, among deeper logic, Yosys may spend five LUTs on such a choice.
    """

    def __init__(self, bits: int, step: int, choice_bits: int) -> None:
        self._step, self._lows = step, range(0, bits, BITS_A_COPY)
        meaning = f"how many, of {step} bits each, in Gray order; a copy for each {BITS_A_COPY} bits"
        super().__init__(
            {
                "steps": takes(data.ArrayLayout(choice_bits, len(self._lows)), meaning),
                "word": takes(bits, "what is rotated"),
                "turned": gives(bits, "the same, rotated upwards"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, pieces = Module(), []
        heading(m, "In Gray order no two bits share half a choice, so each stays one six-input LUT")
        turned = [self.word.rotate_left(times * self._step) for times in range(4)]
        for low, step in zip(self._lows, self.steps, strict=True):
            by = [each[low : low + BITS_A_COPY] for each in turned]
            if len(step) > 1:
                by = [Mux(step[1], by[3], by[0]), Mux(step[1], by[2], by[1])]
            pieces.append(Mux(step[0], by[1], by[0]))
        m.d.comb += self.turned.eq(Cat(pieces))
        return m
