"""Finding each frame's start. `mtom.framing.tracker` takes the same decisions at the same samples."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data

from mtom.control.register_bus import SETTLE_CLOCKS
from mtom.control.register_map import RegisterMap
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.header_reader import FINE, FREQUENCY
from mtom.framing.synchroniser import Synchroniser
from mtom.framing.tracker import (
    ENOUGH_IF_EXPECTED,
    ENOUGH_IF_FOUND,
    LONGEST_WAIT,
    READING_SAMPLES,
    STRONG,
    STRONG_AVERAGING,
    WEAK_AVERAGING,
    WEIGHT_BITS,
    weight_of,
)
from mtom.numerics.cordic import PHASE_BITS
from mtom_rtl.control.settings import config_port
from mtom_rtl.framing.correlator import LEAST_SCORE, Correlator
from mtom_rtl.framing.frame_lookup import LENGTH_BITS, FrameLookup, header_layout
from mtom_rtl.framing.header_reader import HeaderReader
from mtom_rtl.framing.occupancy import claim_layout
from mtom_rtl.parts.logic import overflows, truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes

_SCORED = (
    HEADER_SYMBOLS - 1 + Correlator.LATENCY
)  # the age of a header's first sample when its score is there
AVERAGING_STEPS = 7
# A slot is claimed so long before its header is accepted. A write that came sooner has landed by then.
_CLAIM_STEPS = 2 * SETTLE_CLOCKS
assert HeaderReader.MOST_STEPS + 4 < READING_SAMPLES
assert _CLAIM_STEPS < HEADER_SYMBOLS, "the code is known only before the reader's last pass"


class Tracker(Stepped):
    """Searches for a header, reads it, and from then on reads only where the next one must be.

    It is locked after a strong header or a second weak one, and until an expected one is not there.
    """

    LATENCY = _SCORED + READING_SAMPLES + AVERAGING_STEPS

    def __init__(self, synchroniser: Synchroniser, registers: RegisterMap, lead: int) -> None:
        """`lead` steps pass between a reset and the first sample's phase."""
        self._model, self._registers, self._lead = synchroniser, registers, lead
        super().__init__(
            {
                "phase": takes(PHASE_BITS, "the sample's"),
                "opens": gives(1, f"a header started {self.LATENCY} steps ago"),
                "header": gives(header_layout(registers), "that one, until shortly before the next"),
                "mean": gives(signed(FREQUENCY.bits), "of the headers' frequencies"),
                "is_locked": gives(1, "headers come where they are expected"),
                "unknown_frame": gives(1, "pulses for a header that names no open slot, if locked"),
                "claim": gives(claim_layout(registers), "on a slot"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        heading(m, "The search, and the reader")
        correlator = self.place(m, "correlator", Correlator())
        reader = self.place(m, "reader", HeaderReader(_SCORED + 1))
        m.d.comb += [
            correlator.phase.eq(self.phase),
            reader.phase.eq(self.phase[-FINE[0] :]),
            reader.mean.eq(self.mean[-len(reader.mean) :]),
        ]
        with Pipeline(m, self.step, name="What the reading says") as pipeline:
            energy = reader.reading.energy
            enough = Mux(reader.is_expected, energy >= ENOUGH_IF_EXPECTED, energy >= ENOUGH_IF_FOUND)
            is_enough = pipeline.register("is_enough", enough, 0).value
            is_strong = pipeline.register("is_strong", energy >= STRONG, 0).value
            frame = FrameLookup(m, self, self._model, self._registers, pipeline).frame_of(reader.reading.code)
        accepts = self._decide(m, correlator.score, reader, frame, is_enough=is_enough, is_strong=is_strong)
        with Pipeline(m, self.step, name="Averaging the frequency") as pipeline:
            self._average(m, pipeline, reader, accepts, is_strong)
        return m

    def _decide(
        self,
        m: Module,
        score: Value,
        reader: HeaderReader,
        frame: data.View,
        *,
        is_enough: Value,
        is_strong: Value,
    ) -> Value:
        """Gives the steps in which a header is accepted."""
        heading(m, "One timer runs during a reading, and the other until the next header is due")
        reading_left = Signal(range(READING_SAMPLES))
        wait_left = Signal(LENGTH_BITS, init=self._lead + _SCORED - 1)  # at first, for 90 samples
        decides = Signal()
        expires = Signal()
        is_warm = Signal()
        bar = Signal.like(score, init=LEAST_SCORE - 1)
        is_expected = reader.is_expected
        accepts = wire(m, "accepts", decides & is_enough)
        locks = wire(m, "locks", self.is_locked | is_expected | is_strong)
        is_better = wire(m, "is_better", is_warm & ~is_expected & ~decides & (score > bar))
        starts = wire(m, "starts", is_better | is_expected & expires)
        is_ending = Signal()
        is_foreign = frame.is_foreign if self._registers.tracking else ~frame.is_known
        m.d.comb += self.claim.slot.eq(frame.slot)
        claims, takes_frame = Signal(name="claims"), Signal(name="takes_frame")
        m.d.comb += [self.claim.is_near.eq(claims), self.claim.is_made.eq(takes_frame)]
        m.d.sync += [
            self.unknown_frame.eq(self.step & accepts & locks & is_foreign),
            claims.eq(is_ending & is_enough & frame.passes),
            takes_frame.eq(self.step & accepts & locks & frame.passes),
        ]
        with m.If(self.step):
            m.d.sync += [
                reader.start.eq(starts),
                reading_left.eq(Mux(reader.start, READING_SAMPLES - 2, reading_left - reading_left.any())),
                decides.eq(~starts & ~reader.start & (reading_left == 1)),
                is_ending.eq(~reader.start & ~decides & (is_ending | (reading_left == _CLAIM_STEPS))),
                wait_left.eq(wait_left - wait_left.any()),
                expires.eq(~accepts & (wait_left == 1)),
                is_warm.eq(is_warm | expires),
                bar.eq(Mux(decides, LEAST_SCORE - 1, Mux(is_better, score, bar))),
            ]
            with m.If(accepts):
                m.d.sync += [
                    wait_left.eq(Mux(frame.is_known, frame.length, LONGEST_WAIT) - (READING_SAMPLES + 1)),
                    is_expected.eq(frame.is_known),
                    self.is_locked.eq(locks),
                    self.header.eq(frame),
                    self.header.passes.eq(frame.passes & locks),
                ]
            with m.Elif(Mux(is_expected, decides, expires)):
                m.d.sync += [is_expected.eq(0), self.is_locked.eq(0)]
        return accepts

    def _average(
        self, m: Module, pipeline: Pipeline, reader: HeaderReader, accepts: Value, is_strong: Value
    ) -> None:
        heading(
            m, "A header weighs one over the number that count. A weak one after a strong one is left out."
        )
        was_strong = Signal()
        with m.If(self.step & accepts):
            m.d.sync += was_strong.eq(is_strong)
        is_torn = (self.is_locked | reader.is_expected) & was_strong & ~is_strong
        accepted = pipeline.flag("averaged", accepts & ~is_torn)
        headers = Signal(range(WEAK_AVERAGING.most_headers + 1))
        change = Signal.like(self.mean, reset_less=True)
        pipeline.add(0, change.eq(reader.reading.frequency - self.mean))
        strong = pipeline.carry("is_strong_header", is_strong).at(1)
        goes_on = pipeline.register("goes_on", self.is_locked | reader.is_expected, 0).value
        is_far = Mux(
            is_strong,
            *(
                overflows(change, each.widest_change.bit_length())
                for each in (STRONG_AVERAGING, WEAK_AVERAGING)
            ),
        )
        was_far = pipeline.register("is_far", is_far, 0).value
        kept = Mux(strong, STRONG_AVERAGING.headers_kept, WEAK_AVERAGING.headers_kept)
        most = pipeline.register(
            "most", Mux(strong, STRONG_AVERAGING.most_headers, WEAK_AVERAGING.most_headers), 1
        ).value
        with m.If(self.step & accepted.at(1) & ~goes_on):
            m.d.sync += headers.eq(Mux(was_far, 0, Mux(headers < kept, headers, kept)))
        with m.If(self.step & accepted.at(2)):
            m.d.sync += headers.eq(Mux(headers < most, headers + 1, most))
        weights = [weight_of(each) for each in range(1 << len(headers))]
        weight = pipeline.register("weight", truth_table(headers, weights), 3).at(5)
        held = Signal.like(change, name="held_change")
        with m.If(self.step & accepts):
            m.d.sync += held.eq(change)
        # In two parts, since a change is too long for one multiplier.
        low = pipeline.register("low_product", (held[:WEIGHT_BITS] * weight)[WEIGHT_BITS:], 5)
        high = pipeline.register("high_product", held[WEIGHT_BITS:].as_signed() * weight, 5)
        with m.If(self.step & accepted.at(6)):
            m.d.sync += self.mean.eq(self.mean + high.value + low.value)
        m.d.comb += self.opens.eq(pipeline.flag("accepted", accepts).at(AVERAGING_STEPS))
