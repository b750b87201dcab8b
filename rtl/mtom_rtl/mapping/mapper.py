"""The mapper LUT."""

from amaranth.hdl import Cat, Module, Value, signed
from amaranth.lib import data

from mtom.control.register_map import RegisterMap
from mtom.mapping import mapper as model
from mtom_rtl.control.layouts import IQ, PROFILE, beats, with_shared
from mtom_rtl.control.settings import Settings, config_port
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes


def table_row(registers: RegisterMap, profile: Value, shared_is_data: Value) -> Value:
    """The place of a symbol's table, in the order of `RegisterMap.table_rows`."""
    slot = profile[: registers.slot_bits]
    return Cat(~shared_is_data, slot) if registers.time_sharing else slot


class Mapper(Part):
    """Labels in every clock, and their I and Q words out, each extended to 16 bits."""

    LATENCY = 2

    def __init__(self, mapper: model.Mapper, registers: RegisterMap, symbols: int = 1) -> None:
        self._mapper, self._registers = mapper, registers
        super().__init__(
            {
                "i": takes(
                    beats(data.ArrayLayout(mapper.bits, symbols), with_shared(PROFILE, symbols)),
                    "labels, each with its first position highest",
                ),
                "o": gives(beats(data.ArrayLayout(IQ, symbols)), f"their points, as {mapper.point}"),
                **config_port(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mapper, registers, beat = self._mapper, self._registers, self.i.payload
        heading(m, "The tables of points")
        output, settings, points = self.o, Settings(m, self, registers), registers.points
        words = mapper.stored[registers.table_rows(mapper)].reshape(-1, 2)
        written = [settings.field(points, axis)[: mapper.point.bits] for axis in "iq"]

        m.d.comb += self.i.ready.eq(~output.valid | output.ready)
        pipeline = Pipeline(m, self.i.ready, titles={1: "the table's output register"})

        def looked_up(name: str, axes: list[int], address: Value) -> Value:
            layout = data.ArrayLayout(signed(mapper.point.bits), len(axes))
            meaning = (
                f"{' and '.join('IQ'[axis] for axis in axes)} as {mapper.point}, by slot, table and label"
            )
            lut = settings.table(name, meaning, layout, words[:, axes].tolist(), points.count)
            lut.write(
                Cat(settings.index(points), settings.slot),
                Cat(written[axis] for axis in axes),
                settings.written(points),
            )
            return pipeline.carry(name, lut.read(address, self.i.ready), 1).at(2)

        for symbol, (label, point) in enumerate(zip(beat.data, output.payload.data, strict=True)):
            row = table_row(registers, beat.user.profile, beat.user.shared_is_data[symbol])
            if mapper.per_axis:  # the first position, which is I's, is the label's highest bit
                (i,) = looked_up(f"lut{symbol}_i", [0], Cat(label[1::2], row))
                (q,) = looked_up(f"lut{symbol}_q", [1], Cat(label[0::2], row))
            else:
                i, q = looked_up(f"lut{symbol}", [0, 1], Cat(label, row))
            m.d.comb += [point.i.eq(i), point.q.eq(q)]
        with pipeline:
            m.d.comb += [
                output.valid.eq(pipeline.flag("valid", self.i.valid).at(2)),
                output.payload.last.eq(pipeline.carry("last", beat.last).at(2)),
                output.payload.user.profile.eq(pipeline.carry("profile", beat.user.profile).at(2)),
            ]
        return m
