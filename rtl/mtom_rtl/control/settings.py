"""How a block takes its share of the register writes, and keeps it for each profile."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from amaranth.hdl import Array, Const, Module, Mux, Shape, ShapeLike, Signal, Value, ValueLike

from mtom.control.register_bus import SETTLE_CLOCKS, WORD_BITS, WORD_BYTES
from mtom.control.register_map import FRAME, Register, RegisterMap
from mtom.mapping.frame import PADDED_RUN, Frame, Layout
from mtom.mapping.matcher import Matcher
from mtom_rtl.parts.divider import divide
from mtom_rtl.parts.logic import lookup, times
from mtom_rtl.parts.memories import Table
from mtom_rtl.verilog.described import Pin, Pins, gives, section, takes

BYTE_BITS = (WORD_BYTES - 1).bit_length()
_DIVIDEND_BITS = FRAME.fields[0].bits
assert _DIVIDEND_BITS + 4 < SETTLE_CLOCKS
_WRITES = "The last register write, held until the next"
_DIVISIONS = "What follows from a write to FRAME is divided out, a bit a clock"


def config_signature(registers: RegisterMap) -> Pins:
    """Writes with the map's own addresses, which nothing refuses or delays."""
    return Pins(
        {
            "write": gives(1, "high for one clock"),
            "address": gives(registers.address_bits, "in bytes, as in the register map"),
            "data": gives(WORD_BITS, "the register's new word"),
        }
    )


def config_port(registers: RegisterMap) -> dict[str, Pin]:
    """The member `cfg`, which a block has unless its profiles are fixed."""
    return {"cfg": takes(config_signature(registers), "a register write")} if registers.rewritable else {}


def share_config(m: Module, source: Any, *blocks: Any) -> None:
    for block in blocks:
        if hasattr(block, "cfg"):
            m.d.comb += [
                getattr(block.cfg, name).eq(getattr(source.cfg, name))
                for name in source.cfg.signature.members
            ]


def field_of(word: Value, register: Register, name: str) -> Value:
    return next(word[low : low + bits] for each, low, bits, _ in register.fields if each == name)


def slot_of(registers: RegisterMap, address: Value) -> Value:
    return address[-1 - registers.slot_bits : -1]


def selects(registers: RegisterMap, register: Register, address: Value) -> Value:
    """Whether a byte address lies in the aligned range of a slot's register, in any slot."""
    low = BYTE_BITS + register.index_bits
    return address[-1] & (address[low : -1 - registers.slot_bits] == register.offset >> low)


