"""Bookkeeping for a memory that holds several frames."""

from amaranth.hdl import Array, Module, Signal

from mtom_rtl.verilog.described import Part, gives, heading, takes


class Banks(Part):
    """Banks are filled and emptied in turn. `filled` and `emptied` pulse once for each frame.

    The profile that comes with `filled` is `emptying_profile` when that frame's turn comes.
    """

    def __init__(self, profile_bits: int, count: int = 2) -> None:
        """`count` is a power of two."""
        self._count = count
        super().__init__(
            {
                "can_fill": gives(1, "a bank is free"),
                "filling": gives(range(count), "the bank to fill"),
                "filled": takes(1, "that bank now holds a whole frame"),
                "filled_profile": takes(profile_bits, "that frame's slot"),
                "can_empty": gives(1, "a bank holds a whole frame"),
                "emptying": gives(range(count), "the bank to empty"),
                "emptied": takes(1, "that bank is free again"),
                "emptying_profile": gives(profile_bits, "the slot of the frame in it"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, count = Module(), self._count
        heading(m, "Frames are counted in and out. The counts' lowest bits are the banks.")
        frames_in = Signal(range(2 * count))
        frames_out = Signal(range(2 * count))
        profiles = [Signal.like(self.filled_profile, name=f"profile{bank}") for bank in range(count)]
        m.d.sync += [frames_in.eq(frames_in + self.filled), frames_out.eq(frames_out + self.emptied)]
        for bank, profile in enumerate(profiles):
            with m.If(self.filled & (self.filling == bank)):
                m.d.sync += profile.eq(self.filled_profile)
        m.d.comb += [
            self.can_fill.eq(frames_in ^ frames_out != count),
            self.filling.eq(frames_in[:-1]),
            self.can_empty.eq(frames_in != frames_out),
            self.emptying.eq(frames_out[:-1]),
            self.emptying_profile.eq(Array(profiles)[self.emptying]),
        ]
        return m
