"""The tester's register port."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from mtom.control.register_bus import WORD_BITS
from mtom.control.register_map import READ, WRITE, Register
from mtom.mapping.mapper import PORT_BITS
from mtom.selftest import registers as own
from mtom.selftest.tester import Tester
from mtom_rtl.control.axi_lite import AxiLite, ask, master_port, register_port
from mtom_rtl.control.settings import BYTE_BITS, config_signature
from mtom_rtl.parts.logic import register, select, wire
from mtom_rtl.parts.memories import Table
from mtom_rtl.selftest.checker import COUNTS, KEPT
from mtom_rtl.verilog.described import Part, gives, heading, takes

_DECIDE, _ANSWER = 2, 6  # clocks from the start of an access


class TesterRegisters(Part):
    """Answers AXI4-Lite for the tester, and passes the accesses in its window on to the tops."""

    def __init__(self, tester: Tester, address_bits: int) -> None:
        self._tester, tops = tester, tester.modem.registers
        super().__init__(
            {
                "s_axil": register_port(address_bits),
                "tx": master_port(tops.address_bits),
                "rx": master_port(tops.address_bits),
                "cfg": gives(config_signature(tops), "a write that the tops have taken"),
                "start": gives(1, "a run begins"),
                "frames": gives(WORD_BITS, "its frames"),
                "stop": gives(1, "no more are to be sent"),
                "seed": gives(2 * WORD_BITS, "from SEED"),
                "first": gives(own.NUMBER_BITS, "from FIRST"),
                "last_turn": gives(range(own.MOST_TURNS), "from LAST_TURN"),
                "turn": takes(range(own.MOST_TURNS), "an entry of ORDER"),
                "slot": gives(tops.slot_bits, "that entry, a clock later"),
                "noisy_slot": takes(tops.slot_bits, "an entry of NOISE and SCALE"),
                "deviation": gives(own.DEVIATION.bits, "that of NOISE, a clock later"),
                "scale": gives(PORT_BITS, "that of SCALE"),
                "running": takes(1, "for STATE"),
                "closed": takes(1, "for STATE"),
                "counts": takes(COUNTS, "the results"),
                "sample_signature": takes(WORD_BITS, "for SAMPLE_SIGNATURE"),
                "kept_index": gives(range(own.KEPT_FRAMES), "one of the first wrong frames"),
                "kept": takes(KEPT, "that frame, a clock later"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, slots = Module(), self._tester.modem.registers.slots
        heading(m, "The bus. The address and the word hold still, so each check can take a clock of its own.")
        m.submodules.port = port = AxiLite(len(self.s_axil.awaddr))
        wiring.connect(m, wiring.flipped(self.s_axil), port.s_axil)
        access = port.access
        hits = {
            each: register(m, f"is_{each.name.lower()}", _hit(each, access.address))
            for each in own.own_registers(slots)
        }
        is_zero = register(m, "is_zero", ~access.word.any())
        is_slot = register(m, "is_slot", access.word < slots)
        is_kept = register(m, "is_kept", self.counts.frame_errors > self.kept_index)
        is_window = register(m, "is_window", _in_window(access.address, len(self.rx.awaddr)))

        heading(m, "Each access is decided at a fixed clock. The tops answer those in the window.")
        kept = Cat(hits[each] for each in (*own.KEPT_NUMBER, own.KEPT_RESULT)).any()
        readable = Cat(hit for each, hit in hits.items() if READ in each.access).any() & (is_kept | ~kept)
        writable = Cat(hit for each, hit in hits.items() if WRITE in each.access).any() & (
            is_slot | ~hits[own.ORDER]
        )
        may_write = access.is_whole & ((writable | is_window) & ~self.running | hits[own.RUN] & is_zero)
        allowed = wire(m, "allowed", Mux(access.is_write, may_write, readable | is_window))
        elapsed = Signal(range(_ANSWER + 2))
        accepted, acts = Signal(name="accepted"), Signal(name="acts")
        m.d.sync += [elapsed.eq(Mux(access.pending, elapsed + (elapsed <= _ANSWER), 0)), acts.eq(0)]
        with m.If(elapsed == _DECIDE):
            m.d.sync += [accepted.eq(allowed), acts.eq(allowed)]
        is_passed = wire(m, "is_passed", accepted & is_window)
        answered, refused = self._pass_on(m, access, acts & is_window)
        answers = self._settings(
            m, access, {each: hit & acts & access.is_write for each, hit in hits.items()}, is_zero
        )
        answer = register(
            m, "own_answer", select(Cat(hits[each] for each in answers), list(answers.values()))
        )
        m.d.comb += [
            access.done.eq(Mux(is_passed, answered, elapsed == _ANSWER)),
            access.refused.eq(Mux(is_passed, refused, ~accepted)),
            access.answer.eq(Mux(is_passed, self.rx.rdata, Mux(accepted, answer, 0))),
        ]
        return m

    def _pass_on(self, m: Module, access: data.View, starts: Value) -> tuple[Value, Value]:
        """Gives a pulse once the tops have answered, and whether one refused."""
        heading(m, "A write goes to the transmitter and then to the receiver, and a read only to that")
        operands = access.address, access.word
        has_sent, tx_refuses = ask(m, "tx", self.tx, starts & access.is_write, Const(0), *operands)
        answered, rx_refuses = ask(
            m, "rx", self.rx, has_sent & ~tx_refuses, starts & ~access.is_write, *operands
        )
        m.d.comb += [
            self.cfg.write.eq(answered & ~rx_refuses & access.is_write),
            self.cfg.address.eq(access.address),
            self.cfg.data.eq(access.word),
        ]
        return answered | has_sent & tx_refuses, has_sent | rx_refuses

    def _settings(
        self, m: Module, access: data.View, written: Mapping[Register, Value], is_zero: Value
    ) -> dict[Register, Value]:
        """Gives what each register reads."""
        heading(m, "The settings, and all that can be read")
        modem, index = self._tester.modem, access.address[BYTE_BITS:]
        settings = {each: Signal(each.fields[0].bits, name=each.name.lower()) for each in own.SETTINGS}
        for each, setting in settings.items():
            with m.If(written[each]):
                m.d.sync += setting.eq(access.word)
        m.d.sync += [self.start.eq(written[own.RUN] & ~is_zero), self.stop.eq(written[own.RUN] & is_zero)]
        m.d.comb += [
            self.frames.eq(access.word),
            self.seed.eq(Cat(settings[each] for each in own.SEED)),
            self.first.eq(Cat(settings[each] for each in own.FIRST)),
            self.last_turn.eq(settings[own.LAST_TURN]),
            self.kept_index.eq(index),
        ]
        (noise, scale), slots = own.noise_registers(modem.registers.slots), modem.registers.slots
        for each, port, address, words in (
            (own.ORDER, self.slot, self.turn, [0] * own.MOST_TURNS),
            (noise, self.deviation, self.noisy_slot, [0] * slots),
            (scale, self.scale, self.noisy_slot, [0] * slots),
        ):
            table = Table(
                m, f"{each.name.lower()}_table", f"The register {each.name}", len(port), words, parts=1
            )
            table.write(index, access.word, written[each])
            m.d.comb += port.eq(table.read(address))
        results = {name: self.counts[name] for name in COUNTS.members} | {
            "sample_signature": self.sample_signature
        }
        long_words = [(own.RESULTS[name], each) for name, each in results.items()] + [
            (own.KEPT_NUMBER, self.kept.number)
        ]
        return {
            own.ID: Const(own.TESTER_ID),
            own.DESIGN: Const(self._tester.digest),
            own.STATE: Cat(self.running, self.closed),
            own.KEPT_RESULT: self.kept.as_value()[own.NUMBER_BITS :],
            **settings,
            **{
                each: word[part * WORD_BITS :][:WORD_BITS]
                for words, word in long_words
                for part, each in enumerate(words)
            },
        }


def _hit(register: Register, address: Value) -> Value:
    low = BYTE_BITS + register.index_bits
    is_aligned = address[low:] == register.offset >> low
    return (
        is_aligned & (address[BYTE_BITS:low] < register.count)
        if register.count.bit_count() > 1
        else is_aligned
    )


def _in_window(address: Value, bits: int) -> Value:
    return address[bits:] == 1 << len(address) - 1 - bits
