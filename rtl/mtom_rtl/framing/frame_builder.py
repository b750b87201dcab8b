"""The transmitter's last block."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from mtom.control.register_map import RegisterMap
from mtom.framing.frames import Framing
from mtom.framing.header import DUMMY_CODES, DUMMY_SYMBOLS, HEADER_SYMBOLS
from mtom_rtl.control.layouts import IQ, NO_PROFILE, beats
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.framing.walker import FrameWalker
from mtom_rtl.parts.logic import truth_table, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_input, buffered_output
from mtom_rtl.verilog.described import Part, gives, heading, takes


class FrameBuilder(Part):
    """Puts a header before each frame and pilots into it, and turns it by the Gold sequence.

    It gives a symbol every clock, and its input waits meanwhile. A frame ends with its tlast.
    """

    LATENCY = 4

    def __init__(self, framing: Framing, registers: RegisterMap) -> None:
        self._framing, self._registers = framing, registers
        super().__init__(
            {
                "i": takes(beats(IQ), f"a data symbol, as {framing.point}"),
                "o": gives(
                    beats(IQ), f"a symbol of the whole frame; a dummy frame's profile is {NO_PROFILE}"
                ),
                "fills": takes(1, "a dummy frame is to start whenever no other can"),
                **(config_port(registers) if registers.modcods else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, framing = Module(), self._framing
        heading(m, "A register slice on each side")
        source, output = buffered_input(m, self.i), buffered_output(m, self.o)
        beat = source.payload

        heading(m, "What each symbol is. A frame's kind is chosen at its first.")
        opening = Signal(init=1)
        advance = Signal()
        ends = Signal()
        is_dummy = Signal()
        dummy_ends = Signal()
        dummy_left = Signal(range(HEADER_SYMBOLS + DUMMY_SYMBOLS), reset_less=True)
        profile = Signal.like(beat.user.profile, reset_less=True)
        code = Signal(8, reset_less=True)
        walker = FrameWalker(m, framing, advance=advance, restart=ends, has_pilots=code[0])
        is_data = wire(m, "is_data", ~walker.is_header & ~walker.is_pilot & ~is_dummy)
        is_there = wire(m, "is_there", source.valid | Mux(opening, self.fills, ~is_data))
        m.d.comb += [
            advance.eq(is_there & output.ready),
            ends.eq(dummy_ends | is_data & beat.last),
            source.ready.eq(is_data & output.ready),
        ]
        with m.If(advance):
            m.d.sync += [
                opening.eq(ends),
                dummy_left.eq(Mux(opening, HEADER_SYMBOLS + DUMMY_SYMBOLS - 2, dummy_left - 1)),
                dummy_ends.eq(~opening & is_dummy & (dummy_left == 1)),
            ]
        with m.If(opening):
            m.d.sync += [
                is_dummy.eq(~source.valid),
                profile.eq(Mux(source.valid, beat.user.profile, NO_PROFILE)),
            ]
        m.d.sync += code.eq(Mux(is_dummy, DUMMY_CODES[0], self._code_of(m, profile)))

        titles = {0: "the symbol before it is turned", 1: "its quarter turns"}
        with Pipeline(m, output.ready, titles=titles) as pipeline:
            turns = pipeline.register("turns", wire(m, "turns", walker.turns(code)), 0).value
            i, q = (
                pipeline.register(
                    axis,
                    Mux(is_data, beat.data[axis], framing.pilot_word)[: framing.point.bits].as_signed(),
                    0,
                ).value
                for axis in "iq"
            )
            for axis, word, is_negated in (
                ("i", Mux(turns[0], q, i), turns[0] ^ turns[1]),
                ("q", Mux(turns[0], i, q), turns[1]),
            ):
                turned = Mux(is_negated, -word, word)[: framing.point.bits].as_signed()
                m.d.comb += output.payload.data[axis].eq(pipeline.register(axis, turned, 1).value)
            chosen = Mux(opening, Mux(source.valid, beat.user.profile, NO_PROFILE), profile)
            m.d.comb += [
                output.valid.eq(pipeline.flag("valid", is_there).at(2)),
                output.payload.last.eq(pipeline.carry("last", ends).at(2)),
                output.payload.user.profile.eq(pipeline.carry("profile", chosen).at(2)),
            ]
        return m

    def _code_of(self, m: Module, profile: Value) -> Value:
        """It may come a clock late, since the start word goes first."""
        framing, registers = self._framing, self._registers
        if not registers.modcods:
            slot_bits = (registers.slots - 1).bit_length()
            codes = [framing.code_of(min(slot, registers.slots - 1)) for slot in range(1 << slot_bits)]
            return truth_table(profile[:slot_bits], codes)
        settings = Settings(m, self, registers)
        header, words = settings.field(registers.frame, "header"), [each >> 1 for each in framing.codes]
        table = settings.frame_table("headers", "The field header of FRAME", len(header), words, header)
        return Cat(Const(framing.sends_pilots, 1), table.read(profile))
