"""The decoder's output side."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from mtom.fec.codes import GROUP, SLICED_BITS
from mtom.fec.decoder import Decoder
from mtom.fec.lanes import arrival_lanes
from mtom_rtl.control.layouts import CODE_BITS, PROFILE_STATUS, beats
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import lookup, shift_in, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Part, gives, heading, section, takes

_NEAR_BITS = 2  # of a beat's number, which choose in the first clock


class DecoderUnloader(Part):
    """Claims one step of the decoder for each message column of a finished frame, and gives the bytes.

    It fetches one group while it sends the one before.
    """

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._decoder = decoder = decoders[0]
        self._final_columns = [each.code.k // each.lanes - 1 for each in decoders]
        super().__init__(
            {
                "frames_decoded": takes(2, "a count, modulo 4"),
                "done": takes(1, "a frame has ended, and is counted in the next clock"),
                "status": takes(PROFILE_STATUS, "of that frame"),
                "code": takes(CODE_BITS, "the index of that frame's code"),
                "request": gives(1, "claims a step, to read a column"),
                "column": gives(range(max(each.schedule.columns for each in decoders)), "that column"),
                "frames_unloaded": gives(2, "a count, modulo 4"),
                "decisions": takes(decoder.lanes, "that column's bits, when the step is in the stage CLIP"),
                "o": gives(beats(8 * decoder.message_bytes, PROFILE_STATUS), "the message's bytes"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._decoder.lanes
        parts = GROUP // lanes
        heading(m, "Each bank's status and code")
        statuses = [Signal(PROFILE_STATUS, name=f"status{bank}", reset_less=True) for bank in range(2)]
        codes = [Signal.like(self.code, name=f"code{bank}", reset_less=True) for bank in range(2)]
        for bank, status in enumerate(statuses):
            with m.If(self.done & (self.frames_decoded[0] == bank)):
                m.d.sync += [status.eq(self.status), codes[bank].eq(self.code)]

        heading(m, "Fetch a group, a column at a time")
        group = beats(GROUP, PROFILE_STATUS).members["payload"].shape
        fetched = Signal(group, reset_less=True)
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

        with m.If(self._send(m, fetched, is_fetched)):
            m.d.sync += [is_fetched.eq(0), claimed.eq(0)]
        return m

    def _send(self, m: Module, fetched: data.View, is_fetched: Value) -> Value:
        """Gives whether it takes the fetched group."""
        with section(m, "Send the group before. Its beat is chosen in two clocks."):
            output = buffered_output(m, self.o)
            width = len(output.payload.data)
            sending = Signal.like(fetched)
            is_sending = Signal()
            beat = Signal(range(max(GROUP // width, 2)))
            ends_beats = Signal(init=width == GROUP)
            is_free = wire(m, "is_free", ~is_sending | output.ready & ends_beats)
            with m.If(is_sending & output.ready):
                m.d.sync += beat.eq(Mux(ends_beats, 0, beat + 1))
                m.d.sync += ends_beats.eq(beat == GROUP // width - 2 if width < GROUP else 1)
            with m.If(is_free):
                m.d.sync += [is_sending.eq(is_fetched), sending.eq(fetched)]
            as_bytes = Cat(
                sending.data[SLICED_BITS.index(bit ^ 7)] for bit in range(GROUP)
            )  # first bit highest
            as_bytes, size = wire(m, "as_bytes", as_bytes), width << _NEAR_BITS
            near = Cat(
                as_bytes[low : low + size].word_select(beat[:_NEAR_BITS], width)
                for low in range(0, GROUP, size)
            )
            with Pipeline(m, output.ready, name="Sending") as pipeline:
                near, far = (
                    pipeline.register(*each, 0).value for each in (("near", near), ("far", beat[_NEAR_BITS:]))
                )
                m.d.comb += [
                    output.valid.eq(pipeline.flag("is_sending", is_sending).at(1)),
                    output.payload.data.eq(near.word_select(far, width)),
                    output.payload.last.eq(pipeline.carry("last", sending.last & ends_beats).at(1)),
                    output.payload.user.eq(pipeline.carry("status", sending.user).at(1)),
                ]
        return is_free & is_fetched
