"""The decoder's input side."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal

from mtom.fec.decoder import LLRS_PER_BEAT, Decoder
from mtom.fec.lanes import arrival_lanes
from mtom_rtl.control.layouts import PROFILE_LIMIT, beats, llr_words
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import count_to, lookup, register, shift_in, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, heading, takes


class DecoderLoader(Part):
    """Gathers LLRs into columns, and claims one step of the decoder for each, to write it in the spare bank.

    That bank may still hold the result of the frame before last, so loading trails its unloading.
    Even a shorter frame ends only when all of that has left.
    """

    def __init__(self, decoders: Sequence[Decoder], llrs_per_beat: int = LLRS_PER_BEAT) -> None:
        """With more LLRs a beat than usual it never waits, so a frame may start only when a bank is free."""
        self._llrs_per_beat = llrs_per_beat
        self._decoder = decoder = decoders[0]
        self._final_columns = [each.schedule.columns - 1 for each in decoders]
        column = range(max(self._final_columns) + 1)
        super().__init__(
            {
                "i": takes(
                    beats(llr_words(decoder.formats.llr, llrs_per_beat), PROFILE_LIMIT), "the decoder's LLRs"
                ),
                "frames_unloaded": takes(2, "a count, modulo 4"),
                "columns_unloaded": takes(column, "of the frame that is leaving"),
                "request": gives(1, "claims a step"),
                "write": gives(1, "that step is in the stage ADD"),
                "bank": gives(1, "the bank that it writes"),
                "column": gives(column, "the column that it writes"),
                "llrs": gives(
                    llr_words(decoder.formats.llr, decoder.lanes), "that column's a clock later, or 0"
                ),
                "frames_loaded": gives(2, "a count, modulo 4"),
                "settings": gives(PROFILE_LIMIT, "of the frame in one bank", 2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._decoder.lanes
        beats_per_column = lanes // self._llrs_per_beat
        heading(m, "Count beats, columns and frames, and hold back a column that has no room yet")
        column = Signal.like(self.column)
        beat = Signal(range(max(beats_per_column, 2)))
        # Only a column's last beat needs these, so they may be a clock late.
        frames = Signal(2)
        is_final = Signal()
        is_stalled = Signal()
        bank_is_in_use = frames ^ self.frames_unloaded == 2
        has_room = wire(m, "has_room", ~bank_is_in_use | (column < self.columns_unloaded) & ~is_final)
        is_last_beat = wire(m, "is_last_beat", beat == beats_per_column - 1)
        m.d.sync += is_stalled.eq(~has_room & Mux(moves(self.i), beat == beats_per_column - 2, is_last_beat))
        m.d.comb += self.i.ready.eq(~is_stalled if self._llrs_per_beat == LLRS_PER_BEAT else 1)
        ends_column = wire(m, "ends_column", moves(self.i) & is_last_beat)
        final_column = lookup(self.i.payload.user.code, self._final_columns)
        if beats_per_column == 1:
            m.d.comb += is_final.eq(column == final_column)
        else:
            with m.If(moves(self.i)):
                m.d.sync += [beat.eq(count_to(beat, beats_per_column)), is_final.eq(column == final_column)]
        with m.If(ends_column):
            m.d.sync += column.eq(Mux(is_final, 0, column + 1))
        ended, last_user = Signal(name="ended"), register(m, "last_user", self.i.payload.user)
        m.d.sync += [ended.eq(ends_column & is_final), frames.eq(frames + ended)]
        for bank, settings in enumerate(self.settings):
            with m.If(ended & (frames[0] == bank)):
                m.d.sync += settings.eq(last_user)

        heading(m, "The narrow beats are delayed, so that the wide column exists just when its step needs it")
        gathered = Signal.like(self.llrs, reset_less=True)
        accepted = stages.REQUEST - 1
        with Pipeline(m) as pipeline:
            arriving = pipeline.carry("llrs", self.i.payload.data.as_value(), accepted).at(stages.SEND)
            with m.If(pipeline.carry("valid", moves(self.i), accepted).at(stages.SEND)):
                m.d.sync += gathered.eq(shift_in(gathered.as_value(), arriving))
            write = pipeline.flag("write", ends_column, accepted)
            completes = pipeline.carry("is_final", is_final, accepted).at(stages.ADD)
            arrival_of = {lane: place for place, lane in enumerate(arrival_lanes(lanes))}
            m.d.comb += [
                self.request.eq(write.at(stages.REQUEST)),
                self.write.eq(write.at(stages.ADD)),
                self.bank.eq(self.frames_loaded[0]),
            ]
            in_order = Cat(gathered[arrival_of[lane]] for lane in range(lanes))
            loaded = pipeline.register("loaded", Mux(self.write, in_order, 0), stages.ADD)
            m.d.comb += self.llrs.eq(loaded.value)
        with m.If(self.write):
            m.d.sync += [
                self.column.eq(Mux(completes, 0, self.column + 1)),
                self.frames_loaded.eq(self.frames_loaded + completes),
            ]
        return m
