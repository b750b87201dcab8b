"""The transmitter's root-raised-cosine filter."""

from collections.abc import Iterator

from amaranth.hdl import Module, Signal, signed

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.framing import pulse_shaper as model
from mtom_rtl.control.layouts import IQ, IQ_PAIR, beats
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.free_running import queue_results
from mtom_rtl.parts.logic import saturate
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.sums import Term, multiples, rounded, tree_stages, tree_sum
from mtom_rtl.verilog.described import Part, gives, heading, takes

_MIRRORED = 2  # the stage of the sums of symbols that have the same tap


def _halves(shaper: model.PulseShaper, sample: int) -> Iterator[tuple[list[int], int]]:
    """The taps are symmetric, so each serves the symbols of up to two ages."""
    taps = shaper.taps[sample::SAMPLES_PER_SYMBOL].tolist()
    for age, tap in enumerate(taps[: (len(taps) + 1) // 2]):
        if tap:
            yield sorted({age, len(taps) - 1 - age}), tap


def shaper_latency(shaper: model.PulseShaper) -> int:
    """In clocks, from a symbol to the beat that has its pulse's first samples."""
    counts = (
        sum((3 * abs(tap) ^ abs(tap)).bit_count() for _, tap in _halves(shaper, sample))
        for sample in range(SAMPLES_PER_SYMBOL)
    )
    return _MIRRORED + tree_stages(max(counts)) + 2 + Queue.LATENCY


class PulseShaper(Part):
    """A symbol in every clock, and two samples out. It needs no multiplier, since its taps are constant.

    A beat keeps the tlast and the profile of the symbol whose pulse starts in it.
    """

    def __init__(self, shaper: model.PulseShaper) -> None:
        self._shaper = shaper
        super().__init__(
            {
                "i": takes(beats(IQ), f"a symbol, as {shaper.point}"),
                "o": gives(beats(IQ_PAIR), pairs_meaning(shaper)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shaper, results = Module(), self._shaper, {}
        heading(m, "The latest symbols, and for each sample the sum of their shifted copies")
        with Pipeline(m, titles={0: "the symbol", 1: "those that have the same tap"}) as pipeline:
            is_new, bound = pipeline.flag("is_new", moves(self.i)).at(1), 1 << shaper.point.bits - 1
            for axis in "iq":
                word = pipeline.carry(axis, self.i.payload.data[axis][: shaper.point.bits]).at(1)
                past = [
                    each.as_signed()
                    for each in history(m, axis, word, 2 * shaper.reach, is_new, has_reset=True)
                ]
                for sample in range(SAMPLES_PER_SYMBOL):
                    name, terms = f"{axis}{sample}", list[Term]()
                    for ages, tap in _halves(shaper, sample):
                        first, *other = (past[age] for age in ages)
                        both = pipeline.register(f"{name}_at{ages[0]}", sum(other, first), _MIRRORED - 1)
                        terms += multiples(Term(both.value, bound * len(ages)), tap)
                    total = tree_sum(pipeline, f"{name}_sum", terms, _MIRRORED)
                    near = pipeline.register(
                        f"{name}_rounded", rounded(total.value, shaper.shift), total.stage
                    )
                    clipped = Signal(signed(model.OUTPUT.bits), name=f"{name}_clipped")
                    m.d.comb += clipped.eq(saturate(near.value, model.OUTPUT))
                    results[sample, axis] = pipeline.register(f"{name}_sample", clipped, near.stage)
            queue_results(m, pipeline, self.i, self.o, [results[key] for key in sorted(results)])
        return m


def pairs_meaning(shaper: model.PulseShaper) -> str:
    return f"two samples as {model.OUTPUT}, the earlier lowest; a pulse peaks {shaper.reach} beats late"
