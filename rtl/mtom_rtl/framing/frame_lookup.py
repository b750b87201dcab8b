"""The frame that a header's byte names."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from mtom.control.register_map import FRAME, TRACKING, RegisterMap
from mtom.framing.header import (
    DUMMY_CODES,
    DUMMY_SYMBOLS,
    HEADER_SYMBOLS,
    KINDS,
    SLOT_CODES,
    standard_symbols,
)
from mtom.framing.synchroniser import Synchroniser
from mtom.framing.tracker import LONGEST_WAIT
from mtom_rtl.control.settings import Settings
from mtom_rtl.parts.logic import times, truth_table
from mtom_rtl.parts.memories import Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.verilog.described import Fields, heading

LENGTH_BITS = LONGEST_WAIT.bit_length()


def header_layout(registers: RegisterMap) -> Fields:
    aids = {each.name: (each.bits, "as in TRACKING, if the frame passes") for each in TRACKING.fields}
    return Fields(
        code=(8, "the header's"),
        length=(LENGTH_BITS, "the frame's, or only the header's if its code is unknown"),
        has_pilots=(1, "their places count, as they do in a dummy frame"),
        passes=(1, "its data is to be passed on"),
        slot=(registers.slot_bits, "if so, its profile's"),
        **(aids if registers.tracking else {}),
    )


class FrameLookup:
    """The code holds still for long, so each step may take a clock of its own."""

    def __init__(
        self, m: Module, tracker: Any, synchroniser: Synchroniser, registers: RegisterMap, pipeline: Pipeline
    ) -> None:
        heading(m, "The frame that a code names")
        self._m, self._step, self._model, self._pipeline = m, tracker.step, synchroniser, pipeline
        self._registers, self._settings = registers, Settings(m, tracker, registers)
        self._pilots = synchroniser.framing.pilots

    def frame_of(self, code: Value) -> data.View:
        m, pipeline, registers = self._m, self._pipeline, self._registers
        has_slot, slot = (self._written_slot if registers.tracking else self._fixed_slot)(code[1:])
        is_dummy = pipeline.register("is_dummy", code[1:].matches(*(each >> 1 for each in DUMMY_CODES)), 0)
        entries = self._entry_of(slot.value)
        entry, passing = entries.at(3), 5 + 2 * len(registers.tracking)  # as late as the length
        is_named = has_slot.at(3) & entry.symbols.any()
        if registers.tracking:
            is_named &= entry.kind == code[1:]
        is_open = has_length = pipeline.register("is_open", is_named, 3)
        if registers.tracking:
            entry, has_length = self._or_standard(entries.at(4), is_open.value, code[1:])
        count = pipeline.register("pilots", Mux(code[0], times(entry.runs, self._pilots.length), 0), 3)
        plain = pipeline.register("plain_length", entry.symbols + HEADER_SYMBOLS, 3)
        other = Mux(is_dummy.at(4), HEADER_SYMBOLS + DUMMY_SYMBOLS, HEADER_SYMBOLS)
        length = pipeline.register(
            "length", Mux(has_length.value, plain.value + count.value, other)[:LENGTH_BITS], 4
        )
        foreign = {"is_foreign": (1, "it is neither the core's nor a dummy")} if registers.tracking else {}
        frame = Signal(
            Fields(**header_layout(registers).described, is_known=(1, "its length is known"), **foreign)
        )
        m.d.comb += [
            frame.code.eq(code),
            frame.length.eq(length.value),
            frame.has_pilots.eq(code[0] | is_dummy.value),
            frame.passes.eq(is_open.at(passing)),
            frame.slot.eq(slot.value),
            frame.is_known.eq(has_length.at(5) | is_dummy.value),
        ]
        for register in registers.tracking:
            m.d.comb += frame.is_foreign.eq(~is_open.at(passing) & ~is_dummy.value)
            for name in (each.name for each in register.fields):
                words = (getattr(each, name) for each in self._model.aids)
                table = self._settings.field_table(register, name, words)
                word = table.read(slot.value, self._step & ~self._settings.written(register))
                m.d.comb += frame[name].eq(pipeline.register(name, word, 3).value)
        return frame

    def _fixed_slot(self, kind: Value) -> tuple[Staged, Staged]:
        count, slots = self._registers.slots, {each: slot for slot, each in enumerate(SLOT_CODES)}
        kinds = [slots.get(2 * each, count) for each in range(KINDS)]
        return (
            self._pipeline.register("has_slot", truth_table(kind, [each < count for each in kinds]), 0),
            self._pipeline.register("slot", truth_table(kind, [each * (each < count) for each in kinds]), 0),
        )

    def _written_slot(self, kind: Value) -> tuple[Staged, Staged]:
        """The one that was last given this kind. It may have got another since."""
        settings, registers = self._settings, self._registers
        words = [self._model.framing.slot_of(2 * each) or 0 for each in range(KINDS)]
        meaning = "The slot that was last written with each field header"
        table = Table(self._m, "slots", meaning, registers.slot_bits, words, parts=int(registers.rewritable))
        table.write(settings.field(registers.frame, "header"), settings.slot, settings.frame_is_divided)
        slot = self._pipeline.register("slot", table.read(kind, self._step & ~settings.frame_is_divided), 0)
        return self._pipeline.register("has_slot", slot.value < registers.slots, 1), slot

    def _sizes(self, symbols: int) -> dict[str, int]:
        return {"symbols": symbols, "runs": max(symbols - 1, 0) // self._pilots.period}

    def _size_fields(self, longest: int) -> dict[str, tuple[Any, str]]:
        return {
            "symbols": (FRAME.fields[0].bits, "of data, or 0 if the slot is closed"),
            "runs": (range((longest - 1) // self._pilots.period + 2), "of pilots"),
        }

    def _entry_of(self, slot: Value) -> Staged:
        settings, registers = self._settings, self._registers
        symbols = settings.field(FRAME, "symbols")
        runs = settings.divide("runs", (symbols - 1)[: len(symbols)], Value.cast(self._pilots.period))[0]
        fields, words = self._size_fields(registers.longest_code), list(map(self._sizes, self._model.symbols))
        written = [symbols, runs]
        if registers.tracking:
            written.insert(0, kind := settings.field(registers.frame, "header"))
            fields = {"kind": (len(kind), "the field header of FRAME"), **fields}
            words = [each | {"kind": self._model.framing.code_of(at) >> 1} for at, each in enumerate(words)]
        words += [{}] * (registers.slots - len(words))
        table = settings.table("lengths", "The frame of each slot", Fields(**fields), words)
        table.write(settings.slot, Cat(written), settings.frame_is_divided)
        return self._pipeline.carry("entry", table.read(slot, self._step & ~settings.frame_is_divided), 2)

    def _or_standard(self, entry: data.View, is_open: Value, kind: Value) -> tuple[data.View, Staged]:
        """A MODCOD that the core does not hold has a known length too, so the lock outlasts it."""
        lengths = standard_symbols()
        layout = Fields(**self._size_fields(max(self._registers.longest_code, *lengths.values())))
        words = [self._sizes(lengths.get(2 * each, 0)) for each in range(KINDS)]
        table = Table(self._m, "modcods", "The frame of each of the standard's kinds", layout, words)
        standard = self._pipeline.register("standard", table.read(kind, self._step), 2).value
        chosen = Signal(layout, name="chosen_entry", reset_less=True)
        self._pipeline.add(2, chosen.eq(Mux(is_open, Cat(entry.symbols, entry.runs), standard)))
        return chosen, self._pipeline.register("has_length", chosen.symbols.any(), 3)