class Settings:
    """The last write to `block.cfg`, held until the next, and the tables that follow such writes.

    All that derives from FRAME is written in one clock in every block, so a reset never leaves half of it.
    """

    def __init__(self, m: Module, block: Any, registers: RegisterMap) -> None:
        self._m, self.registers = m, registers
        self._port = block.cfg if registers.rewritable else None
        self._written: dict[Register, Value] = {}
        self._address: Value = Const(0, registers.address_bits)
        self.word: Value = Const(0, WORD_BITS)
        if self._port is not None:
            self._address = Signal.like(self._address, name="written_address", reset_less=True)
            self.word = Signal.like(self.word, name="written_word", reset_less=True)
            with section(m, _WRITES), m.If(self._port.write):
                m.d.sync += [self._address.eq(self._port.address), self.word.eq(self._port.data)]

    @property
    def slot(self) -> Value:
        return slot_of(self.registers, self._address)

    def index(self, register: Register) -> Value:
        return self._address[BYTE_BITS : BYTE_BITS + register.index_bits]

    def field(self, register: Register, name: str) -> Value:
        return field_of(self.word, register, name)

    @property
    def layout(self) -> Value:
        """The one that was written to FRAME, in a core that can take MODCODs."""
        return self.field(self.registers.frame, "layout")

    @cached_property
    def run_length(self) -> Value:
        """The symbols that were written to FRAME, without any padding."""
        if self._port is None or not self.registers.modcods:
            return self.field(FRAME, "symbols")
        symbols, layout = (
            field_of(self._port.data, self.registers.frame, each) for each in ("symbols", "layout")
        )
        length = Signal.like(symbols, name="written_run_length", reset_less=True)
        with section(self._m, _WRITES), self._m.If(self._port.write):
            self._m.d.sync += length.eq(Mux(layout == Layout.PADDED, PADDED_RUN, symbols))
        return length

    def read_layout(self, frames: Sequence[Frame], profile: Value, enable: ValueLike) -> Value:
        """That of `profile`, one clock later."""
        words = [int(frame.layout) for frame in frames]
        table = self.frame_table("layouts", "The field layout of FRAME", len(self.layout), words, self.layout)
        return table.read(profile, enable)

    def read_final_lanes(
        self, frames: Sequence[Frame], lanes: int, profile: Value, enable: ValueLike
    ) -> Value:
        """The symbols in the last beat of a frame of `profile` in beats of `lanes`, one clock later."""
        symbols = self.field(FRAME, "symbols")
        rest = (
            self.divide("final_lanes", symbols, Const(lanes))[1]
            if lanes.bit_count() > 1
            else symbols[: lanes.bit_length() - 1]
        )
        words = [(frame.symbols - 1) % lanes + 1 for frame in frames]
        table = self.frame_table(
            "final_lanes",
            "The symbols in the last beat",
            range(lanes + 1),
            words,
            Mux(rest == 0, lanes, rest),
        )
        return table.read(profile, enable)

    def by_code(self, values: Iterable[int]) -> Value:
        """The entry for the code that was written to FRAME."""
        return lookup(self.field(FRAME, "code"), values)

    def written(self, register: Register) -> Value:
        """High for the first clock in which a write to `register` is held."""
        if self._port is None:
            return Const(0)
        if register not in self._written:
            pulse = self._written[register] = Signal(name=f"{register.name.lower()}_written")
            is_addressed = selects(self.registers, register, self._port.address)
            with section(self._m, _WRITES):
                self._m.d.sync += pulse.eq(self._port.write & is_addressed)
        return self._written[register]

    @cached_property
    def _divider_ends(self) -> Value:
        if self._port is None:
            return Const(0)
        m, steps = self._m, Signal(range(_DIVIDEND_BITS + 1), name="divider_steps")
        with section(m, _DIVISIONS):
            with m.If(self.written(FRAME)):
                m.d.sync += steps.eq(_DIVIDEND_BITS)
            with m.Elif(steps != 0):
                m.d.sync += steps.eq(steps - 1)
        return steps == 1

    def _when_divided(self, name: str, condition: ValueLike) -> Value:
        pulse, ends = Signal(name=name), self._divider_ends
        with section(self._m, _DIVISIONS):
            self._m.d.sync += pulse.eq(ends & condition)
        return pulse

    @cached_property
    def frame_is_divided(self) -> Value:
        """High for one clock, when the results of `divide` are ready."""
        return self._when_divided("divided", 1)

    @cached_property
    def slot_opens(self) -> Value:
        return self._when_divided("slot_opens", self.field(FRAME, "symbols").any())

    def divide(self, name: str, dividend: Value, divisor: Value) -> tuple[Value, Value]:
        """The quotient and the remainder of two values that follow from FRAME, a bit a clock."""
        if self._port is None:
            return Const(0, _DIVIDEND_BITS), Const(0, len(divisor))
        start = self.written(FRAME)
        with section(self._m, _DIVISIONS):
            return divide(self._m, name, dividend, divisor, start, _DIVIDEND_BITS)

    def table(
        self,
        name: str,
        meaning: str,
        shape: ShapeLike,
        words: Iterable[object],
        rows: int = 1,
        parts: int = 1,
    ) -> Table:
        """With `rows` words for each slot. `words` fills the first slots, and the rest are undefined."""
        depth = self.registers.slots * rows
        return Table(self._m, name, meaning, shape, words, depth, parts if self.registers.rewritable else 0)

    def frame_table(
        self, name: str, meaning: str, shape: ShapeLike, words: Iterable[object], word: ValueLike
    ) -> Table:
        """A word for each slot, which becomes `word` when a write to FRAME opens the slot."""
        table = self.table(name, f"{meaning}, by slot", shape, words)
        table.write(self.slot, word, self.slot_opens)
        return table

    def field_table(self, register: Register, name: str, words: Iterable[int]) -> Table:
        """One field of one register, for each slot."""
        field = self.field(register, name)
        meaning = f"The field {name} of the register {register.name}, by slot"
        table = self.table(f"{register.name.lower()}_{name}", meaning, len(field), words)
        table.write(self.slot, field, self.written(register))
        return table

    def read_by_code(
        self,
        name: str,
        meaning: str,
        frames: Sequence[Frame],
        values: Sequence[int],
        profile: Value,
        enable: ValueLike,
    ) -> Value:
        """The entry of `values` for the code of `profile`, one clock later."""
        if len(set(values)) == 1:
            return Const(values[0])
        words = [values[self.registers.codes.index(frame.code)] for frame in frames]
        shape = Shape(max(values).bit_length())
        return self.frame_table(name, meaning, shape, words, self.by_code(values)).read(profile, enable)


def written_payload_bytes(settings: Settings, matcher: Matcher) -> Value:
    """Those of the profile that was written to FRAME."""
    matched = settings.field(settings.registers.frame, "matched")
    by_code = Array(times(matched, each.count) + sum(each.free_bytes) for each in matcher.batches)
    code = settings.field(FRAME, "code")[: (len(by_code) - 1).bit_length()]
    whole = settings.by_code(code.k // 8 for code in matcher.codes)
    return Mux(matched.any(), by_code[code].as_value(), whole)[: len(whole)]
