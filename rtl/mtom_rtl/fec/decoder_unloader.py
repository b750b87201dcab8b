"""The decoder's output side."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mtom.fec.codes import GROUP, SLICED_BITS
from mtom.fec.decoder import Decoder
from mtom.fec.lanes import arrival_lanes
from mtom_rtl.control.layouts import CODE_BITS, PROFILE_STATUS, beats
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import count_to, lookup, shift_in
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_output, moves


class DecoderUnloader(wiring.Component):
    """Claims one step of the decoder for each message column of a finished frame, and gives the bytes.

    It fetches one group while it sends the one before. `decisions` answers `request` in the stage CLIP.
    """

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._decoder = decoder = decoders[0]
        self._final_columns = [each.code.k // each.lanes - 1 for each in decoders]
        super().__init__(
            {
                "frames_decoded": In(2),
                "done": In(1),
                "status": In(PROFILE_STATUS),
                "code": In(CODE_BITS),
                "request": Out(1),
                "column": Out(range(max(each.schedule.columns for each in decoders))),
                "frames_unloaded": Out(2),
                "decisions": In(decoder.lanes),
                "o": Out(beats(8 * decoder.message_bytes, PROFILE_STATUS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._decoder.lanes
        parts = GROUP // lanes
        statuses = [Signal(PROFILE_STATUS, name=f"status{bank}", reset_less=True) for bank in range(2)]
        codes = [Signal.like(self.code, name=f"code{bank}", reset_less=True) for bank in range(2)]
        for bank, status in enumerate(statuses):
            with m.If(self.done & (self.frames_decoded[0] == bank)):
                m.d.sync += [status.eq(self.status), codes[bank].eq(self.code)]

        group = beats(GROUP, PROFILE_STATUS).members["payload"].shape
        fetched = Signal(group, reset_less=True)
        sending = Signal(group, reset_less=True)
        claimed = Signal()
        is_fetched = Signal()
        final_column = lookup(Mux(self.frames_unloaded[0], codes[1], codes[0]), self._final_columns)
        ends_group, ends_frame = (self.column & parts - 1) == parts - 1, self.column == final_column
        with m.If(self.request):
            m.d.sync += [
                self.request.eq(~ends_group),
                self.column.eq(Mux(ends_frame, 0, self.column + 1)),
                self.frames_unloaded.eq(self.frames_unloaded + ends_frame),
                fetched.last.eq(ends_frame),
                fetched.user.eq(Mux(self.frames_unloaded[0], statuses[1], statuses[0])),
            ]
        with m.Elif(~claimed & (self.frames_decoded != self.frames_unloaded)):
            m.d.sync += [self.request.eq(1), claimed.eq(1)]
        with Pipeline(m) as pipeline:
            arrives = pipeline.flag("valid", self.request, stages.REQUEST).at(stages.CLIP)
            completes = pipeline.carry("ends_group", ends_group, stages.REQUEST).at(stages.CLIP)
        with m.If(arrives):
            in_lane_order = Cat(self.decisions[lane] for lane in arrival_lanes(lanes))
            m.d.sync += [fetched.data.eq(shift_in(fetched.data, in_lane_order)), is_fetched.eq(completes)]

        output = buffered_output(m, self.o)
        width = len(output.payload.data)
        beat = Signal(range(max(GROUP // width, 2)))
        ends_beats = beat == GROUP // width - 1
        as_bytes = Cat(sending.data[SLICED_BITS.index(bit ^ 7)] for bit in range(GROUP))  # first bit highest
        m.d.comb += [
            output.payload.data.eq(as_bytes.word_select(beat, width)),
            output.payload.last.eq(sending.last & ends_beats),
            output.payload.user.eq(sending.user),
        ]
        with m.If(moves(output)):
            m.d.sync += beat.eq(count_to(beat, GROUP // width))
        with m.If(~output.valid | (output.ready & ends_beats)):
            m.d.sync += output.valid.eq(is_fetched)
            with m.If(is_fetched):
                m.d.sync += [sending.eq(fetched), is_fetched.eq(0), claimed.eq(0)]
        return m
