"""Decoding a header. `mtom.framing.header_reader` says what it finds."""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from mtom.framing.header import CODED_SYMBOLS, HEADER_SYMBOLS, START_SYMBOLS
from mtom.framing.header_reader import (
    COARSE,
    FINE,
    FINE_SHIFT,
    FREQUENCY,
    LAG_BITS,
    RAMP_BITS,
    TRIAL_STEP,
    TRIALS,
    energy_of,
)
from mtom.numerics.cordic import INPUT_BITS, PHASE_BITS, phasors
from mtom_rtl.framing.hadamard import Hadamard
from mtom_rtl.framing.walker import FIRST_PLACE, PLACE_BITS, header_turns
from mtom_rtl.parts.cordic import Polar, phasor_of
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.logic import truth_table, wire
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import Fields, gives, heading, takes

READING = Fields(
    code=(8, "the likeliest"),
    energy=(range(2 * energy_of(1)), "of the sum of its phasors"),
    frequency=(signed(FREQUENCY.bits), f"the carrier's, in 2^-{FREQUENCY.fraction} cycles a sample"),
)
_HISTORY_BITS = 11
_FLUSH, _REFINE, _IDLE = range(2 * TRIALS, 2 * TRIALS + 3)  # the passes after those of the trials
_INDEX_BITS, _TRIAL_BITS = (CODED_SYMBOLS - 1).bit_length(), (TRIALS - 1).bit_length()
_DROPPED_BITS = FREQUENCY.fraction - RAMP_BITS
_TRIAL_FREQUENCY_BITS = FREQUENCY.bits - _DROPPED_BITS
_COARSE_BITS = COARSE[1].bit_length() + 1
_SUMMED = 5  # the stage in which the coarse phasors are added up
_TITLES = {
    0: "the symbol's address, and the turns that its code gives it",
    1: "those and the trial frequency's ramp",
    3: "the phase that is left",
    4: "its phasor",
    _SUMMED + 1: "the sums with the start word, of either sign",
    _SUMMED + 2: "their squares",
    _SUMMED + 4: "the likelier sign",
}


class _Pass(NamedTuple):
    number: Signal
    place: Signal
    ramp: Signal
    frequency: Signal
    code: Signal


