"""The tester's comparison and counters."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.selftest.registers import KEPT_FRAMES, KEPT_RESULT, NUMBER_BITS, RESULTS
from mtom.selftest.tester import STATUS_BYTES
from mtom_rtl.parts.crc import crc32
from mtom_rtl.parts.logic import ones
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.sums import Term, tree_sum
from mtom_rtl.selftest.channel import RUN_PINS
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

COUNTS = Fields(
    **{
        name: (sum(each.fields[0].bits for each in words), words[0].meaning)
        for name, words in RESULTS.items()
        if name != "sample_signature"
    }
)
KEPT = Fields(
    number=(NUMBER_BITS, "the frame's"),
    **{each.name: (each.bits, each.meaning) for each in KEPT_RESULT.fields},
)


class Checker(Part):
    """Compares the receiver's messages with those sent, counts, and keeps the first wrong frames."""

    def __init__(self, signature: stream.Signature) -> None:
        width = signature.members["payload"].shape["data"].width
        super().__init__(
            {
                "i": takes(signature, "the receiver's output"),
                "sent": takes(width, "what its beat should be"),
                "has_sent": takes(1, "that is known"),
                **RUN_PINS,
                "checked": gives(1, "pulses when a frame has been counted"),
                "counts": gives(COUNTS, "of the run"),
                "kept_index": takes(range(KEPT_FRAMES), "one of the first wrong frames"),
                "kept": gives(KEPT, "that frame, a clock later"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.i.payload
        heading(m, "Count the wrong bits of each beat, and of each frame")
        m.d.comb += self.i.ready.eq(self.has_sent)
        errors = Signal(KEPT["bit_errors"].width, reset_less=True)
        opening = Signal(init=1)
        with Pipeline(m) as pipeline:
            valid, given = pipeline.flag("valid", moves(self.i)), pipeline.carry("beat", beat)
            wrong = pipeline.register("wrong", beat.data ^ self.sent, 0).value
            nibbles = (Cat(ones(wrong[low : low + 4]), 0).as_signed() for low in range(0, len(wrong), 4))
            total = tree_sum(pipeline, "wrong_bits", (Term(each, 4) for each in nibbles), 1)
            stage, user = total.stage, pipeline.carry("status", beat.user)
            last = pipeline.carry("last", beat.last).at(stage)
            with m.If(valid.at(stage)):
                m.d.sync += [errors.eq(Mux(opening, 0, errors) + total.value[:-1]), opening.eq(last)]
            ends = pipeline.flag("ends", valid.at(stage) & last, stage)
            is_wrong = pipeline.register("is_wrong", errors.any(), stage + 1).value
            self._count(
                m,
                ends.at(stage + 2),
                is_wrong,
                pipeline.carry("errors", errors, stage + 1).at(stage + 2),
                user.at(stage + 2),
            )
            status = user.at(1).as_value()
            word = Cat(given.at(1).data, status, Const(0, 8 * STATUS_BYTES - len(status)))
            m.d.comb += self.counts.signature.eq(
                crc32(m, "signature", word, step=valid.at(1), restart=self.start)
            )
        return m

    def _count(self, m: Module, ends: Value, is_wrong: Value, errors: Value, status: data.View) -> None:
        heading(m, "The counts, and the first wrong frames")
        is_good = status.good if "good" in status.shape().members else status.converged
        steps = {
            "frames": 1,
            "frame_errors": is_wrong,
            "undetected": is_wrong & is_good,
            "unconverged": ~status.converged,
        }
        steps |= {"bit_errors": errors, "iterations": status.iterations}
        counts = {name: Signal(COUNTS[name].width, name=name) for name in (*steps, "most_bit_errors")}
        number = Signal(NUMBER_BITS, reset_less=True)
        m.d.sync += self.checked.eq(ends)
        m.d.comb += [self.counts[name].eq(each) for name, each in counts.items()]
        with m.If(self.start):
            m.d.sync += [number.eq(self.first), [each.eq(0) for each in counts.values()]]
        with m.Elif(ends):
            m.d.sync += [
                number.eq(number + 1),
                [counts[name].eq(counts[name] + step) for name, step in steps.items()],
            ]
            with m.If(errors > counts["most_bit_errors"]):
                m.d.sync += counts["most_bit_errors"].eq(errors)
        kept, wrong_frames = Ram(m, "kept_frames", KEPT, KEPT_FRAMES), counts["frame_errors"]
        has_room = ~wrong_frames[len(self.kept_index) :].any()
        kept.write(
            wrong_frames, Cat(number, errors, status.iterations, status.profile), ends & is_wrong & has_room
        )
        m.d.comb += self.kept.eq(kept.read(self.kept_index))
