"""The search for headers. `mtom.framing.correlator` says how it works."""

from collections.abc import Mapping

from amaranth.hdl import Module, Mux, Value

from mtom.framing.correlator import LEAST_MATCH, PAIR_SENSES, SECTOR_BITS, SINES, START_SENSES
from mtom.framing.header import HEADER_SYMBOLS
from mtom.numerics.cordic import PHASE_BITS
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.logic import truth_table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes

_TOP = max(SINES)  # each sine is kept as half its distance from the lowest, so that inverting it negates it
MOST_SCORE = _TOP * (len(START_SENSES) + len(PAIR_SENSES))
LEAST_SCORE = (LEAST_MATCH + MOST_SCORE + 1) // 2


class Correlator(Stepped):
    """Scores how well the steps between the last 90 phases fit a header."""

    LATENCY = 7

    def __init__(self) -> None:
        super().__init__(
            {
                "phase": takes(PHASE_BITS, "the sample's"),
                "score": gives(range(MOST_SCORE + 1), "half of the most for noise"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        heading(m, "The sines of the steps between the last 90 phases")
        titles = {0: "the step in phase", 1: "its sine", 2: "the sums", 5: "the pairs fit either way up"}
        with Pipeline(m, self.step, titles=titles) as pipeline:
            phase = pipeline.carry("phase", self.phase)
            sector = pipeline.register("sector", (self.phase - phase.at(1))[:PHASE_BITS][-SECTOR_BITS:], 0)
            sine = pipeline.register(
                "sine", truth_table(sector.value, [(each + _TOP) // 2 for each in SINES]), 1
            )
            sines = history(m, "sine", sine.value, HEADER_SYMBOLS - 2, self.step, has_reset=False)
            start, pairs = (
                _sum(pipeline, name, sines, senses)
                for name, senses in (("start", START_SENSES), ("pairs", PAIR_SENSES))
            )
            most = _TOP * len(PAIR_SENSES)
            either = Mux(pairs.at(5) < most // 2, most - pairs.at(5), pairs.at(5))[: most.bit_length()]
            score = start.at(6) + pipeline.register("either", either, 5).value
            m.d.comb += self.score.eq(pipeline.register("score", score[: len(self.score)], 6).value)
        return m


def _sum(pipeline: Pipeline, name: str, sines: list[Value], senses: Mapping[int, int]) -> Staged:
    """Four terms at a time."""
    taps = ((sines[HEADER_SYMBOLS - 1 - place], sense) for place, sense in senses.items())
    terms, stage = [(tap if sense > 0 else ~tap, _TOP) for tap, sense in taps], 2
    while len(terms) > 1:
        groups = [tuple(zip(*terms[first : first + 4], strict=True)) for first in range(0, len(terms), 4)]
        terms = [
            (
                pipeline.register(
                    f"{name}{number}", sum(words[1:], words[0])[: sum(most).bit_length()], stage
                ).value,
                sum(most),
            )
            for number, (words, most) in enumerate(groups)
        ]
        stage += 1
    return pipeline.carry(name, terms[0][0], stage)
