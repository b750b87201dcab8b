"""The dummy-bit MUX."""

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import dummy_mux as model
from mtom_rtl.prbs import prbs_bits
from mtom_rtl.shared_position import SharedPosition
from mtom_rtl.skid import buffered_output
from mtom_rtl.streams import PROFILE_SHARED, beats, moves


class DummyMux(wiring.Component):
    """One stream of bits in for each label position, and one label out every clock, a clock later.

    A label leaves when every position that carries data in it has a bit. The first position always does,
    so its `last` and profile stand for the frame.
    """

    def __init__(self, mux: model.DummyMux) -> None:
        self._frames = mux.frames
        bits = mux.frames[0].bits
        super().__init__({"i": In(beats(1)).array(bits), "o": Out(beats(bits, PROFILE_SHARED))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shared = shared = SharedPosition(self._frames)
        output, lead, bits = buffered_output(m, self.o), self.i[0].payload, len(self.i)
        needed = shared.carries_data | 1
        prbs = prbs_bits(m, model.DUMMY_PRBS, bits, step=moves(output), restart=lead.last)
        label = Cat(
            Mux(needed[position], run.payload.data, prbs[position]) for position, run in enumerate(self.i)
        )
        m.d.comb += [
            shared.profile.eq(lead.user.profile),
            shared.step.eq(moves(output)),
            shared.last.eq(lead.last),
            output.valid.eq((Cat(run.valid for run in self.i) | ~needed).all()),
            output.payload.data.eq(label[::-1]),
            output.payload.last.eq(lead.last),
            output.payload.user.profile.eq(lead.user.profile),
            output.payload.user.shared_is_data.eq(shared.shared_is_data),
            [run.ready.eq(moves(output) & needed[position]) for position, run in enumerate(self.i)],
        ]
        return m
