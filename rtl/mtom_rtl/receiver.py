"""The RX top."""

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import receiver as model
from mtom_rtl.decoder import Decoder
from mtom_rtl.deinterleaver import Deinterleaver
from mtom_rtl.demapper import Demapper
from mtom_rtl.dummy_removal import DummyRemoval
from mtom_rtl.framer import FRAME_ERRORS, guard_input
from mtom_rtl.scrambler import scrambled
from mtom_rtl.shared_position import SharedPosition
from mtom_rtl.streams import IQ, PROFILE_SCALE, PROFILE_STATUS, beats, moves
from mtom_rtl.verilog import Library, place_block


class Receiver(wiring.Component):
    """A sample in every clock while the decoder keeps up, and message bytes out with their status."""

    def __init__(self, receiver: model.Receiver) -> None:
        self._model = receiver
        super().__init__(
            {
                "i": In(beats(IQ, PROFILE_SCALE)),
                "o": Out(beats(8 * receiver.decoder.message_bytes, PROFILE_STATUS)),
                **{name: Out(1) for name in FRAME_ERRORS},
            }
        )

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        chain = self._model
        samples = guard_input(m, self, [frame.symbols for frame in chain.frames])
        demapper = place_block(m, platform, "demapper", lambda: Demapper(chain.demapper))
        removal = place_block(m, platform, "dummy_removal", lambda: DummyRemoval(chain.dummy_removal))
        deinterleaver = place_block(m, platform, "deinterleaver", lambda: Deinterleaver(chain.deinterleaver))
        decoder = place_block(m, platform, "decoder", lambda: Decoder(chain.decoder))
        _connect_with_more_user_bits(m, samples, demapper.i)
        if any(len(luts) > 1 for luts in chain.demapper.mapper.luts):
            m.submodules.shared = shared = SharedPosition(chain.frames)
            m.d.comb += [
                shared.profile.eq(samples.payload.user.profile),
                shared.step.eq(moves(samples)),
                shared.last.eq(samples.payload.last),
                demapper.i.payload.user.shared_is_data.eq(shared.shared_is_data),
            ]
        wiring.connect(m, demapper.o, removal.i)
        for run, position in zip(removal.o, deinterleaver.i, strict=True):
            wiring.connect(m, run, position)
        _connect_with_more_user_bits(m, deinterleaver.o, decoder.i)  # a limit of 0 is the design's own
        wiring.connect(m, scrambled(m, chain.scrambler, decoder.o), wiring.flipped(self.o))
        return m


def _connect_with_more_user_bits(m: Module, source: stream.Interface, sink: stream.Interface) -> None:
    """The sink's user field extends the source's, and the added bits are 0."""
    m.d.comb += [sink.payload.eq(source.payload), sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
