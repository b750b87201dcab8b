"""What the transmitter and the receiver share: the framer, the register file and the blocks' wiring."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import stream, wiring

from mtom.control.register_map import FAULTS, FRAMES, Register
from mtom.modem.modem import Modem
from mtom_rtl.control.axi_lite import register_port
from mtom_rtl.control.framer import FRAME_ERRORS, Framer
from mtom_rtl.control.layouts import NO_PROFILE
from mtom_rtl.control.link_registers import IRQ
from mtom_rtl.control.register_file import MOST_FRAMES_INSIDE, RegisterFile
from mtom_rtl.control.settings import share_config
from mtom_rtl.modem.blocks import BUILDERS, held_copy
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, Pin, heading, section
from mtom_rtl.verilog.library import Library, place_block


def top_ports(modem: Modem, i: Pin, o: Pin) -> dict[str, Pin]:
    ports = {"i": i, "o": o, "s_axil": register_port(modem.registers.address_bits), **FRAME_ERRORS}
    return ports | IRQ if modem.is_framed else ports


class Shell:
    """`frames` is the top's input, once it is guarded. `steps` names a receiver's further counters.

    If `guarded` is given, the guard takes such beats, and the caller connects it and calls `count_faults`.
    """

    def __init__(
        self,
        m: Module,
        library: Library | None,
        top: Part,
        modem: Modem,
        *,
        lengths: Sequence[int] = (),
        steps: Mapping[Register, int] | None = None,
        guarded: stream.Signature | None = None,
        most_frames: int = MOST_FRAMES_INSIDE,
    ) -> None:
        self._m, self._library, self._modem = m, library, modem
        frames = [profile.frame for profile in modem.profiles]
        heading(m, "The guard on the input, and the registers")
        m.submodules.framer = self.guard = framer = Framer(
            guarded or top.i.signature.flip(),
            frames,
            modem.registers,
            lengths,
            modem.design.top_symbols,
            modem.transmitter.matcher if lengths else None,
        )
        m.submodules.registers = self.registers = registers = RegisterFile(
            modem,
            {FRAMES: 1, FAULTS: 1, **(steps or {})},
            is_receiver=steps is not None,
            most_frames=most_frames,
        )
        if guarded is None:
            wiring.connect(m, wiring.flipped(top.i), framer.i)
        wiring.connect(m, wiring.flipped(top.s_axil), registers.s_axil)
        wiring.connect(m, registers.gate, framer.gate)
        share_config(m, registers, framer)
        self.frames, self.delivers = framer.o, moves(top.o) & top.o.payload.last
        if modem.is_framed:
            self.delivers &= top.o.payload.user.profile != NO_PROFILE
            m.d.comb += top.irq.eq(registers.irq)
        m.d.comb += [getattr(top, name).eq(getattr(framer, name)) for name in FRAME_ERRORS]
        m.d.sync += [
            registers.delivered.eq(self.delivers),
            registers.delivered_slot.eq(top.o.payload.user.profile),
        ]
        self.count(FRAMES, self.delivers)
        if modem.is_framed:
            self.report("frame", self.delivers)
        if guarded is None:
            self.count_faults()

    def count_faults(self, *others: Value) -> None:
        """The guard's, and these."""
        is_faulty = Cat(*(getattr(self.guard, name) for name in FRAME_ERRORS), *others).any()
        self.count(FAULTS, is_faulty)
        if self._modem.is_framed:
            self.report("fault", is_faulty)

    def count(self, counter: Register, step: Value) -> None:
        with section(self._m, "What the counters count"):
            self._m.d.sync += getattr(self.registers, counter.name.lower()).eq(step)

    def report(self, event: str, pulse: Value) -> None:
        with section(self._m, "What may raise the interrupt"):
            self._m.d.sync += self.registers.events[event].eq(pulse)

    def place(self, kind: str) -> Any:
        heading(self._m, "The chain of blocks")
        kind = held_copy(self._modem, kind)
        block = place_block(self._m, self._library, kind, lambda: BUILDERS[kind](self._modem))
        share_config(self._m, self.registers, block)
        return block


def connect_by_name(m: Module, source: stream.Interface, sink: stream.Interface, **user: Value) -> None:
    """Each field of the sink's tuser comes from `user`, or else from the source's, or else is 0."""
    given = {name: source.payload.user[name] for name, _ in source.payload.user.shape()} | user
    m.d.comb += [
        sink.payload.data.eq(Value.cast(source.payload.data)),
        sink.payload.last.eq(source.payload.last),
        [sink.payload.user[name].eq(given.get(name, 0)) for name, _ in sink.payload.user.shape()],
        sink.valid.eq(source.valid),
        source.ready.eq(sink.ready),
    ]
