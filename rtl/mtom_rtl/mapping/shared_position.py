"""The accumulator that spreads the shared position's data over a frame."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream

from mtom.control.register_map import RegisterMap
from mtom.mapping.frame import PADDED_RUN, Frame, Layout
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.parts.logic import wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


class SharedPosition(Part):
    """Passes a beat for each symbol in two clocks, and tells which of its positions carry data.

    The flags go with the output's beat. Their bit 0 is position 1.
    """

    LATENCY = 2

    def __init__(self, frames: Sequence[Frame], registers: RegisterMap, signature: stream.Signature) -> None:
        self._frames, self._registers = frames, registers
        super().__init__(
            {
                "i": takes(signature, "a beat for each symbol"),
                "o": gives(signature, "the same beats"),
                "shared_is_data": gives(1, "the shared position carries data in this symbol"),
                "carries_data": gives(registers.bits, "for each position: it does"),
                "ends_run": gives(registers.bits, "for each position: this is its last data in the frame"),
                **({"is_padded": gives(1, "the frame is one of 128APSK")} if registers.modcods else {}),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._registers.bits
        heading(m, "Each profile's share of data bits")
        advance = Signal()
        m.d.comb += [advance.eq(~self.o.valid | self.o.ready), self.i.ready.eq(advance)]
        share = read_share(
            m, Settings(m, self, self._registers), self._frames, self.i.payload.user.profile, advance
        )

        heading(m, "With D data bits in S symbols, the credit before symbol t is ((t − 1)·D mod S) + D − S")
        credit = Signal.like(share.after_data)
        next_count = Signal.like(share.shared_bits, init=1)
        is_due, spent, run_is_over = ~credit[-1], Signal(name="is_spent"), Signal(name="run_is_over")
        if self._registers.modcods:  # a padded frame has all its data first, and counts every symbol
            is_due = Mux(share.is_padded, ~spent, is_due)
        is_data = wire(m, "is_data", is_due & share.is_shared)
        is_full = wire(m, "is_full", Cat(share.full_positions > position for position in range(bits)))
        is_shared = wire(m, "is_shared", Cat(1, is_full[:-1]) & ~is_full)
        with Pipeline(m, advance) as pipeline:
            valid, beat = pipeline.flag("valid", self.i.valid), pipeline.carry("beat", self.i.payload)
            last = beat.at(1).last
            with m.If(advance & valid.at(1)):
                m.d.sync += [
                    credit.eq(credit + Mux(credit[-1], share.shared_bits, share.after_data)),
                    next_count.eq(
                        next_count + (is_data | share.is_padded if self._registers.modcods else is_data)
                    ),
                ]
                with m.If(last):
                    m.d.sync += [credit.eq(0), next_count.eq(1)]
            flags = {
                "shared_is_data": is_data,
                "carries_data": is_full | Mux(is_data, is_shared, 0),
                "ends_run": Mux(last, is_full, 0) | Mux(next_count == share.shared_bits, is_shared, 0),
            }
            if self._registers.modcods:
                ends_run = wire(m, "ends_padded_run", share.is_padded & (next_count == PADDED_RUN))
                with m.If(advance & valid.at(1)):
                    m.d.sync += spent.eq(~last & (spent | (next_count == share.shared_bits)))
                    m.d.sync += run_is_over.eq(~last & (run_is_over | ends_run))
                flags["carries_data"] = Mux(run_is_over, 0, flags["carries_data"])
                flags["ends_run"] |= Mux(ends_run, is_full, 0)
                flags["is_padded"] = share.is_padded
            m.d.comb += [
                self.o.valid.eq(valid.at(self.LATENCY)),
                self.o.payload.eq(beat.at(self.LATENCY)),
                [
                    getattr(self, name).eq(pipeline.register(name, flag, 1).value)
                    for name, flag in flags.items()
                ],
            ]
        return m


def read_share(
    m: Module, settings: Settings, frames: Sequence[Frame], profile: Value, enable: Value
) -> data.View:
    """How the codeword of `profile` fills its labels, one clock later."""
    registers = settings.registers
    longest = max(code.n for code in registers.codes).bit_length()
    layout = Fields(
        shared_bits=(longest - 1, "D, the data bits of the shared position"),
        after_data=(signed(longest + 1), "D less the frame's symbols"),
        is_shared=(1, "D is not 0"),
        full_positions=(range(registers.bits + 1), "the positions that always carry data"),
        **({"is_padded": (1, "the frame is one of 128APSK")} if registers.modcods else {}),
    )
    words = [
        {
            "shared_bits": frame.shared_bits,
            "after_data": frame.shared_bits - frame.run_length,
            "is_shared": frame.shared_bits > 0,
            "full_positions": frame.full_positions,
        }
        | ({"is_padded": frame.layout == Layout.PADDED} if registers.modcods else {})
        for frame in frames
    ]
    symbols = settings.run_length[:longest]
    written = Signal(layout)
    full, shared = settings.divide("share", settings.by_code(code.n for code in registers.codes), symbols)
    m.d.comb += [
        written.shared_bits.eq(shared),
        written.after_data.eq(shared - symbols),
        written.is_shared.eq(shared.any()),
        written.full_positions.eq(full),
    ]
    if registers.modcods:
        m.d.comb += written.is_padded.eq(settings.layout == Layout.PADDED)
    return settings.frame_table("shares", "How the codeword fills the labels", layout, words, written).read(
        profile, enable
    )
