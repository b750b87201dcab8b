"""Threefry-4x32, with a round in each clock."""

from amaranth.hdl import Cat, Const, Module
from amaranth.lib import data

from mtom.numerics.threefry import KEY_PARITY, ROUNDS, ROUNDS_A_KEY, WORD_BITS, WORDS, mixes
from mtom_rtl.parts.logic import register, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes


class Threefry(Part):
    """Random bits for a key and a counter, in every clock. The key's upper half is 0."""

    LATENCY = ROUNDS + -(-ROUNDS // ROUNDS_A_KEY)

    def __init__(self) -> None:
        super().__init__(
            {
                "key": takes(data.ArrayLayout(WORD_BITS, WORDS // 2), "it must hold still"),
                "counter": takes(data.ArrayLayout(WORD_BITS, WORDS), "any words"),
                "random": gives(WORDS * WORD_BITS, f"their bits, {self.LATENCY} clocks later"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, words, stage = Module(), list(self.counter), 0
        heading(m, "The keys that are added before every fourth round")
        parity = register(m, "parity", self.key[0] ^ self.key[1] ^ KEY_PARITY)
        keys = [*self.key, Const(0), Const(0), parity]
        with Pipeline(m) as pipeline:
            for round_ in range(ROUNDS):
                if round_ % ROUNDS_A_KEY == 0:
                    count = round_ // ROUNDS_A_KEY
                    added = [keys[(count + index) % len(keys)] for index in range(WORDS)]
                    if count:
                        added[-1] = register(m, f"last_key{count}", (added[-1] + count)[:WORD_BITS])
                    words = [
                        pipeline.register(f"keyed{index}", (word + key)[:WORD_BITS], stage).value
                        for index, (word, key) in enumerate(zip(words, added, strict=True))
                    ]
                    stage += 1
                for one, other, turn in mixes(round_):
                    total = wire(m, f"s{stage}_sum{one}", (words[one] + words[other])[:WORD_BITS])
                    words[other] = pipeline.register(
                        f"mixed{other}", words[other].rotate_left(turn) ^ total, stage
                    ).value
                    words[one] = pipeline.register(f"mixed{one}", total, stage).value
                stage += 1
        m.d.comb += self.random.eq(Cat(words))
        return m
