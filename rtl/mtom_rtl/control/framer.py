"""The guard on the input of the transmitter and the receiver."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from mtom.control.register_map import FRAME, RegisterMap
from mtom.mapping.frame import Frame
from mtom_rtl.control.layouts import with_code
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.parts.logic import lookup
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_input, buffered_output, moves
from mtom_rtl.verilog.widths import index_bits

FRAME_ERRORS = ("early_tlast", "missing_tlast", "unknown_profile")


def gate_signature(registers: RegisterMap) -> wiring.Signature:
    """Between the register file and the framer, so that no slot changes under one of its frames.

    While `locked`, no beat of `slot` is looked up. A frame of it that has been is `waiting`, until the
    clock before it is `admitted`.
    """
    slot = registers.slot_bits
    return wiring.Signature(
        {"locked": Out(1), "slot": Out(slot), "waiting": In(1), "admitted": In(1), "admitted_slot": In(slot)}
    )


class Framer(wiring.Component):
    """Passes only whole frames of open profiles, with their code, so that nothing behind can lose its place.

    A frame's first beat sets its profile, and so its length: `lengths[code]` if they are given, or else its
    symbols. An early `last` fills the frame up with zeros. A frame ends at its length whether or not `last`
    says so. A frame of an unknown profile is dropped, up to its `last`. Each fault pulses its output.
    """

    LATENCY = 3

    def __init__(
        self,
        signature: stream.Signature,
        frames: Sequence[Frame],
        registers: RegisterMap,
        lengths: Sequence[int] = (),
    ) -> None:
        self._frames, self._registers, self._lengths = frames, registers, lengths
        super().__init__(
            {
                "i": In(signature),
                "o": Out(with_code(signature)),
                "gate": In(gate_signature(registers)),
                **{name: Out(1) for name in FRAME_ERRORS},
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers, gate, output = self._registers, self.gate, buffered_output(m, self.o)
        source = buffered_input(m, self.i)
        advance = Signal()
        arriving = source.payload.user.profile
        is_held_back = gate.locked & (arriving == gate.slot)
        m.d.comb += source.ready.eq(advance & ~(source.valid & is_held_back))
        frame = self._read_frame(m, arriving, advance)
        with Pipeline(m, advance) as pipeline:
            valid = pipeline.flag("valid", source.valid & ~is_held_back).at(1)
            beat = pipeline.carry("beat", source.payload).at(1)
            has_slot = pipeline.carry("has_slot", arriving < registers.slots).at(1)

        remaining = Signal(range(max(self._lengths or [registers.longest_code]) + 1), reset_less=True)
        held = Signal.like(output.payload.user, reset_less=True)
        opening = Signal(init=1)
        ending = Signal()
        padding = Signal()
        dropping = Signal()
        unknown = opening & ~dropping & ~(has_slot & frame.is_open)
        m.d.sync += [getattr(self, name).eq(0) for name in FRAME_ERRORS]
        m.d.sync += [gate.admitted.eq(moves(output) & opening), gate.admitted_slot.eq(beat.user.profile)]
        m.d.comb += [
            output.payload.data.eq(Mux(padding, 0, beat.data)),
            output.payload.last.eq(ending),
            output.payload.user.eq(Mux(padding, held, beat.user)),
            output.payload.user.profile.eq(
                Mux(opening, beat.user.profile[: registers.slot_bits], held.profile)
            ),
            output.payload.user.code.eq(
                Mux(opening, frame.code, held.code) if len(registers.codes) > 1 else 0
            ),
            output.valid.eq(padding | valid & ~dropping & ~unknown),
            advance.eq(~valid | ~padding & (output.ready | dropping | unknown)),
            gate.waiting.eq(valid & (opening | padding) & (beat.user.profile == gate.slot) & frame.is_open),
        ]
        with m.If(valid & (dropping | unknown)):
            m.d.sync += [dropping.eq(~beat.last), self.unknown_profile.eq(unknown)]
        with m.If(moves(output)):
            length = lookup(frame.code, self._lengths) if self._lengths else frame.symbols
            m.d.sync += [
                remaining.eq(Mux(opening, length, remaining - 1)),  # counting the beat that leaves now
                opening.eq(ending),
                ending.eq(~opening & (remaining == 3)),
                held.eq(output.payload.user),
                padding.eq(~ending & (padding | beat.last)),
                self.early_tlast.eq(~padding & beat.last & ~ending),
                self.missing_tlast.eq(~padding & ~beat.last & ending),
            ]
        return m

    def _read_frame(self, m: Module, profile: Signal, enable: Signal) -> data.View:
        registers, settings = self._registers, Settings(m, self, self._registers)
        assert min(self._lengths, default=3) >= 3
        symbols = settings.field(FRAME, "symbols")
        fields = {
            "is_open": symbols.any(),
            "code": settings.field(FRAME, "code")[: index_bits(len(registers.codes))],
        }
        fields |= {} if self._lengths else {"symbols": symbols}
        layout = data.StructLayout({name: len(value) for name, value in fields.items()})
        words = [
            {"is_open": 1, "code": registers.codes.index(frame.code)}
            | ({} if self._lengths else {"symbols": frame.symbols})
            for frame in self._frames
        ]
        table = settings.table("frames", layout, words + [{}] * (registers.slots - len(words)))
        table.write(settings.slot, Cat(fields.values()), settings.frame_is_divided)
        return table.read(profile, enable)
