"""The E8 encoder and hard decoder. `mtom.mapping.e8_codec` has the same stages."""

from collections.abc import Callable, Sequence
from itertools import accumulate

from amaranth.hdl import Cat, Const, Module, Mux, Value, signed
from amaranth.lib import data, stream

from mtom.mapping.e8_codec import FRACTION, OFFSET_WORDS, E8Codec
from mtom.mapping.mapper import PORT_BITS
from mtom_rtl.control.layouts import beats
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Part, gives, takes

_POINT = data.ArrayLayout(signed(PORT_BITS), 8)
_LABEL = "a label, with its first bit highest"
_INDEX_BITS = 3
_SIZES = 3
_COMPARED = _SIZES + 3
_CHOSEN = _COMPARED + 2


def _pass_on(
    m: Module, pipeline: Pipeline, given: stream.Interface, output: stream.Interface, stage: int
) -> None:
    m.d.comb += [
        given.ready.eq(output.ready),
        output.valid.eq(pipeline.flag("valid", given.valid).at(stage)),
        output.payload.last.eq(pipeline.carry("last", given.payload.last).at(stage)),
        output.payload.user.profile.eq(pipeline.carry("user", given.payload.user.profile).at(stage)),
    ]


def _tree(
    pipeline: Pipeline, name: str, leaves: Sequence[Value], join: Callable[[Value, Value], Value]
) -> Staged:
    """From the stage _SIZES, with a register after each level."""
    level = [pipeline.carry(name, leaf, _SIZES) for leaf in leaves]
    while len(level) > 1:
        level = [
            pipeline.register(f"{name}{place}", join(one.value, other.value), one.stage)
            for place, (one, other) in enumerate(zip(level[::2], level[1::2], strict=True))
        ]
    return level[0]


class E8Encoder(Part):
    """A label in every clock, and its point out. It has no table and no multiplier."""

    LATENCY = _CHOSEN + 1

    def __init__(self, codec: E8Codec) -> None:
        self._codec = codec
        point = f"its eight coordinates, with {FRACTION} fraction bits"
        super().__init__({"i": takes(beats(codec.bits), _LABEL), "o": gives(beats(_POINT), point)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, output = self._codec.step_bits, buffered_output(m, self.o)
        with Pipeline(m, output.ready) as pipeline:
            shifted = self._shifted(pipeline)
            # A word's low bits are what rounding leaves. Its top bit is the parity of the floor.
            odd_other = pipeline.register("odd_other", Cat(each.value[bits] for each in shifted).xor(), 2)
            odd_whole = pipeline.register(
                "odd_whole", Cat(each.value[bits - 1 :] for each in shifted).xor(), 2
            )
            wholes = [
                pipeline.carry(f"whole{axis}", each.value[:bits], 2) for axis, each in enumerate(shifted)
            ]
            sizes = [
                pipeline.register(f"size{axis}", abs(each.value.as_signed()), 2).value
                for axis, each in enumerate(wholes)
            ]
            takes_other, worst = self._choice(pipeline, sizes, odd_whole, odd_other)
            turns = Mux(takes_other.at(_CHOSEN), odd_other.at(_CHOSEN), odd_whole.at(_CHOSEN))
            for axis, whole in enumerate(wholes):
                sign = whole.at(_CHOSEN)[-1] ^ takes_other.at(_CHOSEN)
                # A step towards the other side changes only the bit that extends the sign.
                word = Cat(whole.at(_CHOSEN)[:-1], sign, sign ^ (turns & (worst.at(_CHOSEN) == axis)))
                m.d.comb += output.payload.data[axis].eq(word.as_signed())
            _pass_on(m, pipeline, self.i, output, _CHOSEN)
        return m

    def _shifted(self, pipeline: Pipeline) -> list[Staged]:
        """u − a at stage 2, modulo twice the scale."""
        codec, shifted = self._codec, []
        for axis, (width, end) in enumerate(zip(codec.widths, accumulate(codec.widths), strict=True)):
            gray = self.i.payload.data[codec.bits - end :][:width]
            rank = pipeline.register(f"rank{axis}", Cat(gray[bit:].xor() for bit in range(width)), 0).value
            word = (rank << FRACTION) + Const(-OFFSET_WORDS[axis] % (2 << codec.step_bits), codec.point.bits)
            shifted.append(pipeline.register(f"shifted{axis}", word[: codec.point.bits], 1))
        return shifted

    def _choice(
        self, pipeline: Pipeline, sizes: list[Value], odd_whole: Staged, odd_other: Staged
    ) -> tuple[Staged, Staged]:
        """Whether the other coset is the nearer, and its least certain coordinate."""
        step, low = 1 << self._codec.step_bits, _INDEX_BITS
        named = [Cat(Const(axis, low), size) for axis, size in enumerate(sizes)]
        total = _tree(pipeline, "total", sizes, lambda one, other: one + other)
        most = _tree(pipeline, "most", named, lambda one, other: Mux(other[low:] > one[low:], other, one))
        least = _tree(pipeline, "least", named, lambda one, other: Mux(other[low:] < one[low:], other, one))
        for_whole = 2 * step + Mux(odd_other.at(_COMPARED), least.value[low:] << 1, 0)
        for_other = total.value + Mux(odd_whole.at(_COMPARED), step - (most.value[low:] << 1), 0)
        ahead, behind = (
            pipeline.register(name, value, _COMPARED).value
            for name, value in (("for_whole", for_whole), ("for_other", for_other))
        )
        takes_other = pipeline.register("takes_other", ahead < behind, _COMPARED + 1)
        places = (
            pipeline.carry(name, each.value[:low], _COMPARED).at(_COMPARED + 1)
            for name, each in (("least_axis", least), ("most_axis", most))
        )
        return takes_other, pipeline.register("worst", Mux(ahead < behind, *places), _COMPARED + 1)


class E8Decoder(Part):
    """Eight samples in every clock, and the label of the point to which they round out."""

    LATENCY = 3

    def __init__(self, codec: E8Codec) -> None:
        self._codec = codec
        point = f"eight samples, with {FRACTION} fraction bits"
        super().__init__({"i": takes(beats(_POINT), point), "o": gives(beats(codec.bits), _LABEL)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        widths, output = self._codec.widths, buffered_output(m, self.o)
        with Pipeline(m, output.ready) as pipeline:
            rounded = [
                pipeline.register(
                    f"rounded{axis}", (word + (offset + (1 << FRACTION - 1)))[FRACTION:][: widths[0]], 0
                ).value
                for axis, (word, offset) in enumerate(zip(self.i.payload.data, OFFSET_WORDS, strict=True))
            ]
            halves = rounded[-1][widths[-1] :]
            reduced = [
                pipeline.register(
                    f"reduced{axis}", Cat(each[: widths[-1]], (each[widths[-1] :] - halves)[:2]), 1
                ).value
                for axis, each in enumerate(rounded)
            ]
            first = Cat(reduced[0][:-1], Cat(each[-1] for each in reduced[:-1]).xor())
            ranks = [each[:width] for each, width in zip([first, *reduced[1:]], widths, strict=True)]
            m.d.comb += output.payload.data.eq(Cat(rank ^ rank[1:] for rank in reversed(ranks)))
            _pass_on(m, pipeline, self.i, output, 2)
        return m
