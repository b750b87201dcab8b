"""What framing adds to each end of the RX top's chain."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux
from amaranth.lib import stream, wiring

from mtom.control.register_map import CUT_FRAMES, LOCK_LOSSES, OVERRUNS, UNKNOWN_FRAMES
from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import FOUND, PROFILE_STATUS
from mtom_rtl.control.register_file import MOST_FRAMES_INSIDE
from mtom_rtl.framing.backlog import Backlog
from mtom_rtl.modem.timing import hurry_notice
from mtom_rtl.modem.top import Shell
from mtom_rtl.parts.logic import register
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Fields, heading

LINK_STEPS = dict.fromkeys((OVERRUNS, UNKNOWN_FRAMES, LOCK_LOSSES, CUT_FRAMES), 1)
_FINDINGS = Fields(**FOUND.described, is_silent=(1, "it cannot be good"))


class LinkEnds:
    """Between `top.i` and the shell's guard, and between the chain and `top.o`."""

    def __init__(self, m: Module, top: Any, shell: Shell, modem: Modem) -> None:
        self._m, self._top, self._shell, self._has_padding = m, top, shell, modem.registers.modcods
        synchroniser, registers = shell.place("synchroniser"), shell.registers
        first = synchroniser
        if modem.is_oversampled:
            first = shell.place("front_end")
            m.d.comb += [
                synchroniser.i.payload.eq(first.o.payload.data),
                synchroniser.i.valid.eq(first.o.valid),
                first.o.ready.eq(synchroniser.i.ready),
            ]
        m.submodules.backlog = self._backlog = backlog = Backlog(
            notice=hurry_notice(modem), shortest=modem.shortest_frame(), longest=modem.registers.longest_code
        )
        wiring.connect(m, synchroniser.o, backlog.i)
        wiring.connect(m, backlog.o, shell.guard.i)
        heading(m, "The synchroniser is always ready, since a frame that has no room is dropped behind it")
        was_locked = register(m, "was_locked", synchroniser.locked)
        m.d.comb += [
            first.i.payload.eq(top.i.payload),
            first.i.valid.eq(top.i.valid),
            top.i.ready.eq(1),
            backlog.admitted.eq(shell.guard.gate.admitted),
            backlog.remaining.eq(shell.guard.remaining),
            [
                getattr(registers, name).eq(getattr(synchroniser, name))
                for name in ("locked", "snr", "frequency", "slots_inside")
            ],
        ]
        shell.count_faults(top.i.valid & ~first.i.ready)
        shell.report("lock", synchroniser.locked & ~was_locked)
        for counter, event, pulse in (
            (OVERRUNS, "overrun", backlog.overrun),
            (UNKNOWN_FRAMES, "unknown_frame", synchroniser.unknown_frame),
            (LOCK_LOSSES, "lock_loss", synchroniser.lock_lost),
        ):
            shell.count(counter, pulse)
            shell.report(event, pulse)

    def finish(self, llrs: stream.Interface, decoder: Any, message: stream.Interface) -> None:
        """`llrs` leave the de-interleaver, and `message` is the chain's last stream."""
        m, shell, backlog = self._m, self._shell, self._backlog
        heading(m, "The backlog, which hurries the decoder")
        m.d.sync += [backlog.passed.eq(moves(llrs) & llrs.payload.last), backlog.decoded.eq(decoder.done)]
        m.d.comb += decoder.hurry.eq(backlog.hurry)

        heading(
            m,
            "What is known of a frame is in two queues before its message comes. Both have room for all.",
        )
        m.submodules.findings = findings = Queue(stream.Signature(_FINDINGS), MOST_FRAMES_INSIDE + 1)
        m.submodules.cuts = cuts = Queue(stream.Signature(1), MOST_FRAMES_INSIDE + 1)
        output, status = buffered_output(m, self._top.o), message.payload.user
        # A frame of 128APSK can be decoded while its padding, and so its last finding, is still to come.
        user, is_known = output.payload.user, findings.o.valid if self._has_padding else Const(1)
        has_verdict, is_heard = "good" in status.shape().members, ~findings.o.payload.is_silent
        m.d.sync += findings.i.valid.eq(moves(shell.frames) & shell.frames.payload.last)
        m.d.comb += [
            findings.i.payload.eq(Cat(backlog.found, backlog.is_silent)),
            cuts.i.valid.eq(decoder.done),
            cuts.i.payload.eq(decoder.was_cut),
            [queue.o.ready.eq(moves(output) & message.payload.last) for queue in (findings, cuts)],
            output.valid.eq(message.valid & is_known),
            message.ready.eq(output.ready & is_known),
            output.payload.data.eq(message.payload.data),
            output.payload.last.eq(message.payload.last),
            [user[name].eq(status[name]) for name in PROFILE_STATUS.described],
            user.good.eq((status.good if has_verdict else status.converged) & is_heard),
            user.corrected_bits.eq(Mux(is_heard, status.corrected_bits, 0) if has_verdict else 0),
            [user[name].eq(findings.o.payload[name]) for name in FOUND.described],
            user.cut_short.eq(cuts.o.payload),
        ]
        given = self._top.o.payload.user
        shell.count(CUT_FRAMES, shell.delivers & given.cut_short)
        shell.report("bad_frame", shell.delivers & ~given.good)
