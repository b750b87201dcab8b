"""The guard on the input of the transmitter and the receiver."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.control.register_map import FRAME, RegisterMap
from mtom.mapping.frame import Frame
from mtom.mapping.matcher import Matcher
from mtom_rtl.control.layouts import with_code
from mtom_rtl.control.settings import Settings, config_port, written_payload_bytes
from mtom_rtl.parts.logic import lookup
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_input, buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, Pins, gives, heading, takes
from mtom_rtl.verilog.widths import index_bits

FRAME_ERRORS = {
    "early_tlast": gives(1, "pulses when a frame ends early, and is filled up with zeros"),
    "missing_tlast": gives(1, "pulses when a frame reaches its length without tlast"),
    "unknown_profile": gives(1, "pulses when a frame names no open profile, and is dropped"),
}
_FRAME_MEANINGS = {
    "is_open": "it holds a profile",
    "code": "its code's index",
    "symbols": "its length",
    "payload": "its bytes",
}


def gate_signature(registers: RegisterMap) -> Pins:
    """Between the register file and the framer, so that no slot changes under one of its frames."""
    return Pins(
        {
            "locked": gives(1, "no beat of this slot may be looked up"),
            "slot": gives(registers.slot_bits, "the slot that is being written"),
            "waiting": takes(1, "a frame of it has been looked up, and is not yet admitted"),
            "admitted": takes(1, "a frame entered in the clock before"),
            "admitted_slot": takes(registers.slot_bits, "that frame's slot"),
        }
    )


class Framer(Part):
    """Passes only whole frames of open profiles, with their code, so that nothing behind can lose its place.

    A frame's first beat sets its profile, and so its length. An early last beat fills the frame up with
    zeros. A frame ends at its length whether or not a beat says so. A frame of an unknown profile is
    dropped, up to its last beat.
    """

    LATENCY = 3

    def __init__(
        self,
        signature: stream.Signature,
        frames: Sequence[Frame],
        registers: RegisterMap,
        lengths: Sequence[int] = (),
        symbols: int = 1,
        matcher: Matcher | None = None,
    ) -> None:
        """A frame has `lengths[code]` beats if they are given, and else one for so many `symbols`.

        Before a `matcher` it has as many as its slot's payload has bytes.
        """
        self._matcher = matcher
        self._frames, self._registers, self._lengths, self._symbols = frames, registers, lengths, symbols
        self._count = range(max(lengths or [registers.longest_code]) + 1)
        self._follows_synchroniser = registers.is_framed and not lengths
        remaining = {"remaining": gives(self._count, "about the beats that the frame still lacks")}
        super().__init__(
            {
                "i": takes(signature, "the top's input"),
                "o": gives(with_code(signature), "the same, in whole frames"),
                "gate": takes(gate_signature(registers), "the lock on a slot"),
                **FRAME_ERRORS,
                **(remaining if self._follows_synchroniser else {}),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "A register slice on each side")
        registers, gate, output = self._registers, self.gate, buffered_output(m, self.o)
        source = buffered_input(m, self.i)
        heading(m, "Look up each beat's profile")
        advance = Signal()
        arriving = source.payload.user.profile
        is_held_back = gate.locked & (arriving == gate.slot)
        m.d.comb += source.ready.eq(advance & ~(source.valid & is_held_back))
        frame = self._read_frame(m, arriving, advance)
        with Pipeline(m, advance) as pipeline:
            valid = pipeline.flag("valid", source.valid & ~is_held_back).at(1)
            beat = pipeline.carry("beat", source.payload).at(1)
            has_slot = pipeline.carry("has_slot", arriving < registers.slots).at(1)

        heading(m, "Count the frame's beats, and fill it up or drop it")
        remaining = Signal(self._count, reset_less=True)
        if self._follows_synchroniser:
            m.d.comb += self.remaining.eq(remaining)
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
            if self._matcher:
                length = frame.payload
            elif self._lengths:
                length = lookup(frame.code, self._lengths)
            else:
                length = self._beats(frame.symbols, beat.user)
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

    def _beats(self, symbols: Value, user: data.View) -> Value:
        """A wide frame's first symbols may have come in the beat before."""
        if not (places := self._symbols.bit_length() - 1):
            return symbols
        return (symbols + ~user.carried[:places])[places:]

    def _read_frame(self, m: Module, profile: Signal, enable: Signal) -> data.View:
        registers, settings = self._registers, Settings(m, self, self._registers)
        assert min(self._lengths, default=3) >= 3
        symbols = settings.field(FRAME, "symbols")
        fields = {
            "is_open": symbols.any(),
            "code": settings.field(FRAME, "code")[: index_bits(len(registers.codes))],
        }
        fields |= {} if self._lengths else {"symbols": symbols}
        fields |= {"payload": written_payload_bytes(settings, self._matcher)} if self._matcher else {}
        layout = Fields(**{name: (len(value), _FRAME_MEANINGS[name]) for name, value in fields.items()})
        words = [
            {"is_open": 1, "code": registers.codes.index(frame.code)}
            | ({} if self._lengths else {"symbols": frame.symbols})
            | ({"payload": self._matcher.payload_bytes(slot)} if self._matcher else {})
            for slot, frame in enumerate(self._frames)
        ]
        words += [{}] * (registers.slots - len(words))
        table = settings.table("frames", "The frame of each slot", layout, words)
        # A synchroniser does the closing itself, and the frames that it has taken in must still pass.
        lands = settings.slot_opens if self._follows_synchroniser else settings.frame_is_divided
        table.write(settings.slot, Cat(fields.values()), lands)
        return table.read(profile, enable)
