"""The third step of the outer code's decoder."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.fec.bch import Bch
from mtom_rtl.control.layouts import CODE_BITS
from mtom_rtl.fec.galois import Arithmetic, shifted_sum
from mtom_rtl.parts.logic import count_to, lookup, register, shift_in
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

SEARCH_STAGES = 6
_TITLES = {
    0: "the locator at each place, as a polynomial in α",
    1: "reduce it",
    2: "find the roots",
    3: "gather a beat's, and count them",
}


def error_layout(codes: Sequence[Bch], width: int) -> Fields:
    return Fields(
        beat=(range(max(each.length for each in codes) // width), "counted back from the frame's last"),
        bits=(width, "the wrong ones, with the first highest"),
    )


class BchSearch(Part):
    """Chien's search: tries each place of the frame as a root of the locator, from the last to the first."""

    def __init__(self, codes: Sequence[Bch], width: int, places: int) -> None:
        """It tries `places` a clock, which must divide a beat's `width`."""
        self._codes, self._arithmetic, self._places = codes, Arithmetic(codes), places
        self._errors = max(each.errors for each in codes)
        super().__init__(
            {
                "loads": takes(1, "the next is valid"),
                "coefficient": takes(self._arithmetic.bits, "one of the locator's, with that of x^0 first"),
                "start": takes(1, "all have come"),
                "code": takes(CODE_BITS, "the index of the frame's code, from a clock before until done"),
                "finds": gives(1, "the next is valid"),
                "error": gives(error_layout(codes, width), "a beat that has wrong bits"),
                "done": gives(1, "every place has been tried"),
                "roots": gives(range(self._errors + 1), "how many were found; held until the next start"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, width = Module(), len(self.error.bits)
        heading(m, "Count the parts of each beat, and the beats")
        parts = width // self._places
        is_searching = Signal()
        part = Signal(range(max(parts, 2)), reset_less=True)
        beat = Signal.like(self.error.beat, reset_less=True)
        ends_beat = is_searching & (part == parts - 1)
        ends = ends_beat & (beat == lookup(self.code, (each.length // width - 1 for each in self._codes)))
        m.d.sync += [
            is_searching.eq(self.start | is_searching & ~ends),
            part.eq(Mux(is_searching, count_to(part, parts), 0)),
            beat.eq(Mux(is_searching, beat + ends_beat, 0)),
        ]
        with Pipeline(m, titles=_TITLES) as pipeline:
            hits, valid = self._hits(m, pipeline), pipeline.flag("valid", is_searching)
            gathered = Signal(width, reset_less=True)
            roots = Signal.like(self.roots, reset_less=True)
            pipeline.add(3, gathered.eq(shift_in(gathered, hits.value)))
            count = pipeline.register("count", Mux(valid.at(3), sum(hits.value), 0), 3).value
            pipeline.add(4, roots.eq(Mux(self.start, 0, roots + count)))
            finds = pipeline.flag("ends_beat", ends_beat).at(4) & gathered.any()
            m.d.comb += [
                self.finds.eq(pipeline.flag("finds", finds, 4).at(5)),
                self.error.beat.eq(pipeline.carry("beat", beat).at(5)),
                self.error.bits.eq(pipeline.carry("bits", gathered, 4).at(5)),
                self.done.eq(pipeline.flag("done", ends).at(SEARCH_STAGES)),
                self.roots.eq(roots),
            ]
        return m

    def _hits(self, m: Module, pipeline: Pipeline) -> Staged:
        heading(m, "The locator's terms. Its order is reversed, so that each step raises their powers of α.")
        arithmetic, field = self._arithmetic, register(m, "field", self._arithmetic.field_of(self.code))
        terms = [
            Signal(arithmetic.bits, name=f"term{each}", reset_less=True) for each in range(self._errors + 1)
        ]
        is_loaded = Signal(name="is_loaded")
        m.d.sync += is_loaded.eq(self.start | is_loaded & ~self.done)
        before: Value = self.coefficient
        for power, term in enumerate(terms):
            exponents = (power * self._places + bit for bit in range(len(term)))
            with m.If(self.loads):
                m.d.sync += term.eq(before)
            with m.Elif(is_loaded):
                m.d.sync += term.eq(arithmetic.power_sum(term, exponents, field))
            before = term
        hits = []
        for place in range(self._places):
            total = shifted_sum((term, power * place) for power, term in enumerate(terms))
            total = pipeline.register(f"total{place}", total, 0).value
            hits.append(pipeline.register(f"value{place}", arithmetic.reduced(total, field), 1).value == 0)
        return pipeline.register("hits", Cat(hits), 2)
