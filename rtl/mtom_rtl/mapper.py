"""The mapper LUT."""

from amaranth.hdl import Cat, Module, Mux, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.modem import mapper as model
from mtom_rtl.logic import lookup
from mtom_rtl.memories import read_rom
from mtom_rtl.pipeline import Pipeline
from mtom_rtl.skid import buffered_output
from mtom_rtl.streams import IQ, PROFILE_SHARED, beats


def table_of(mapper: model.Mapper, user: data.View) -> Value:
    """The index of the table that serves a beat."""
    if_dummy, if_data = zip(*mapper.table_choices, strict=True)
    if if_dummy == if_data:
        return lookup(user.profile, if_data)
    return Mux(user.shared_is_data, lookup(user.profile, if_data), lookup(user.profile, if_dummy))


class Mapper(wiring.Component):
    """A label in every clock, and its I and Q words out two clocks later, each extended to 16 bits."""

    def __init__(self, mapper: model.Mapper) -> None:
        self._mapper = mapper
        super().__init__({"i": In(beats(mapper.bits, PROFILE_SHARED)), "o": Out(beats(IQ))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mapper, beat = self._mapper, self.i.payload
        output = buffered_output(m, self.o)
        layout = data.ArrayLayout(signed(mapper.point.bits), 2)
        address = Cat(beat.data, table_of(mapper, beat.user))
        i, q = read_rom(m, "lut", layout, mapper.tables.reshape(-1, 2).tolist(), address, output.ready)
        with Pipeline(m, output.ready) as pipeline:
            m.d.comb += [
                self.i.ready.eq(output.ready),
                output.valid.eq(pipeline.flag("valid", self.i.valid).at(1)),
                output.payload.data.i.eq(i),
                output.payload.data.q.eq(q),
                output.payload.last.eq(pipeline.carry("last", beat.last).at(1)),
                output.payload.user.profile.eq(pipeline.carry("profile", beat.user.profile).at(1)),
            ]
        return m
