"""The receiver's first block. `mtom.framing.synchroniser` has the same parts."""

from amaranth.hdl import Cat, Module, Signal, Value, signed
from amaranth.lib import stream

from mtom.control.register_map import RegisterMap
from mtom.framing import synchroniser as model
from mtom.framing.carrier import COMPARISON_LAG
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import LEVELLED, RATIO, SNR
from mtom.numerics.cordic import PHASE_BITS
from mtom_rtl.control.layouts import IQ, PROFILE_FOUND, SAMPLES, beats
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.framing.carrier import Carrier, carrier_latency
from mtom_rtl.framing.leveller import Leveller, leveller_latency
from mtom_rtl.framing.noise_meter import NoiseMeter
from mtom_rtl.framing.tracker import Tracker
from mtom_rtl.parts.cordic import Polar
from mtom_rtl.parts.delay import delayed
from mtom_rtl.parts.logic import register, saturate, saturate_unsigned
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

SAMPLES_MEANING = f"a sample of any level, of which {1 << model.INPUT.fraction} is in the middle of the range"
QUEUE_DEPTH, _UNDER_WAY = 64, 7  # a register access may hold the output up for some 40 clocks
_QUEUED = {name: meaning for name, (_, meaning) in (IQ.described | PROFILE_FOUND.described).items()}
_QUEUED["last"] = "marks a frame's last symbol"
_LEAD = Polar.LATENCY + Tracker.LATENCY + COMPARISON_LAG


def synchroniser_delay(synchroniser: model.Synchroniser, registers: RegisterMap) -> int:
    """The samples that must follow one to bring it out."""
    carrier = carrier_latency(synchroniser.window)
    return _LEAD + carrier + leveller_latency(synchroniser, registers)


class Synchroniser(Part):
    """Finds the frames in a stream of samples, and gives their data symbols with the carrier and gain undone.

    Each sample pushes the earlier ones a step on, so the last of a capture need some more behind them.
    """

    LATENCY = 3 + Queue.LATENCY  # in clocks, beyond the delay in samples

    def __init__(self, synchroniser: model.Synchroniser, registers: RegisterMap) -> None:
        self._model, self._registers = synchroniser, registers
        super().__init__(
            {
                "i": takes(SAMPLES, SAMPLES_MEANING),
                "o": gives(
                    beats(IQ, PROFILE_FOUND),
                    f"a data symbol, with {synchroniser.sample.fraction} fraction bits",
                ),
                "locked": gives(1, "headers come where they are expected"),
                "unknown_frame": gives(1, "pulses for a header that names no open slot, if locked"),
                "snr": gives(signed(SNR.bits), f"the latest, in dB, as {SNR}"),
                "frequency": gives(
                    signed(FREQUENCY.bits), f"the carrier's, in 2^-{FREQUENCY.fraction} cycles a sample"
                ),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, settings, registers = Module(), self._model, self._registers
        heading(m, "The parts")
        m.submodules.polar = polar = Polar()
        m.submodules.tracker = tracker = Tracker(settings.framing, settings.symbols, registers, Polar.LATENCY)
        m.submodules.carrier = carrier = Carrier(settings.framing, settings.window, registers, _LEAD)
        m.submodules.leveller = leveller = Leveller(settings, registers)
        m.submodules.meter = meter = NoiseMeter(settings.amplitude)
        share_config(m, self, tracker)
        with Pipeline(m, name="The input") as pipeline:
            taken = pipeline.flag("taken", moves(self.i))
            step, sample = taken.at(2), pipeline.carry("sample", self.i.payload.data).at(2)
            m.d.comb += [part.coming.eq(taken.at(1)) for part in (polar, tracker, carrier, leveller, meter)]

        heading(m, "Each sample waits until a header that might start with it has been read")
        late = delayed(m, "waiting", Cat(polar.phase, polar.radius), _LEAD - Polar.LATENCY, step).value
        heading(m, "From part to part")
        m.d.comb += [
            polar.x.eq(sample.i),
            polar.y.eq(sample.q),
            tracker.phase.eq(polar.phase),
            carrier.phase.eq(late[:PHASE_BITS]),
            carrier.radius.eq(late[PHASE_BITS:]),
            carrier.opens.eq(tracker.opens),
            carrier.header.eq(tracker.header),
            carrier.mean.eq(tracker.mean),
            leveller.radius.eq(carrier.late_radius),
            leveller.phase.eq(carrier.late_phase),
            leveller.role.eq(carrier.role),
            [port.eq(word) for port, word in zip(meter.levelled, leveller.levelled, strict=True)],
            meter.is_known.eq(leveller.late_role.is_known),
            meter.opens.eq(leveller.late_role.is_marked),
            meter.updates.eq(leveller.updates),
            self.locked.eq(tracker.is_locked),
            self.unknown_frame.eq(tracker.unknown_frame),
            self.snr.eq(meter.snr),
            self.frequency.eq(carrier.frequency),
        ]
        self._give(m, step, leveller, meter)
        return m

    def _give(self, m: Module, step: Value, leveller: Leveller, meter: NoiseMeter) -> None:
        heading(m, "Data symbols go into a queue, in the demapper's formats")
        sample, scale, role = self._model.sample, self._model.scale, leveller.late_role
        halves = (word.shift_left(sample.fraction + 1 - LEVELLED.fraction) for word in leveller.levelled)
        words = {
            axis: saturate((each + 1).shift_right(1), model.INPUT)
            for axis, each in zip("iq", halves, strict=True)
        }
        words |= {
            "scale": saturate_unsigned(meter.ratio.shift_left(scale.fraction - RATIO.fraction), scale),
            "snr": meter.snr,
            "profile": role.slot,
            "last": role.is_marked,
        }
        layout = Fields(**{name: (word.shape(), _QUEUED[name]) for name, word in words.items()})
        m.submodules.queue = queue = Queue(stream.Signature(layout), QUEUE_DEPTH)
        m.d.comb += queue.i.payload.eq(register(m, "symbol", Cat(words.values())))
        m.d.sync += queue.i.valid.eq(step & role.is_data)
        queued = Signal(range(QUEUE_DEPTH + 1))
        has_left = Signal()
        m.d.sync += [has_left.eq(moves(self.o)), queued.eq(queued + queue.i.valid - has_left)]
        is_full = Signal()
        m.d.sync += is_full.eq(queued >= QUEUE_DEPTH - _UNDER_WAY)

        heading(m, "Frames are numbered as they leave")
        given, user = queue.o.payload, self.o.payload.user
        sequence = Signal(model.SEQUENCE_BITS)
        with m.If(moves(self.o) & given.last):
            m.d.sync += sequence.eq(sequence + 1)
        m.d.comb += [
            self.i.ready.eq(~is_full),
            self.o.valid.eq(queue.o.valid),
            queue.o.ready.eq(self.o.ready),
            self.o.payload.data.i.eq(given.i),
            self.o.payload.data.q.eq(given.q),
            self.o.payload.last.eq(given.last),
            user.profile.eq(given.profile),
            user.scale.eq(given.scale),
            user.snr.eq(given.snr),
            user.sequence.eq(sequence),
        ]
