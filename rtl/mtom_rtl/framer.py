"""The guard on the input of the transmitter and the receiver."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mtom_rtl.logic import lookup
from mtom_rtl.skid import buffered_input
from mtom_rtl.streams import moves

FRAME_ERRORS = ("early_tlast", "missing_tlast", "unknown_profile")


class Framer(wiring.Component):
    """Passes only whole frames of known profiles, so that nothing behind it can lose its place.

    A frame's first beat sets its profile, and so its length, `lengths[profile]`. An early `last` fills the
    frame up with zeros. A frame ends at its length whether or not `last` says so. A frame of an unknown
    profile is dropped, up to its `last`. Each fault pulses its output for one clock.
    """

    def __init__(self, signature: stream.Signature, lengths: Sequence[int]) -> None:
        self._lengths = lengths
        super().__init__({"i": In(signature), "o": Out(signature), **{name: Out(1) for name in FRAME_ERRORS}})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        source = buffered_input(m, self.i)
        beat = source.payload
        remaining = Signal(range(max(self._lengths)))  # 0 between frames
        held = Signal.like(beat.user, reset_less=True)
        padding, dropping = Signal(), Signal()
        opening, ending = remaining == 0, remaining == 1
        unknown = opening & ~dropping & (beat.user.profile >= len(self._lengths))

        m.d.sync += [getattr(self, name).eq(0) for name in FRAME_ERRORS]
        m.d.comb += [
            self.o.payload.data.eq(Mux(padding, 0, beat.data)),
            self.o.payload.last.eq(ending),
            self.o.payload.user.eq(Mux(padding, held, beat.user)),
            self.o.payload.user.profile.eq(Mux(opening, beat.user.profile, held.profile)),
            self.o.valid.eq(padding | source.valid & ~dropping & ~unknown),
            source.ready.eq(~padding & (self.o.ready | dropping | source.valid & unknown)),
        ]
        with m.If(source.valid & (dropping | unknown)):
            m.d.sync += [dropping.eq(~beat.last), self.unknown_profile.eq(unknown)]
        with m.If(moves(self.o)):
            length = lookup(beat.user.profile, (length - 1 for length in self._lengths))
            m.d.sync += [
                remaining.eq(Mux(opening, length, remaining - 1)),
                held.eq(self.o.payload.user),
                padding.eq(~ending & (padding | beat.last)),
                self.early_tlast.eq(~padding & beat.last & ~ending),
                self.missing_tlast.eq(~padding & ~beat.last & ending),
            ]
        return m


def guard_input(m: Module, top: wiring.Component, lengths: Sequence[int]) -> stream.Interface:
    """Put a framer behind `top.i`, wire its faults to those of `top`, and return its output."""
    m.submodules.framer = framer = Framer(top.i.signature.flip(), lengths)
    wiring.connect(m, wiring.flipped(top.i), framer.i)
    m.d.comb += [getattr(top, name).eq(getattr(framer, name)) for name in FRAME_ERRORS]
    return framer.o
