"""The dummy-bit MUX."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring

from mtom.control.register_map import RegisterMap
from mtom.mapping import dummy_mux as model
from mtom.mapping.frame import PADDING
from mtom_rtl.control.layouts import PROFILE, beats, with_shared
from mtom_rtl.control.settings import config_port, share_config
from mtom_rtl.mapping.shared_position import SharedPosition
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.prbs import prbs_bits
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Part, gives, heading, section, takes


class DummyMux(Part):
    """One stream of bits in for each label position, and one label out every clock.

    A label leaves when every position that carries data in it has a bit. The first position always does,
    so its tlast and profile stand for the frame. It is taken two clocks before the others.
    """

    LATENCY = SharedPosition.LATENCY + 1

    def __init__(self, mux: model.DummyMux, registers: RegisterMap) -> None:
        self._frames, self._registers, bits = mux.frames, registers, registers.bits
        super().__init__(
            {
                "i": takes(beats(1), "a bit for one label position; stream 0 is the first's", bits),
                "o": gives(beats(bits, with_shared(PROFILE)), "a label, with the first position highest"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "Each position takes a data bit, or else one of the dummy sequence")
        m.submodules.shared = shared = SharedPosition(self._frames, self._registers, beats(1))
        share_config(m, self, shared)
        wiring.connect(m, wiring.flipped(self.i[0]), shared.i)
        output, lead, runs = buffered_output(m, self.o), shared.o.payload, [shared.o, *self.i[1:]]
        if self._registers.modcods:
            output = self._before_padding(m, output, shared.is_padded)
        needed = wire(m, "needed", shared.carries_data | 1)
        prbs = prbs_bits(m, model.DUMMY_PRBS, len(runs), step=moves(output), restart=lead.last)
        if self._registers.modcods:
            prbs = Mux(shared.is_padded, 0, Cat(prbs))
        label = Cat(
            Mux(needed[position], run.payload.data, prbs[position]) for position, run in enumerate(runs)
        )
        m.d.comb += [
            output.valid.eq((Cat(run.valid for run in runs) | ~needed).all()),
            output.payload.data.eq(label[::-1]),
            output.payload.last.eq(lead.last),
            output.payload.user.profile.eq(lead.user.profile),
            output.payload.user.shared_is_data.eq(shared.shared_is_data),
            [run.ready.eq(moves(output) & needed[position]) for position, run in enumerate(runs)],
        ]
        return m

    def _before_padding(self, m: Module, output: stream.Interface, is_padded: Value) -> stream.Interface:
        """The stream to drive in the place of `output`."""
        labels = stream.Signature(output.payload.shape()).create(path=("labels",))
        with section(m, f"A frame of 128APSK ends with {PADDING} labels of all ones"):
            pads = Signal()
            left = Signal(range(PADDING), name="padding_left", reset_less=True)
            profile = Signal.like(labels.payload.user.profile, name="padded_profile", reset_less=True)
            m.d.comb += [
                labels.ready.eq(output.ready & ~pads),
                output.valid.eq(labels.valid | pads),
                output.payload.data.eq(Mux(pads, -1, labels.payload.data)),
                output.payload.last.eq(Mux(pads, left == 0, labels.payload.last & ~is_padded)),
                output.payload.user.eq(Mux(pads, profile, labels.payload.user)),
            ]
            with m.If(~pads):
                m.d.sync += [left.eq(PADDING - 1), profile.eq(labels.payload.user.profile)]
                m.d.sync += pads.eq(moves(labels) & labels.payload.last & is_padded)
            with m.Elif(output.ready):
                m.d.sync += [left.eq(left - 1), pads.eq(left != 0)]
        return labels
