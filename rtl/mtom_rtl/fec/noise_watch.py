"""The count by which the decoder tells noise from a frame. `mtom.fec.noise_watch` has the same."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from mtom.fec.decoder import Decoder
from mtom.fec.noise_watch import WATCHED_LANES, most_failed_checks
from mtom_rtl.control.layouts import CODE_BITS
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import lookup, truth_table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Part, gives, takes

ODD_LANES = [lane for lane in WATCHED_LANES if lane % 2]
_COUNTED_AT_ONCE = 6
_SIGNS = stages.SEND + 1  # in which a layer's last read finds its checks finished
_TOTAL = _SIGNS + 3
_TITLES = {
    stages.CLIP: "find the inputs that are 0",
    stages.COMPARE: "whether each check has had one",
    _SIGNS: "the checks that failed",
    _SIGNS + 1: "count them in groups",
    _SIGNS + 2: "add the groups",
    _TOTAL: "an iteration's count, less the most that a frame may have",
}


class NoiseWatch(Part):
    """Counts the checks whose inputs have odd parity, in some of the lanes. In noise that is half of them.

    An input of 0 counts as negative in the odd lanes, so that silence fails half the checks too. Each port's
    name starts with the decoder's stage in which it is valid.
    """

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._layers = [len(each.schedule.layers) for each in decoders]
        # An iteration's verdict follows its last read by the writes of that layer.
        assert (
            min(len(each.schedule.program.loop[-1].steps) for each in decoders) + stages.VERDICT > _TOTAL + 1
        )
        self._bits = decoders[0].formats.posterior.bits + 1
        super().__init__(
            {
                "running": takes(1, "a frame is being decoded"),
                "code": takes(CODE_BITS, "the index of its code"),
                "clip_inputs": takes(len(ODD_LANES) * self._bits, "the checks' inputs in the odd lanes"),
                "compare_valid": takes(1, "the step has such inputs"),
                "compare_first": takes(1, "they open a layer"),
                "send_ends_layer": takes(1, "the step read a layer's last edge"),
                "send_ends_round": takes(1, "that was the code's last layer"),
                "send_odd": takes(len(WATCHED_LANES), "a clock after those two: each lane's parity"),
                "is_noise": gives(1, "too many checks failed in the last whole iteration"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with Pipeline(m, titles=_TITLES) as pipeline:
            failed = self._failed(pipeline)
            ones = [word.bit_count() for word in range(1 << _COUNTED_AT_ONCE)]
            counts = [
                pipeline.register(
                    f"count{low}", truth_table(failed[low:][:_COUNTED_AT_ONCE], ones), _SIGNS + 1
                ).value
                for low in range(0, len(failed), _COUNTED_AT_ONCE)
            ]
            halves = [
                pipeline.register(f"half{half}", (a + b) + (c + d), _SIGNS + 2).value
                for half, (a, b, c, d) in enumerate((counts[:4], counts[4:]))
            ]
            ends = (
                pipeline.carry(f"ends_{what}", getattr(self, f"send_ends_{what}"), stages.SEND)
                for what in ("layer", "round")
            )
            self._judge(pipeline, halves, *ends)
        return m

    def _failed(self, pipeline: Pipeline) -> Value:
        inputs = (self.clip_inputs[low:][: self._bits] for low in range(0, len(self.clip_inputs), self._bits))
        zeros = pipeline.register("zeros", Cat(each == 0 for each in inputs), stages.CLIP).value
        any_zeros = Signal.like(zeros)
        gathered = Mux(self.compare_first, 0, any_zeros) | zeros
        pipeline.add(stages.COMPARE, any_zeros.eq(Mux(self.compare_valid, gathered, any_zeros)))
        tosses = dict(
            zip(ODD_LANES, pipeline.carry("tosses", any_zeros, stages.COMBINE).at(_SIGNS), strict=True)
        )
        failed = Cat(
            odd ^ tosses.get(lane, 0) for lane, odd in zip(WATCHED_LANES, self.send_odd, strict=True)
        )
        return pipeline.register("failed", failed, _SIGNS).value

    def _judge(
        self, pipeline: Pipeline, halves: Sequence[Value], ends_layer: Staged, ends_round: Staged
    ) -> None:
        allowed = [most_failed_checks(count) + 1 for count in self._layers]
        excess = Signal(signed((max(self._layers) * len(WATCHED_LANES)).bit_length() + 1), reset_less=True)
        ends = (ends_layer.at(_TOTAL + 1) & ends_round.at(_TOTAL + 1)) | ~self.running
        counted = Mux(ends_layer.at(_TOTAL), excess + (halves[0] + halves[1]), excess)
        pipeline.add(
            _TOTAL,
            excess.eq(Mux(ends, -lookup(self.code, allowed), counted)),
            self.is_noise.eq(Mux(ends, ~excess[-1], self.is_noise)),
        )
