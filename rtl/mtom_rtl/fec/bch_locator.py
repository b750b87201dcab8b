"""The second step of the outer code's decoder."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Signal, Value

from mtom.fec.bch import Bch
from mtom_rtl.control.layouts import CODE_BITS
from mtom_rtl.fec.bch_syndromes import syndrome_layout
from mtom_rtl.fec.galois import Arithmetic, product
from mtom_rtl.parts.logic import count_to, lookup, register, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes

_WRITE = 4
_TITLES = {
    0: "read a row",
    1: "put in what the rows do not hold",
    2: "multiply, and choose the next earlier word",
    3: "add, and reduce",
}


def round_clocks(errors: int) -> int:
    return 2 * errors + 2 + _WRITE


class BchLocator(Part):
    """Finds the polynomial whose roots locate the errors, in t rounds of Berlekamp's binary algorithm.

    Each round makes the current words gamma times themselves plus the miss times the earlier words, so
    nothing is divided. The first t rows hold the odd coefficients of the locator times the syndromes, of
    which row r is the miss of round r. The t + 1 rows after them hold the locator, with x^0 first.
    """

    def __init__(self, codes: Sequence[Bch]) -> None:
        self._codes, self._arithmetic = codes, Arithmetic(codes)
        self._errors = errors = max(each.errors for each in codes)
        super().__init__(
            {
                "syndrome": takes(syndrome_layout(codes), "one of a frame's, which come in order"),
                "start": takes(1, "comes with the last"),
                "code": takes(CODE_BITS, "the index of its code, held until it is done"),
                "may_give": takes(1, "the last round may start"),
                "gives": gives(1, "the next is valid"),
                "coefficient": gives(self._arithmetic.bits, f"one of {errors + 1}, with that of x^0 first"),
                "done": gives(1, "the last has left, and the next is valid"),
                "degree": gives(range(2 * errors), "how many errors the locator stands for"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bits, clocks = Module(), self._arithmetic.bits, round_clocks(self._errors)
        heading(m, "Count rows and rounds. The last round waits until its results are wanted.")
        row = Signal(range(clocks), reset_less=True)
        rounds = Signal(range(self._errors), reset_less=True)
        is_busy = Signal()
        is_running = Signal()
        is_final = wire(m, "is_final", rounds == lookup(self.code, (each.errors - 1 for each in self._codes)))
        ends_round = Signal()
        m.d.sync += [
            row.eq(Mux(is_running, count_to(row, clocks), 0)),
            ends_round.eq(is_running & (row == clocks - 2)),
            is_running.eq(is_busy & ~ends_round & (is_running | ~is_final | self.may_give)),
            is_busy.eq(self.start | is_busy & ~(ends_round & is_final)),
            self.done.eq(ends_round & is_final),
        ]

        heading(
            m, "What holds for a whole round. With a miss that is worth it, the current words become earlier."
        )
        gamma, miss, next_miss = (
            Signal(bits, name=each, reset_less=True) for each in ("gamma", "miss", "next_miss")
        )
        degree = Signal.like(self.degree, reset_less=True)
        swaps = register(m, "swaps", miss.any() & (degree <= rounds))
        m.d.comb += self.degree.eq(degree)
        with m.If(self.start):
            m.d.sync += [rounds.eq(0), gamma.eq(1), degree.eq(0), miss.eq(next_miss)]
        with m.Elif(ends_round):
            m.d.sync += [rounds.eq(rounds + 1), miss.eq(next_miss)]
            with m.If(swaps):
                m.d.sync += [gamma.eq(miss), degree.eq(2 * rounds + 1 - degree)]

        heading(m, "The rows")
        with Pipeline(m, titles=_TITLES) as pipeline:
            word, written_row, writes = self._update(
                m, pipeline, row, is_running, rounds == 0, (gamma, miss, swaps)
            )
            with m.If(writes & (written_row == Mux(is_busy, rounds + 1, 0))):
                m.d.sync += next_miss.eq(word)
            is_result = writes & is_busy & is_final & (written_row >= self._errors)
            m.d.comb += self.gives.eq(pipeline.flag("gives", is_result, _WRITE).at(_WRITE + 1))
            m.d.comb += self.coefficient.eq(pipeline.carry("coefficient", word, _WRITE).at(_WRITE + 1))
        return m

    def _update(
        self,
        m: Module,
        pipeline: Pipeline,
        place: Value,
        is_running: Value,
        is_first: Value,
        factors: Sequence[Value],
    ) -> tuple[Value, Value, Value]:
        """Gives the current word that is written, its row, and whether it is."""
        errors, arithmetic, given, (gamma, miss, swaps) = (
            self._errors,
            self._arithmetic,
            self.syndrome,
            factors,
        )
        currents, earliers = (
            Ram(m, name, arithmetic.bits, 2 * errors + 3) for name in ("currents", "earliers")
        )
        row, valid = pipeline.carry("row", place), pipeline.flag("valid", is_running & (place <= 2 * errors))
        # At first the locator is 1, and the earlier one x. Later that has come up by x^2.
        is_locator = row.at(1) >= errors
        current = Mux(is_first & is_locator, row.at(1) == errors, currents.read(place, valid.value))
        is_given = is_locator & (is_first | (row.at(1) < errors + 2)) | (row.at(1) == 0)
        earlier = Mux(is_given, is_first & (row.at(1) == errors + 1), earliers.read(place, valid.value))
        current, earlier = (
            pipeline.register("current", current, 1).value,
            pipeline.register("earlier", earlier, 1).value,
        )

        kept = pipeline.register("kept", Mux(given.valid, given.value, Mux(swaps, current, earlier)), 2)
        kept_row = Mux(given.valid, given.order[1:], row.at(2) + Mux(row.at(2) < errors, 1, 2))
        keeps = pipeline.flag("keeps", valid.at(2) | given.valid & ~given.order[0], 2)
        earliers.write(
            pipeline.register("kept_row", kept_row[: len(place)], 2).value, kept.value, keeps.at(3)
        )

        scaled = pipeline.register("scaled", product(gamma, current), 2).value
        correction = pipeline.register("correction", product(miss, earlier), 2).value
        field = register(m, "field", arithmetic.field_of(self.code))
        total = arithmetic.reduced(wire(m, "total", scaled ^ correction), field)
        word = pipeline.register("word", Mux(given.valid, given.value, total), 3).value
        written_row = pipeline.register("written_row", Mux(given.valid, given.order[1:], row.at(3)), 3).value
        writes = pipeline.flag("writes", valid.at(3) | given.valid & given.order[0], 3).at(_WRITE)
        currents.write(written_row, word, writes)
        return word, written_row, writes
