"""The RX top of several symbols a clock."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream

from mtom.control.register_map import CLIPPED_SAMPLES, CUT_FRAMES
from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import (
    IQ,
    MESSAGE_BYTES,
    PAYLOAD_BYTES,
    PROFILE_POOLED,
    PROFILE_SCALE,
    WIDE_SAMPLES,
    beats,
)
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.demapper import samples_meaning
from mtom_rtl.modem.receiver_chain import ReceiverChain, counter_steps
from mtom_rtl.modem.top import Shell, connect_by_name, top_ports
from mtom_rtl.modem.wide_sizes import GEARBOX_ROWS, frames_in_receiver
from mtom_rtl.parts.gearbox import Gearbox
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import buffered_output, is_first_beat, moves
from mtom_rtl.verilog.described import Part, gives, heading, takes
from mtom_rtl.verilog.library import Library


class WideReceiver(Part):
    """Several samples in every clock while the decoders keep up, and message bytes out in the same order.

    A frame may begin in the last lanes of the beat that ends the one before. Its user bits are read once.
    """

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        samples = beats(data.ArrayLayout(IQ, modem.width.symbols), WIDE_SAMPLES)
        meaning = PAYLOAD_BYTES if modem.receiver.outer_codes else MESSAGE_BYTES
        super().__init__(
            top_ports(
                modem,
                takes(samples, samples_meaning(modem.receiver.demapper.formats)),
                gives(beats(8 * modem.message_bytes, PROFILE_POOLED), meaning),
            )
        )

    def elaborate(self, platform: Library | None) -> Module:
        m, modem, width = Module(), self._modem, self._modem.width
        shell = Shell(
            m,
            platform,
            self,
            modem,
            steps=counter_steps(modem, width.inner) | {CUT_FRAMES: 1},
            guarded=beats(data.ArrayLayout(IQ, 2 * width.symbols), WIDE_SAMPLES),
            most_frames=frames_in_receiver(modem),
        )
        shell.count_faults()
        heading(m, "Each beat passes the guard with the one before, so a frame's start survives any fault")
        before, guard = Signal(len(self.i.payload.data.as_value()), name="beat_before"), shell.guard.i
        with m.If(moves(self.i)):
            m.d.sync += before.eq(self.i.payload.data)
        m.d.comb += [
            guard.payload.eq(Cat(before, self.i.payload)),
            guard.valid.eq(self.i.valid),
            self.i.ready.eq(guard.ready),
        ]

        gearbox, cannot_wait = self._regroup(m, shell)
        samples = beats(data.ArrayLayout(IQ, width.inner), PROFILE_SCALE).create(path=("samples",))
        connect_by_name(m, gearbox.o, samples)
        chain = ReceiverChain(m, shell, modem, samples)
        heading(m, "What the decoders know of the backlog")
        m.d.sync += chain.decoder.arrives.eq(moves(gearbox.i) & gearbox.i.payload.last)
        m.d.comb += chain.decoder.cannot_wait.eq(cannot_wait)
        self._deliver(m, chain)
        self._count(m, shell, chain, gearbox.o)
        return m

    def _regroup(self, m: Module, shell: Shell) -> tuple[Gearbox, Signal]:
        """Gives too whether the latest frame's source cannot wait."""
        heading(m, "From the port's beats to the blocks'")
        modem, lanes, frames = self._modem, self._modem.width.symbols, shell.frames
        m.submodules.gearbox = gearbox = Gearbox(
            IQ, 2 * lanes, modem.width.inner, PROFILE_SCALE, rows=GEARBOX_ROWS
        )
        advance, given, places = gearbox.i.ready, gearbox.i.payload, lanes.bit_length() - 1
        final_lanes = Settings(m, shell.registers, modem.registers).read_final_lanes(
            modem.receiver.frames, lanes, frames.payload.user.profile, advance
        )
        opening, cannot_wait = is_first_beat(m, gearbox.i), Signal(name="cannot_wait")
        held = Signal(places, name="held_carried", reset_less=True)
        with Pipeline(m, advance, name="Looking up the frame's last beat") as pipeline:
            beat = pipeline.carry("samples", frames.payload).at(1)
            carried, own = Mux(opening, beat.user.carried[:places], 0), (final_lanes - held - 1)[:places] + 1
            m.d.comb += [
                frames.ready.eq(advance),
                gearbox.i.valid.eq(pipeline.flag("has_samples", frames.valid).at(1)),
                given.data.eq(beat.data),
                given.last.eq(beat.last),
                given.first.eq(lanes - carried),
                given.count.eq(Mux(beat.last, own, lanes + carried)),
                given.user.profile.eq(beat.user.profile),
                given.user.scale.eq(beat.user.scale),
            ]
        with m.If(moves(gearbox.i) & opening):
            m.d.sync += [held.eq(carried), cannot_wait.eq(beat.user.cannot_wait)]
        return gearbox, cannot_wait

    def _deliver(self, m: Module, chain: ReceiverChain) -> None:
        heading(m, "The status")
        output, status = buffered_output(m, self.o), chain.message.payload.user
        if not self._modem.receiver.outer_codes:
            connect_by_name(m, chain.message, output, good=status.converged)
            return
        heading(m, "Whether a frame was cut short goes past the outer code. This queue has room for all.")
        m.submodules.cuts = cuts = Queue(stream.Signature(1), frames_in_receiver(self._modem) + 1)
        decoded = chain.decoder.o
        m.d.comb += [
            cuts.i.valid.eq(moves(decoded) & decoded.payload.last),
            cuts.i.payload.eq(decoded.payload.user.cut_short),
            cuts.o.ready.eq(moves(output) & output.payload.last),
        ]
        connect_by_name(m, chain.message, output, cut_short=cuts.o.payload)

    def _count(self, m: Module, shell: Shell, chain: ReceiverChain, samples: stream.Interface) -> None:
        status, beat = self.o.payload.user, samples.payload
        chain.count_frames(status)
        shell.count(CUT_FRAMES, shell.delivers & status.cut_short)
        with Pipeline(m, name="Finding clipped samples") as pipeline:
            clipped = Cat(
                moves(samples) & (beat.count > lane) & chain.is_clipped(each)
                for lane, each in enumerate(beat.data)
            )
            shell.count(CLIPPED_SAMPLES, sum(pipeline.flag("clipped", clipped).at(1)))
        chain.count_saturated(
            [
                (moves(run) & (run.payload.user.count > lane), llr)
                for run in chain.runs
                for lane, llr in enumerate(run.payload.data)
            ]
        )
