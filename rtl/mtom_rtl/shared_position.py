"""The accumulator that spreads the shared position's data over a frame."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.modem.framing import Frame
from mtom_rtl.logic import lookup
from mtom_rtl.streams import index_bits


class SharedPosition(wiring.Component):
    """Tells which positions of the current symbol carry data, as `Frame.carries_data` does.

    `step` moves on to the next symbol, which opens a new frame if `last`. Bit 0 is position 1.
    """

    def __init__(self, frames: Sequence[Frame]) -> None:
        self._frames = frames
        bits = frames[0].bits
        super().__init__(
            {
                "profile": In(index_bits(len(frames))),
                "step": In(1),
                "last": In(1),
                "shared_is_data": Out(1),
                "carries_data": Out(bits),
                "ends_run": Out(bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frames = self._frames
        longest = range(max(frame.symbols for frame in frames))
        phase, shared_sent = Signal(longest), Signal(longest)
        shared_bits = lookup(self.profile, (frame.shared_bits for frame in frames))
        dummy_slots = lookup(self.profile, (frame.symbols - frame.shared_bits for frame in frames))
        full = lookup(self.profile, ((1 << frame.full_positions) - 1 for frame in frames))
        ends_shared = shared_sent == lookup(self.profile, (max(frame.shared_bits - 1, 0) for frame in frames))
        m.d.comb += [
            self.shared_is_data.eq(phase < shared_bits),
            self.carries_data.eq(Mux(self.shared_is_data, Cat(1, full), full)),
            self.ends_run.eq(Mux(self.last, full, 0) | Mux(ends_shared, Cat(1, full) ^ full, 0)),
        ]
        with m.If(self.step & self.last):
            m.d.sync += [phase.eq(0), shared_sent.eq(0)]
        with m.Elif(self.step):
            m.d.sync += [
                phase.eq(Mux(phase >= dummy_slots, phase - dummy_slots, phase + shared_bits)),
                shared_sent.eq(shared_sent + self.shared_is_data),
            ]
        return m
