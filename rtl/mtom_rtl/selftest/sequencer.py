"""The order of the tester's frames."""

from amaranth.hdl import Module, Mux, Signal

from mtom.control.register_bus import WORD_BITS
from mtom.control.register_map import FRAME
from mtom.modem.modem import Modem
from mtom.selftest.registers import MOST_TURNS
from mtom.selftest.tester import VARIED_BITS
from mtom_rtl.control.settings import Settings, config_port, written_payload_bytes
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.streams import moves
from mtom_rtl.selftest.channel import RUN_PINS
from mtom_rtl.selftest.messages import orders_of
from mtom_rtl.verilog.described import Part, gives, heading, takes

FRAMES_UNDER_WAY = 12  # more than the two tops need to stay at work
_LOOKUP_CLOCKS = 3


class Sequencer(Part):
    """Orders a run's frames, a few ahead of those that have been checked. A closed slot ends the run."""

    def __init__(self, modem: Modem) -> None:
        self._modem, registers = modem, modem.registers
        super().__init__(
            {
                "o": gives(orders_of(modem), "a frame to send"),
                **RUN_PINS,
                "frames": takes(WORD_BITS, "how many"),
                "stop": takes(1, "no more are to be sent"),
                "seed": takes(VARIED_BITS, "its lower bits"),
                "last_turn": takes(range(MOST_TURNS), "after which the order starts again"),
                "turn": gives(range(MOST_TURNS), "the next frame's place in the order"),
                "slot": takes(registers.slot_bits, "the slot there, a clock later"),
                "checked": takes(1, "a frame has come back"),
                "running": gives(1, "frames are still to be sent or checked"),
                "closed": gives(1, "the run met a closed slot"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, registers, frames = Module(), self._modem.registers, self._modem.transmitter.frames
        heading(m, "What the tops have been told of each slot")
        settings, spare = Settings(m, self, registers), [0] * (registers.slots - len(frames))
        codes = [registers.codes.index(each.code) for each in frames]
        code = settings.field_table(FRAME, "code", codes + spare).read(self.slot)
        symbols = settings.field_table(FRAME, "symbols", [each.symbols for each in frames] + spare).read(
            self.slot
        )
        if registers.has_matcher:
            matcher, length = self._modem.matcher, self.o.payload.bytes
            table = settings.table(
                "payloads",
                "Their bytes, by slot",
                len(length),
                map(matcher.payload_bytes, range(len(frames))),
            )
            table.write(settings.slot, written_payload_bytes(settings, matcher), settings.written(FRAME))
            m.d.comb += length.eq(table.read(self.slot))

        heading(m, "Look each frame's slot up, and order it")
        left = Signal(WORD_BITS)
        number = Signal(VARIED_BITS, reset_less=True)
        under_way = Signal(range(FRAMES_UNDER_WAY + 1))
        waited = Signal(range(_LOOKUP_CLOCKS + 1))
        has_more = Signal()
        is_due = wire(m, "is_due", has_more & (waited == _LOOKUP_CLOCKS) & (under_way != FRAMES_UNDER_WAY))
        m.d.comb += [
            self.o.valid.eq(is_due & symbols.any()),
            self.o.payload.profile.eq(self.slot),
            self.o.payload.code.eq(code),
            self.o.payload.variation.eq(number ^ self.seed),
        ]
        m.d.sync += [
            waited.eq(waited + (waited != _LOOKUP_CLOCKS)),
            under_way.eq(under_way + moves(self.o) - self.checked),
            has_more.eq(left.any()),
            self.running.eq(self.start | left.any() | has_more | under_way.any()),
        ]
        with m.If(self.start):
            m.d.sync += [
                left.eq(self.frames),
                number.eq(self.first),
                self.turn.eq(0),
                waited.eq(0),
                self.closed.eq(0),
            ]
        with m.Elif(moves(self.o)):
            m.d.sync += [left.eq(left - 1), number.eq(number + 1), waited.eq(0)]
            m.d.sync += self.turn.eq(Mux(self.turn == self.last_turn, 0, self.turn + 1))
        with m.Elif(is_due & ~symbols.any()):
            m.d.sync += [left.eq(0), self.closed.eq(1)]
        with m.If(self.stop):
            m.d.sync += [left.eq(0), waited.eq(0)]
        return m
