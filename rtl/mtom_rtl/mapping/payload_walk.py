"""Where each byte of a payload belongs, in a core with the matcher."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.mapping.matcher import BLOCKS, Matcher
from mtom_rtl.control.settings import Settings
from mtom_rtl.mapping.block_matcher import place_fields, rate_fields
from mtom_rtl.parts.logic import lookup, wire
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Fields, section


def frame_fields(matcher: Matcher, user: Fields) -> Fields:
    return Fields(
        **user.described, is_matched=(1, "it has blocks"), rate=(rate_fields(matcher.block), "theirs")
    )


def with_rate(m: Module, settings: Settings, matcher: Matcher, source: stream.Interface) -> stream.Interface:
    """The same bytes a clock later, each with its `frame`."""
    layout, rate = frame_fields(matcher, source.payload.user.shape()), rate_fields(matcher.block)
    sink = stream.Signature(Fields(byte=(8, ""), frame=(layout, ""))).create(path=("rated",))
    matched = settings.field(settings.registers.frame, "matched")
    rows, longer = settings.divide("block_bytes", matched, Const(BLOCKS))
    words = [
        dict(zip(rate.members, divmod(each.batch_bytes if each else 0, BLOCKS), strict=True))
        for each in matcher.matchings
    ]
    table = settings.frame_table(
        "rates", "The blocks' bytes", rate, words, Cat(rows[: rate["rows"].width], longer)
    )
    advance = wire(m, "looks_up", ~sink.valid | sink.ready)
    with Pipeline(m, advance, name="Looking up the rate") as pipeline:
        found = table.read(source.payload.user.profile, advance)
        m.d.comb += [
            source.ready.eq(advance),
            sink.valid.eq(pipeline.flag("given_valid", source.valid).at(1)),
            sink.payload.byte.eq(pipeline.carry("given_byte", source.payload.data).at(1)),
            sink.payload.frame.eq(
                Cat(pipeline.carry("given_user", source.payload.user).at(1), found.rows.any(), found)
            ),
        ]
    return sink


class PayloadWalk:
    """A byte for each `step` while `is_ready`. Each part of the payload takes one clock more."""

    def __init__(self, m: Module, matcher: Matcher, frame: data.View, has_frame: Value) -> None:
        batches, self.step = matcher.batches, Signal(name="takes_byte")
        with section(m, "Count the payload's batches, their parts, and each part's bytes"):
            self.is_ready = is_ready = Signal(name="is_counted")
            self.is_free = is_free = Signal(name="is_free", init=1)
            self.place = Signal(place_fields(matcher.block), name="place")
            block = Signal(range(BLOCKS))
            batch = Signal(range(max(2, *(each.count for each in batches))))
            left = Signal(range(max(code.k for code in matcher.codes) // 8), reset_less=True)
            firsts, others = (lookup(frame.code, (each.free_bytes[at] for each in batches)) for at in (0, -1))
            free = Mux(
                frame.is_matched,
                Mux(batch == 0, firsts, others),
                lookup(frame.code, (code.k // 8 for code in matcher.codes)),
            )
            first_row = Mux(is_free, free - 1, frame.rate.rows - (block >= frame.rate.longer))
            loads, is_last = wire(m, "loads", has_frame & ~is_ready), wire(m, "ends_part", left == 0)
            self.opens_frame = wire(m, "opens_frame", loads & is_free & (batch == 0))
            self.ends_batch = wire(m, "ends_batch", is_last & (block == BLOCKS - 1))
            self.is_last_batch = wire(
                m, "is_last_batch", batch == lookup(frame.code, (each.count - 1 for each in batches))
            )
            self.last = wire(
                m, "ends_payload", Mux(frame.is_matched, self.ends_batch & self.is_last_batch, is_last)
            )
            m.d.comb += [self.place.block.eq(block), self.place.row.eq(left)]
            with m.If(loads):
                is_empty = is_free & (free == 0)
                m.d.sync += [left.eq(first_row), is_ready.eq(~is_empty), is_free.eq(is_free & ~is_empty)]
            with m.Elif(self.step & ~is_last):
                m.d.sync += left.eq(left - 1)
            with m.Elif(self.step):
                m.d.sync += [is_ready.eq(0), is_free.eq(self.ends_batch | ~frame.is_matched)]
                m.d.sync += block.eq(Mux(is_free | self.ends_batch, 0, block + 1))
                with m.If(self.ends_batch):
                    m.d.sync += batch.eq(Mux(self.is_last_batch, 0, batch + 1))
