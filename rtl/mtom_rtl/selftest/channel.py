"""The tester's channel. `mtom.selftest.tester` has the same sums."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.control.register_map import FRAME
from mtom.numerics.gaussian import NORMAL
from mtom.numerics.threefry import WORD_BITS
from mtom.selftest.registers import DEVIATION, NUMBER_BITS
from mtom.selftest.tester import PORT, Tester
from mtom_rtl.control.layouts import IQ, PROFILE_SCALE, beats
from mtom_rtl.parts.free_running import queue_before
from mtom_rtl.parts.gaussian import Gaussian
from mtom_rtl.parts.logic import saturate
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.threefry import Threefry
from mtom_rtl.verilog.described import Part, gives, heading, takes

RUN_PINS = {
    "start": takes(1, "a run begins"),
    "first": takes(NUMBER_BITS, "the number of its first frame"),
}
_NORMAL = Threefry.LATENCY + Gaussian.LATENCY


class NoisyChannel(Part):
    """Adds Gaussian noise to a symbol a clock. It depends only on the seed, the frame and the place."""

    def __init__(self, tester: Tester) -> None:
        self._tester, formats = tester, tester.modem.receiver.demapper.formats
        super().__init__(
            {
                "i": takes(beats(IQ), f"symbols, as {formats.point}"),
                "o": gives(beats(IQ, PROFILE_SCALE), f"samples, with the step of {formats.sample}"),
                **RUN_PINS,
                "seed": takes(2 * WORD_BITS, "it holds still in a run"),
                "noisy_slot": gives(
                    tester.modem.registers.slot_bits, "that of the symbol whose noise is nearly ready"
                ),
                "deviation": takes(DEVIATION.bits, f"that slot's, a clock later, as {DEVIATION}"),
                "scale": takes(PORT.bits, "and its noise scale"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.i.payload
        heading(m, "The counter is the symbol's place in its frame, and the frame's number")
        place = Signal(FRAME.fields[0].bits)
        number = Signal(NUMBER_BITS, reset_less=True)
        with m.If(moves(self.i)):
            m.d.sync += place.eq(Mux(beat.last, 0, place + 1))
        with m.If(self.start):
            m.d.sync += number.eq(self.first)
        with m.Elif(moves(self.i) & beat.last):
            m.d.sync += number.eq(number + 1)
        m.submodules.uniform = uniform = Threefry()
        m.d.comb += [
            uniform.key.eq(self.seed),
            uniform.counter[0].eq(place),
            uniform.counter.as_value()[WORD_BITS:].eq(number),
        ]
        with Pipeline(m) as pipeline:
            profile = pipeline.carry("profile", beat.user.profile[: len(self.noisy_slot)])
            m.d.comb += self.noisy_slot.eq(profile.at(_NORMAL - 2))
            deviation, samples = pipeline.carry("deviation", self.deviation, _NORMAL - 1), []
            for half, axis in enumerate("iq"):
                m.submodules[f"gaussian_{axis}"] = gaussian = Gaussian()
                m.d.comb += gaussian.random.eq(uniform.random.word_select(half, 2 * WORD_BITS))
                samples.append(self._add(pipeline, axis, beat.data[axis], gaussian.normal, deviation))
            stage = samples[0].stage
            sample, has_room = queue_before(m, self.o, pipeline.flag("valid", moves(self.i)), stage)
            m.d.comb += [
                self.i.ready.eq(has_room),
                sample.data.eq(Cat(each.value for each in samples)),
                sample.last.eq(pipeline.carry("last", beat.last).at(stage)),
                sample.user.profile.eq(profile.at(stage)),
                sample.user.scale.eq(pipeline.carry("scale", self.scale, _NORMAL - 1).at(stage)),
            ]
        return m

    def _add(self, pipeline: Pipeline, axis: str, point: Value, normal: Value, deviation: Staged) -> Staged:
        formats, fraction = self._tester.modem.receiver.demapper.formats, self._tester.sum_fraction
        # In one piece the deviation is too long for an 18-bit multiplier.
        stage, half = _NORMAL + 1, DEVIATION.bits // 2
        normal, factor = pipeline.carry(f"normal_{axis}", normal, _NORMAL).at(stage), deviation.at(stage)
        lower, upper = (
            pipeline.register(f"{name}_product_{axis}", normal * part, stage).at(stage + 2)
            for name, part in (("lower", factor[:half]), ("upper", factor[half:]))
        )
        product = (upper.shift_left(half) + lower).shift_right(
            NORMAL.fraction + DEVIATION.fraction - fraction
        )
        noise = pipeline.register(f"noise_{axis}", product, stage + 2)
        point = pipeline.carry(f"point_{axis}", point[: formats.point.bits].as_signed()).at(noise.stage)
        total = (point.shift_left(fraction - formats.point.fraction) + noise.value).shift_right(
            fraction - formats.sample.fraction - 1
        )
        total = pipeline.register(f"total_{axis}", total, noise.stage)
        rounded = pipeline.register(
            f"rounded_{axis}", total.value.shift_right(1) + total.value[0], total.stage
        )
        word = saturate(rounded.value, PORT)
        return pipeline.register(
            f"sample_{axis}", Cat(word, word[-1].replicate(PORT.bits - len(word))), rounded.stage
        )
