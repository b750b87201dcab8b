"""The receiver's first block. `mtom.framing.synchroniser` has the same parts."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream

from mtom.control.register_map import RegisterMap
from mtom.framing import synchroniser as model
from mtom.framing.carrier import COMPARISON_LAG
from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import LEVELLED, RATIO, SNR, SNR_LAG, snr_word
from mtom.framing.tracker import SHORTEST_FRAME
from mtom.numerics.cordic import PHASE_BITS
from mtom_rtl.control.layouts import IQ, PROFILE_FOUND, SAMPLES, beats
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.framing.carrier import Carrier, carrier_latency
from mtom_rtl.framing.data_meter import DataMeter
from mtom_rtl.framing.leveller import Leveller, leveller_latency
from mtom_rtl.framing.noise_meter import NoiseMeter
from mtom_rtl.framing.occupancy import Occupancy
from mtom_rtl.framing.tracker import AVERAGING_STEPS, Tracker
from mtom_rtl.parts.cordic import Polar
from mtom_rtl.parts.delay import delayed
from mtom_rtl.parts.logic import register, saturate, saturate_unsigned, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

SAMPLES_MEANING = f"a sample of any level; an RMS of {1 << model.INPUT.fraction} suits best"
QUEUE_DEPTH, _UNDER_WAY = 64, 7  # a register access may hold the output up for some 40 clocks
_QUEUED = {name: meaning for name, (_, meaning) in (IQ.described | PROFILE_FOUND.described).items()}
_QUEUED["last"] = "marks a frame's last symbol"
_LEAD = Polar.LATENCY + Tracker.LATENCY + COMPARISON_LAG
_ONE_BLOCK_RAM = 1025  # steps. A slightly longer line would get a slow choice among several.


def synchroniser_delay(synchroniser: model.Synchroniser, registers: RegisterMap) -> int:
    """The samples that must follow one to bring it out."""
    carrier = carrier_latency(synchroniser.window)
    return _LEAD + carrier + leveller_latency(synchroniser, registers)


def _behind_tracker(synchroniser: model.Synchroniser, registers: RegisterMap) -> int:
    """The steps from the acceptance of a header until its first symbol comes out."""
    return synchroniser_delay(synchroniser, registers) - Polar.LATENCY - Tracker.LATENCY + AVERAGING_STEPS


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
                "locked": gives(1, "headers come where they are expected, and the first one's SNR is known"),
                "lock_lost": gives(1, "pulses when an expected header is not there"),
                "unknown_frame": gives(1, "pulses for a header that names no open slot, if locked"),
                "snr": gives(signed(SNR.bits), f"in dB, as {SNR}; it holds while there is no lock"),
                "frequency": gives(
                    signed(FREQUENCY.bits), f"the carrier's, in 2^-{FREQUENCY.fraction} cycles a sample"
                ),
                "slots_inside": gives(registers.slots, "a bit for each slot that has a frame in here"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, settings, registers = Module(), self._model, self._registers
        heading(m, "The parts")
        m.submodules.polar = polar = Polar()
        m.submodules.tracker = tracker = Tracker(settings, registers, Polar.LATENCY)
        m.submodules.carrier = carrier = Carrier(settings.framing, settings.window, registers, _LEAD)
        m.submodules.leveller = leveller = Leveller(settings, registers)
        m.submodules.meter = meter = NoiseMeter(settings.amplitude, has_data_meter=bool(registers.tracking))
        most_frames = (_behind_tracker(settings, registers) + QUEUE_DEPTH) // SHORTEST_FRAME + 2
        m.submodules.occupancy = occupancy = Occupancy(registers, most_frames)
        share_config(m, self, tracker)
        with Pipeline(m, name="The input") as pipeline:
            taken = pipeline.flag("taken", moves(self.i))
            step, sample = taken.at(2), pipeline.carry("sample", self.i.payload.data).at(2)
            m.d.comb += [part.coming.eq(taken.at(1)) for part in (polar, tracker, carrier, leveller, meter)]

        heading(m, "Each sample waits until a header that might start with it has been read")
        late = delayed(m, "waiting", Cat(polar.phase, polar.radius), _ONE_BLOCK_RAM, step).value
        late = delayed(m, "still_waiting", late, _LEAD - Polar.LATENCY - _ONE_BLOCK_RAM, step).value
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
            occupancy.claim.eq(tracker.claim),
            occupancy.has_left.eq(moves(self.o) & self.o.payload.last),
            self.slots_inside.eq(occupancy.slots),
            self.unknown_frame.eq(tracker.unknown_frame),
            self.frequency.eq(carrier.frequency),
        ]
        if registers.tracking:
            self._measure_data(m, carrier, leveller, meter)
        self._show_lock(m, step, tracker.is_locked, meter.snr)
        self._give(m, step, leveller, meter)
        return m

    def _measure_data(self, m: Module, carrier: Carrier, leveller: Leveller, noise: NoiseMeter) -> None:
        heading(m, "The data's own level is measured before the carrier's wait, and used after it")
        lead = self._model.data_lead
        m.submodules.data_meter = meter = DataMeter(
            self._registers, lead, carrier.latency + leveller.gained - lead
        )
        m.d.comb += [
            meter.coming.eq(carrier.coming),
            meter.radius.eq(carrier.radius),
            meter.role.eq(carrier.early_role),
            meter.mean_radius.eq(carrier.mean_radius),
            leveller.data_gain.eq(meter.gain),
            leveller.data_renews.eq(meter.renews),
            noise.has_any_size.eq(leveller.late_role.has_own_level),
        ]

    def _show_lock(self, m: Module, step: Value, is_locked: Value, snr: Value) -> None:
        heading(m, "A lock is shown once the header that made it has passed the noise meter")
        steps = _behind_tracker(self._model, self._registers) + HEADER_SYMBOLS + SNR_LAG
        steps_left = Signal(range(steps + 1), init=steps)
        was_locked = Signal()
        shown_snr = Signal.like(snr, init=snr_word(0))
        is_known = wire(m, "is_snr_known", is_locked & (steps_left == 0))
        m.d.sync += [
            was_locked.eq(is_locked),
            self.lock_lost.eq(was_locked & ~is_locked),
            steps_left.eq(Mux(is_locked, steps_left - (step & steps_left.any()), steps)),
            self.locked.eq(is_known),
        ]
        with m.If(is_known):
            m.d.sync += shown_snr.eq(snr)
        m.d.comb += self.snr.eq(shown_snr)

    def _give(self, m: Module, step: Value, leveller: Leveller, meter: NoiseMeter) -> None:
        heading(
            m, "Data symbols go into a queue, in the demapper's formats. The input stops before it is full."
        )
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
