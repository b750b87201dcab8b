"""Bookkeeping for a memory that holds two frames."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Banks(wiring.Component):
    """One bank is filled while the other is emptied. `filled` and `emptied` pulse once for each frame.

    The profile that comes with `filled` is `emptying_profile` when that frame's turn comes.
    """

    def __init__(self, profile_bits: int) -> None:
        super().__init__(
            {
                "can_fill": Out(1),
                "filling": Out(1),
                "filled": In(1),
                "filled_profile": In(profile_bits),
                "can_empty": Out(1),
                "emptying": Out(1),
                "emptied": In(1),
                "emptying_profile": Out(profile_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frames_in = Signal(2)
        frames_out = Signal(2)
        profiles = [Signal.like(self.filled_profile, name=f"profile{bank}") for bank in range(2)]
        m.d.sync += [frames_in.eq(frames_in + self.filled), frames_out.eq(frames_out + self.emptied)]
        for bank, profile in enumerate(profiles):
            with m.If(self.filled & (self.filling == bank)):
                m.d.sync += profile.eq(self.filled_profile)
        m.d.comb += [
            self.can_fill.eq(frames_in ^ frames_out != 2),
            self.filling.eq(frames_in[0]),
            self.can_empty.eq(frames_in != frames_out),
            self.emptying.eq(frames_out[0]),
            self.emptying_profile.eq(Mux(self.emptying, profiles[1], profiles[0])),
        ]
        return m
