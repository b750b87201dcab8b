"""The registers behind a top's AXI4-Lite port: its counters, and the checks on writes to its profiles."""

import math
from collections.abc import Mapping, Sequence

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from mtom.control import register_map as model
from mtom.control.register_bus import SETTLE_CLOCKS, WORD_BITS
from mtom.control.register_map import BUILD, DECODING, FRAME, ID, STATUS, Register
from mtom.framing.header import DUMMY_CODES
from mtom.mapping.frame import PADDED_RUN, PADDING, Layout
from mtom.mapping.matcher import BLOCKS, most_batch_bytes
from mtom.modem.modem import Modem
from mtom.modem.register_image import build_digest, scalar_words
from mtom_rtl.control.axi_lite import AxiLite, register_port
from mtom_rtl.control.framer import gate_signature
from mtom_rtl.control.link_registers import WRITABLE, link_answers, link_ports
from mtom_rtl.control.settings import BYTE_BITS, Settings, config_signature, field_of, selects, slot_of
from mtom_rtl.parts.logic import fits, lookup, select, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes

# Clocks from the start of an access. By the first, the lock has acted and the checks have settled.
_DECIDE, _ANSWER = 4, 7
MOST_FRAMES_INSIDE = 15


class RegisterFile(Part):
    """Answers AXI4-Lite, keeps the counters, and passes the writes that are safe to the blocks."""

    def __init__(
        self,
        modem: Modem,
        steps: Mapping[Register, int],
        *,
        is_receiver: bool,
        most_frames: int = MOST_FRAMES_INSIDE,
    ) -> None:
        """`steps` gives the width of each counter's input, which has its name in lower case."""
        self._modem, self._registers, self._counters = modem, modem.registers, list(steps)
        self._is_receiver, self._most_frames, registers = is_receiver, most_frames, modem.registers
        super().__init__(
            {
                "s_axil": register_port(registers.address_bits),
                "cfg": gives(config_signature(registers), "a write that was accepted"),
                "gate": gives(gate_signature(registers), "the lock on a slot"),
                "delivered": takes(1, "a frame has left the top"),
                "delivered_slot": takes(registers.slot_bits, "that frame's slot"),
                **{
                    each.name.lower(): takes(bits, f"is added to {each.name}") for each, bits in steps.items()
                },
                **(link_ports(registers.slots, is_receiver=is_receiver) if registers.is_framed else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = self._registers
        heading(m, "The bus")
        m.submodules.port = port = AxiLite(registers.address_bits)
        wiring.connect(m, wiring.flipped(self.s_axil), port.s_axil)
        access, slot = port.access, slot_of(registers, port.access.address)
        with Pipeline(m, titles={0: "which register is meant, and whether the word suits it"}) as pipeline:

            def settled(name: str, value: Value) -> Value:
                """The address and the word hold still, so each check can take a clock of its own."""
                return pipeline.register(name, value, 0).value

            heading(m, "The frames inside the core, by slot")
            hits = {
                each: settled(f"is_{each.name.lower()}", self._hit(each, access.address))
                for each in (*registers.globals, *registers.slot_registers)
            }
            busy = settled("busy", self._is_busy(m, slot))
            closes = hits[FRAME] & settled("is_zero", field_of(access.word, FRAME, "symbols") == 0)
            legal = {
                each: settled(f"fits_{each.name.lower()}", fit)
                for each, fit in self._legal_words(access.word).items()
            }
            changes_slot = settled(
                "changes_slot", closes | ~busy & Cat(hits[each] & legal[each] for each in legal).any()
            )
            changes_slot &= registers.rewritable

            heading(m, "Each access is decided, and then answered, at a fixed clock")
            readable = wire(
                m, "readable", Cat(hit for each, hit in hits.items() if model.READ in each.access).any()
            )
            is_free = wire(
                m,
                "is_free",
                Cat(hits[each] for each in (*registers.counters, *WRITABLE) if each in hits).any(),
            )
            allowed = wire(
                m, "allowed", Mux(access.is_write, access.is_whole & (changes_slot | is_free), readable)
            )
            elapsed = Signal(range(_ANSWER + SETTLE_CLOCKS + 2))
            accepted = Signal()
            final = Mux(accepted & access.is_write & hits[FRAME], _ANSWER + SETTLE_CLOCKS, _ANSWER)
            writes = Signal()
            m.d.sync += [
                elapsed.eq(Mux(access.pending, elapsed + 1, 0)),
                access.done.eq(access.pending & (elapsed == final)),
                writes.eq(0),
                self.gate.locked.eq(access.pending & access.is_write & access.address[-1]),
            ]
            with m.If(elapsed == _DECIDE):
                m.d.sync += [accepted.eq(allowed), writes.eq(allowed & access.is_write)]

            heading(m, "The counters, and all else that can be read")
            answers = {ID: Const(model.MAP_ID), BUILD: Const(build_digest(self._modem)), STATUS: busy}
            steps = {each: getattr(self, each.name.lower()) for each in self._counters}
            steps[model.REFUSED_WRITES] = access.done & access.is_write & ~accepted
            answers |= {each: _count(m, each, step, writes & hits[each]) for each, step in steps.items()}
            answers |= self._read_back(m, slot)
            if registers.is_framed:
                answers |= link_answers(
                    m, self, access.word, {each: writes & hits[each] for each in WRITABLE}
                )
            m.d.comb += [
                access.refused.eq(~accepted),
                access.answer.eq(
                    wire(m, "answer", select(Cat(hits[each] for each in answers), list(answers.values())))
                ),
                self.gate.slot.eq(slot),
                self.cfg.write.eq(writes),
                self.cfg.address.eq(access.address),
                self.cfg.data.eq(access.word),
            ]
        return m

    def _hit(self, register: Register, address: Value) -> Value:
        if register in self._registers.globals:
            return address[BYTE_BITS:] == register.offset >> BYTE_BITS
        index = address[BYTE_BITS : BYTE_BITS + register.index_bits]
        exists = _below(slot_of(self._registers, address), self._registers.slots) & _below(
            index, register.count
        )
        return selects(self._registers, register, address) & exists

    def _legal_words(self, word: Value) -> dict[Register, Value]:
        registers, codes = self._registers, self._registers.codes
        symbols, code = (field_of(word, FRAME, name) for name in ("symbols", "code"))
        shortest = lookup(code, (math.ceil(each.n / registers.bits) for each in codes))
        point = self._modem.transmitter.mapper.point
        is_frame = (
            (code < len(codes))
            & (symbols >= shortest)
            & (symbols <= lookup(code, (each.n for each in codes)))
        )
        if registers.modcods:
            has_room = lookup(code, (PADDED_RUN <= each.n <= PADDED_RUN * registers.bits for each in codes))
            is_padded = field_of(word, registers.frame, "layout") == Layout.PADDED
            is_frame &= ~is_padded | has_room & (symbols == PADDED_RUN + PADDING)
        if registers.has_matcher:
            matcher, matched = self._modem.matcher, field_of(word, registers.frame, "matched")
            can_match = lookup(code, (each.can_match for each in matcher.batches)) & (symbols == shortest)
            is_frame &= (matched == 0) | can_match & (matched >= BLOCKS) & (
                matched <= most_batch_bytes(matcher.block)
            )
        if registers.tracking:
            is_frame &= field_of(word, registers.frame, "header") > max(DUMMY_CODES) >> 1
        return {
            FRAME: is_frame,
            **{each: field_of(word, each, "phase_bits") != 1 for each in registers.tracking},
            DECODING: Cat(field_of(word, DECODING, field.name).any() for field in DECODING.fields).all(),
            registers.places: field_of(word, registers.places, "place") < registers.places.count,
            registers.points: Cat(
                fits(field_of(word, registers.points, axis).as_signed(), point) for axis in "iq"
            ).all(),
            **{each: field_of(word, each, "noise").any() for each in registers.table_settings},
            **dict.fromkeys(registers.llr_tables, Const(1)),
        }

    def _is_busy(self, m: Module, slot: Value) -> Value:
        gate, inside = self.gate, []
        for index in range(self._registers.slots):
            inside.append(count := Signal(range(self._most_frames + 1), name=f"frames_inside{index}"))
            enters, leaves = (
                gate.admitted & (gate.admitted_slot == index),
                self.delivered & (self.delivered_slot == index),
            )
            with m.If(enters != leaves):
                m.d.sync += count.eq(count + Mux(leaves, -1, 1))
        is_entering = gate.waiting | gate.admitted & (gate.admitted_slot == slot)
        if hasattr(self, "slots_inside"):
            is_entering |= self.slots_inside.bit_select(slot, 1)
        return is_entering | Array(count.any() for count in inside)[slot]

    def _read_back(self, m: Module, slot: Value) -> dict[Register, Value]:
        modem, settings, copies = self._modem, Settings(m, self, self._registers), {}
        stored = [scalar_words(modem, profile) for profile in range(len(modem.profiles))]
        kept: Sequence[Register] = (self._registers.frame, *[DECODING] * self._is_receiver)
        for register in kept:
            words = [each[register] for each in stored] + [0] * (self._registers.slots - len(stored))
            table = settings.table(
                f"{register.name.lower()}_copies",
                f"What {register.name} reads, by slot",
                sum(field.bits for field in register.fields),
                words,
            )
            lands = settings.frame_is_divided if register == FRAME else settings.written(register)
            table.write(settings.slot, settings.word, lands)
            copies[register] = table.read(slot)
        return copies


def _count(m: Module, counter: Register, step: Value, clear: Value) -> Value:
    count = Signal(WORD_BITS, name=f"{counter.name.lower()}_count")
    m.d.sync += count.eq(Mux(clear, 0, count + step))
    return count


def _below(value: Value, count: int) -> Value:
    return Const(1) if count == 1 << len(value) else value < count