class HeaderReader(Stepped):
    """Reads the 90 phases of one header again and again, from a ring of the latest.

    Each trial frequency gets two passes through a Hadamard transform, for DVB-S2 and for DVB-S2X. One more
    pass empties the transform, and the last finds how far the phase moves from one end to the other.
    """

    MOST_STEPS = TRIALS * (HEADER_SYMBOLS + CODED_SYMBOLS) + 2 * HEADER_SYMBOLS + Polar.LATENCY + 10

    def __init__(self, age: int) -> None:
        """When `start` is high, the header's first sample is `age` steps old."""
        self._age = age
        super().__init__(
            {
                "phase": takes(FINE[0], "the sample's"),
                "start": takes(1, "drop any reading, and begin one"),
                "is_expected": takes(1, "try only `mean`; it holds for the whole reading"),
                "mean": takes(signed(_TRIAL_FREQUENCY_BITS), f"in 2^-{RAMP_BITS} cycles a sample"),
                "reading": gives(READING, f"{self.MOST_STEPS} steps after the start, and until the next"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        best_trial = Signal(_TRIAL_BITS, reset_less=True)
        now = self._count_passes(m, best_trial)
        with Pipeline(m, self.step, titles=_TITLES) as pipeline:
            left = self._left_phase(m, pipeline, now)
            self._choose_code(m, pipeline, now, left, best_trial)
            self._refine(m, pipeline, now, left)
        return m

    def _count_passes(self, m: Module, best_trial: Value) -> _Pass:
        heading(m, "The passes. One for DVB-S2X leaves out the start word, which it shares.")
        now = _Pass(
            Signal(range(_IDLE + 1), name="pass_number", init=_IDLE),
            Signal(PLACE_BITS, name="place"),
            Signal(RAMP_BITS, name="ramp", reset_less=True),
            Signal(signed(_TRIAL_FREQUENCY_BITS), name="trial_frequency", reset_less=True),
            Signal(8, name="trial_code", reset_less=True),
        )
        coded_ramp = Signal.like(now.ramp)
        coming = Signal.like(now.frequency)
        searched = [(trial - TRIALS // 2) * TRIAL_STEP % (1 << len(coming)) for trial in range(TRIALS)]
        following = Mux(now.number == _FLUSH, best_trial, now.number[1:] + 1)[:_TRIAL_BITS]
        repeats, ends_pass = Signal(name="repeats", reset_less=True), Signal(name="ends_pass")
        with m.If(self.step):
            m.d.sync += [
                now.place.eq(now.place + (now.number != _IDLE)),
                ends_pass.eq(~self.start & (now.place == (1 << PLACE_BITS) - 2)),
                repeats.eq(~now.number[0] & (now.number < _FLUSH)),
                now.ramp.eq(now.ramp + now.frequency),
                coming.eq(Mux(self.is_expected, self.mean, truth_table(following, searched))),
            ]
            with m.If(now.place == CODED_SYMBOLS):
                m.d.sync += coded_ramp.eq(now.ramp)
            with m.If(self.start):
                m.d.sync += [now.number.eq(0), now.place.eq(FIRST_PLACE), now.ramp.eq(0), now.code.eq(0)]
                m.d.sync += now.frequency.eq(Mux(self.is_expected, self.mean, searched[0]))
            with m.Elif(ends_pass):
                m.d.sync += [
                    now.number.eq(now.number + 1),
                    now.place.eq(Mux(repeats, CODED_SYMBOLS, FIRST_PLACE)),
                    now.ramp.eq(Mux(repeats, coded_ramp, 0)),
                    now.code.eq(Mux(now.number == _FLUSH, self.reading.code, repeats.shift_left(7))),
                ]
                with m.If(~repeats & (now.number != _REFINE)):
                    m.d.sync += now.frequency.eq(coming)
        return now

    def _left_phase(self, m: Module, pipeline: Pipeline, now: _Pass) -> Staged:
        heading(m, "The ring of phases")
        newest = Signal(_HISTORY_BITS)
        origin = Signal(_HISTORY_BITS, reset_less=True)
        ring = Ram(m, "ring", FINE[0], 1 << _HISTORY_BITS)
        ring.write(newest, self.phase, self.step)
        with m.If(self.step):
            m.d.sync += newest.eq(newest + 1)
            with m.If(self.start):
                m.d.sync += origin.eq(newest - (self._age + FIRST_PLACE))
        address = pipeline.register("address", (origin + now.place)[:_HISTORY_BITS], 0)
        is_busy = pipeline.flag("is_busy", now.number != _IDLE)
        phase = pipeline.carry("phase", ring.read(address.value, self.step & is_busy.at(1)), 2)
        turns = pipeline.register("turns", header_turns(m, now.place, now.code), 0)
        ramp = pipeline.carry("ramp", now.ramp[-FINE[0] :]).at(1)
        expected = pipeline.register("expected", Cat(ramp[:-2], (ramp[-2:] + turns.value)[:2]), 1)
        return pipeline.register("left", (phase.at(3) - expected.at(3))[: FINE[0]], 3)

    def _choose_code(
        self, m: Module, pipeline: Pipeline, now: _Pass, left: Staged, best_trial: Signal
    ) -> None:
        heading(m, "The start word is summed, and the coded symbols are transformed")
        m.submodules.transform = transform = Hadamard(_INDEX_BITS, _COARSE_BITS)
        is_first = pipeline.flag("is_first", now.place == FIRST_PLACE).at(_SUMMED)
        is_fed = (now.number == _FLUSH) | now.place[-1] & (now.number < _FLUSH)
        feeds = pipeline.flag("feeds", is_fed)
        restarts = pipeline.flag("restarts", self.start).at(_SUMMED + 1)
        is_feeding = wire(m, "is_feeding", self.step & feeds.at(_SUMMED))
        # The results are counted by trial, by standard and by Walsh function, from below 0.
        result = Signal(signed(_INDEX_BITS + _TRIAL_BITS + 2), name="result_number", reset_less=True)
        with m.If(self.step & restarts):
            m.d.sync += [result.eq(-transform.latency), transform.index.eq(0)]
        with m.Elif(is_feeding):
            m.d.sync += [result.eq(result + 1), transform.index.eq(transform.index + 1)]
        m.d.comb += transform.coming.eq(
            self.coming & Mux(self.step, feeds.at(_SUMMED - 1), feeds.at(_SUMMED))
        )
        sums = []
        for axis, words, word, coded in zip(
            "iq", phasors(*COARSE).T % (1 << _COARSE_BITS), transform.word, transform.result, strict=True
        ):
            phasor = pipeline.register(
                f"coarse_{axis}",
                truth_table(left.value[-COARSE[0] :], words.tolist()).as_signed(),
                left.stage,
            ).at(_SUMMED)
            start_bits = (START_SYMBOLS * COARSE[1]).bit_length() + 1
            growing = Signal(signed(start_bits), name=f"start_sum_{axis}", reset_less=True)
            start = Signal.like(growing, name=f"start_{axis}")
            m.d.comb += word.eq(phasor)
            with m.If(self.step & ~feeds.at(_SUMMED)):
                m.d.sync += growing.eq(Mux(is_first, 0, growing) + phasor)
            with m.If(is_feeding & result[: _INDEX_BITS + 1].all()):
                m.d.sync += start.eq(growing)
            sums.append(
                [
                    pipeline.carry(f"{name}_{axis}", each, _SUMMED)
                    for name, each in (("start", start), ("coded", coded))
                ]
            )
        energy, is_inverted = self._energy(pipeline, sums)

        heading(m, "The best so far. Of equals, the first stays.")
        number = pipeline.carry("result", result, _SUMMED).at(energy.stage)
        counts = pipeline.register(
            "counts", feeds.at(_SUMMED) & (result < 2 * TRIALS * CODED_SYMBOLS), _SUMMED
        )
        walsh, is_s2x = number[:_INDEX_BITS], number[_INDEX_BITS]
        with m.If(self.step & number[-1]):
            m.d.sync += self.reading.energy.eq(0)
        with m.Elif(self.step & counts.at(energy.stage) & (energy.value > self.reading.energy)):
            m.d.sync += [
                self.reading.energy.eq(energy.value),
                self.reading.code.eq(Cat(walsh[0], is_inverted.value, walsh[1:][::-1], is_s2x)),
                best_trial.eq(number[_INDEX_BITS + 1 :]),
            ]

    def _energy(self, pipeline: Pipeline, sums: list[list[Staged]]) -> tuple[Staged, Staged]:
        """Of the likelier sign of the coded part, and whether that is the negative one."""
        stage, energies = _SUMMED + 1, []
        for name, sign in (("upright", 1), ("inverted", -1)):
            squares = []
            for axis, (start, coded) in zip("iq", sums, strict=True):
                whole = start.at(stage) + coded.at(stage) if sign > 0 else start.at(stage) - coded.at(stage)
                word = pipeline.register(f"{name}_{axis}", whole, stage).value
                square = (word * word)[: len(self.reading.energy)]
                squares.append(pipeline.register(f"{name}_square_{axis}", square, stage + 1).value)
            energy = (squares[0] + squares[1])[: len(self.reading.energy)]
            energies.append(pipeline.register(name, energy, stage + 2))
        upright, inverted = energies
        is_inverted = pipeline.register("is_inverted", inverted.value > upright.value, stage + 3)
        larger = Mux(is_inverted.value, inverted.at(stage + 4), upright.at(stage + 4))
        energy = pipeline.register("energy", larger, stage + 4)
        return energy, pipeline.carry("was_inverted", is_inverted.at(energy.stage), energy.stage)

    def _refine(self, m: Module, pipeline: Pipeline, now: _Pass, left: Staged) -> None:
        heading(m, "The phases of the first and of the last 26 symbols give what is left of the frequency")
        polar = self.place(m, "polar", Polar(has_radius=False))
        phasor = phasor_of(m, pipeline, left, FINE, self.step)
        opens = pipeline.carry("opens_end", now.place[:LAG_BITS] == FIRST_PLACE).at(phasor.stage)
        closes = now.place[:LAG_BITS].all() & (now.number == _REFINE)
        is_angled = history(m, "end", closes, phasor.stage + 1 + Polar.LATENCY, self.step, has_reset=True)[-1]
        for axis, word, port in zip("iq", phasor.value, (polar.x, polar.y), strict=True):
            total = Signal(signed(INPUT_BITS - FINE_SHIFT), name=f"end_sum_{axis}", reset_less=True)
            pipeline.add(phasor.stage, total.eq(Mux(opens, 0, total) + word))
            m.d.comb += port.eq(total.shift_left(FINE_SHIFT))
        latest = Signal(PHASE_BITS, reset_less=True)
        moved = Signal(signed(PHASE_BITS), reset_less=True)
        with m.If(self.step & is_angled):
            m.d.sync += [latest.eq(polar.phase), moved.eq(polar.phase - latest)]
        rest = moved.shift_left(FREQUENCY.fraction - PHASE_BITS - LAG_BITS)
        with m.If(self.step):
            m.d.sync += self.reading.frequency.eq(now.frequency.shift_left(_DROPPED_BITS) + rest)
