"""The noise among the known symbols. `mtom.framing.levels` says how it is averaged."""

from amaranth.hdl import Module, Mux, Signal, Value, signed

from mtom.framing.header import HEADER_SYMBOLS
from mtom.framing.levels import (
    COUNT_BITS,
    DB_FRACTION,
    ERROR,
    LEVELLED,
    MANTISSA_BITS,
    MANTISSAS_DB,
    OCTAVE_DB,
    PILOTS_AN_UPDATE,
    RATIO,
    RATIO_LAG,
    RATIO_SHIFT,
    SNR,
    SNR_LAG,
    TOP_DB,
    snr_word,
)
from mtom_rtl.parts.delay import history
from mtom_rtl.parts.divider import divide
from mtom_rtl.parts.logic import saturate, saturate_unsigned, truth_table
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.stepped import Stepped
from mtom_rtl.verilog.described import gives, heading, takes

_MOST_ENERGY = 2 * ERROR.largest**2
_MOST_COUNT = (1 << COUNT_BITS) + HEADER_SYMBOLS
_QUOTIENT_BITS = _MOST_COUNT.bit_length() + RATIO_SHIFT
_SQUARED = 4  # the stage of a symbol's energy


class NoiseMeter(Stepped):
    """Gives 1/N0, as a ratio and in dB, from the distance of known symbols from where they belong."""

    def __init__(self, amplitude: int, *, has_data_meter: bool = False) -> None:
        self._amplitude, self._has_data_meter = amplitude, has_data_meter
        super().__init__(
            {
                "levelled": takes(signed(LEVELLED.bits), f"I or Q, as {LEVELLED}", 2),
                "is_known": takes(1, "the symbol belongs on the I axis"),
                "opens": takes(1, "if known, it is a header's first"),
                "updates": takes(1, "it ends a header, or a further 36 pilots"),
                **({"has_any_size": takes(1, "its Q must stand for its I too")} if has_data_meter else {}),
                "ratio": gives(RATIO.bits, f"1/N0, as {RATIO}"),
                "snr": gives(signed(SNR.bits), f"the same in dB, as {SNR}"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        heading(m, "The energy of the errors since the last update")
        with Pipeline(m, self.step, titles={0: "the errors", 2: "their squares"}) as pipeline:
            squares, along = [], self.levelled[0] - self._amplitude
            if self._has_data_meter:
                along = Mux(self.has_any_size, self.levelled[1], along)
            for axis, word in zip("iq", (along, self.levelled[1]), strict=True):
                wide = pipeline.register(
                    f"offset_{axis}", word.shift_right(LEVELLED.fraction - ERROR.fraction), 0
                )
                error = pipeline.register(f"error_{axis}", saturate(wide.value, ERROR), 1).value
                squares.append(
                    pipeline.register(f"square_{axis}", (error * error)[: 2 * ERROR.bits - 2], 2).value
                )
            energy = pipeline.register("energy", squares[0] + squares[1], 3).at(_SQUARED)
            updates = history(m, "update", self.updates, SNR_LAG - 1, self.step, has_reset=True)
            opens = pipeline.carry("opens", self.opens).at(_SQUARED)
            recent = Signal(range(HEADER_SYMBOLS * _MOST_ENERGY), reset_less=True)
            is_header = Signal(reset_less=True)
            is_fresh = Signal(reset_less=True)
            with m.If(self.step & pipeline.flag("is_known", self.is_known).at(_SQUARED)):
                m.d.sync += [
                    recent.eq(Mux(opens | is_fresh, 0, recent) + energy),
                    is_fresh.eq(updates[_SQUARED]),
                    is_header.eq(opens | is_header & ~is_fresh),
                ]
            self._average(m, pipeline, updates, recent, is_header)
            self._in_decibels(m, pipeline, updates)
        return m

    def _average(
        self, m: Module, pipeline: Pipeline, updates: list[Value], recent: Value, is_header: Value
    ) -> None:
        heading(m, "Its own ratio, and that of its sum with all that is remembered")
        energy = Signal(range(_MOST_COUNT * _MOST_ENERGY))
        count = Signal(range(_MOST_COUNT))
        own_energy = Signal.like(recent)
        was_header = Signal(reset_less=True)
        pooled_energy = Signal.like(energy, reset_less=True)
        pooled_count = Signal.like(count, reset_less=True)
        with m.If(self.step & updates[_SQUARED + 1]):
            m.d.sync += [
                own_energy.eq(recent),
                was_header.eq(is_header),
                pooled_energy.eq(energy + recent),
                pooled_count.eq(count + Mux(is_header, HEADER_SYMBOLS, PILOTS_AN_UPDATE)),
            ]
        start, stage = updates[_SQUARED + 2], _SQUARED + 3 + _QUOTIENT_BITS
        own, pooled = (
            pipeline.register(
                f"{name}_ratio",
                saturate_unsigned(
                    divide(m, name, dividend, divisor, start, _QUOTIENT_BITS, self.step)[0], RATIO
                ),
                stage,
            )
            for name, dividend, divisor in (
                ("own", Value.cast(HEADER_SYMBOLS << RATIO_SHIFT), own_energy),
                ("pooled", pooled_count.shift_left(RATIO_SHIFT), pooled_energy),
            )
        )

        heading(m, "A header that differs by 3 dB starts anew. Otherwise a full memory is halved.")
        differs = was_header & ((own.value[1:] > self.ratio) | (self.ratio[1:] > own.value))
        jumps = pipeline.register("jumps", differs, own.stage).at(RATIO_LAG - 1)
        chosen = Mux(jumps, own.at(RATIO_LAG - 1), pooled.at(RATIO_LAG - 1))
        is_full = pooled_count[COUNT_BITS]
        with m.If(self.step & updates[RATIO_LAG - 1]):
            m.d.sync += [
                self.ratio.eq(chosen),
                energy.eq(Mux(jumps, own_energy, Mux(is_full, pooled_energy[1:], pooled_energy))),
                count.eq(Mux(jumps, HEADER_SYMBOLS, Mux(is_full, pooled_count[1:], pooled_count))),
            ]

    def _in_decibels(self, m: Module, pipeline: Pipeline, updates: list[Value]) -> None:
        heading(m, "The ratio is shifted up to its top bit, at 3 dB a place, and a table gives the rest")
        shifted = Signal(RATIO.bits, reset_less=True)
        octaves = Signal(signed(SNR.bits + DB_FRACTION - SNR.fraction), reset_less=True)
        with m.If(self.step & updates[RATIO_LAG]):
            m.d.sync += [shifted.eq(self.ratio | 1), octaves.eq(TOP_DB)]
        with m.Elif(self.step & ~shifted[-1]):
            m.d.sync += [shifted.eq(shifted.shift_left(1)), octaves.eq(octaves - OCTAVE_DB)]
        assert RATIO_LAG + RATIO.bits + 2 < SNR_LAG
        rest = pipeline.register(
            "rest_db", truth_table(shifted[-1 - MANTISSA_BITS : -1], MANTISSAS_DB), SNR_LAG - 2
        )
        snr = Signal.like(self.snr, name="snr_db", init=snr_word(0))
        with m.If(self.step & updates[SNR_LAG - 1]):
            m.d.sync += snr.eq((octaves + rest.value).shift_right(DB_FRACTION - SNR.fraction))
        m.d.comb += self.snr.eq(snr)
