"""The message scrambler, for both tops."""

from amaranth.hdl import Cat, Module
from amaranth.lib import stream, wiring

from mtom.fec import scrambler as model
from mtom_rtl.parts.prbs import prbs_bits
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Part, gives, heading, takes


class Scrambler(Part):
    """XORs a stream of bytes with the baseband PRBS, which restarts with each frame. Its latency is one."""

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({"i": takes(signature, "bytes"), "o": gives(signature, "the same, XORed")})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The sequence, a beat at a time")
        output, beat = buffered_output(m, self.o), self.i.payload
        prbs = prbs_bits(m, model.BASEBAND_PRBS, len(beat.data), step=moves(self.i), restart=beat.last)
        as_bytes = Cat(prbs[bit ^ 7] for bit in range(len(prbs)))  # a byte's first bit is its highest
        m.d.comb += [
            output.payload.data.eq(beat.data ^ as_bytes),
            output.payload.last.eq(beat.last),
            output.payload.user.eq(beat.user),
            output.valid.eq(self.i.valid),
            self.i.ready.eq(output.ready),
        ]
        return m


def scrambled(m: Module, scrambler: model.Scrambler, source: stream.Interface) -> stream.Interface:
    """`source` behind a scrambler, if the design has one."""
    if not scrambler.enabled:
        return source
    m.submodules.scrambler = block = Scrambler(stream.Signature(source.payload.shape()))
    wiring.connect(m, source, block.i)
    return block.o
