"""Keeping up with a source that cannot wait."""

from amaranth.hdl import Module, Mux, Signal

from mtom_rtl.control.layouts import FOUND, IQ, NO_PROFILE, PROFILE_FOUND, PROFILE_SCALE, beats
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, heading, takes

BANKS = 2  # frames in the de-interleaver, and as many in the decoder


class Backlog(Part):
    """Counts the frames that wait, and tells the decoder to stop before the next one would find no room.

    A frame that finds none all the same, because the output is blocked or the decoder too slow for even one
    iteration, is dropped whole.
    """

    def __init__(self, *, notice: int, shortest: int, longest: int) -> None:
        """Room is made within `notice` clocks of a hurry. Frames have `shortest` to `longest` symbols."""
        self._notice, self._shortest = notice, shortest
        self._longest = longest
        super().__init__(
            {
                "i": takes(beats(IQ, PROFILE_FOUND), "the synchroniser's frames"),
                "o": gives(beats(IQ, PROFILE_SCALE), "those that there is room for"),
                "found": gives(FOUND, "what came with the last beat of o"),
                "is_silent": gives(1, "most of that frame's samples were 0"),
                "admitted": takes(1, "a frame has entered the chain"),
                "remaining": takes(range(longest + 1), "its symbols that are still to come"),
                "passed": takes(1, "a frame has left the de-interleaver"),
                "decoded": takes(1, "the decoder is done with a frame"),
                "hurry": gives(1, "the decoder must stop after this iteration"),
                "overrun": gives(1, "pulses when a frame is dropped"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.i.payload
        heading(m, "The frames before the decoder, and all that are not yet decoded")
        in_front = Signal(range(BANKS + 1))
        waiting = Signal(range(2 * BANKS + 1))
        m.d.sync += [
            in_front.eq(in_front + self.admitted - self.passed),
            waiting.eq(waiting + self.admitted - self.decoded),
        ]
        is_urgent = (waiting == 2 * BANKS) & (self.remaining < self._notice)
        if self._notice > self._shortest:  # the frame that takes the last bank may give too little notice
            is_urgent |= (waiting == 2 * BANKS) | (waiting == 2 * BANKS - 1) & (
                self.remaining < self._notice - self._shortest
            )
        m.d.sync += self.hurry.eq(is_urgent)

        heading(
            m, "A frame's first beat decides. The others name no slot, so no register write holds them up."
        )
        is_first = Signal(init=1)
        dropping = Signal(reset_less=True)
        drops = wire(m, "drops", Mux(is_first, in_front == BANKS, dropping))
        m.d.comb += [
            self.o.valid.eq(self.i.valid & ~drops),
            self.i.ready.eq(self.o.ready | drops),
            self.o.payload.data.eq(beat.data),
            self.o.payload.last.eq(beat.last),
            self.o.payload.user.profile.eq(Mux(is_first, beat.user.profile, NO_PROFILE)),
            self.o.payload.user.scale.eq(beat.user.scale),
        ]
        m.d.sync += self.overrun.eq(self.i.valid & is_first & drops)
        with m.If(moves(self.i)):
            m.d.sync += [is_first.eq(beat.last), dropping.eq(drops)]
        with m.If(moves(self.o)):
            m.d.sync += [self.found[name].eq(beat.user[name]) for name in FOUND.described]

        heading(
            m, "Silence can pass for a codeword of zeros, so the samples that are not 0 must outnumber it"
        )
        lead = Signal(range(-self._longest, self._longest + 1), reset_less=True)
        with Pipeline(m) as pipeline:
            counts = pipeline.flag("counts", moves(self.o)).at(1)
            opens = pipeline.carry("opens", is_first).at(1)
            is_zero = pipeline.register("is_zero", beat.data.as_value() == 0, 0).value
        with m.If(counts):
            m.d.sync += lead.eq(Mux(opens, 0, lead) + Mux(is_zero, -1, 1))
        m.d.comb += self.is_silent.eq(lead[-1])
        return m
