"""Bookkeeping for a memory that holds two frames."""

from amaranth.hdl import Module, Mux, Signal

from mtom_rtl.verilog.described import Part, gives, heading, takes


class Banks(Part):
    """One bank is filled while the other is emptied. `filled` and `emptied` pulse once for each frame.

    The profile that comes with `filled` is `emptying_profile` when that frame's turn comes.
    """

    def __init__(self, profile_bits: int) -> None:
        super().__init__(
            {
                "can_fill": gives(1, "a bank is free"),
                "filling": gives(1, "the bank to fill"),
                "filled": takes(1, "that bank now holds a whole frame"),
                "filled_profile": takes(profile_bits, "that frame's slot"),
                "can_empty": gives(1, "a bank holds a whole frame"),
                "emptying": gives(1, "the bank to empty"),
                "emptied": takes(1, "that bank is free again"),
                "emptying_profile": gives(profile_bits, "the slot of the frame in it"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "Frames are counted in and out. The counts' lowest bits are the banks.")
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
