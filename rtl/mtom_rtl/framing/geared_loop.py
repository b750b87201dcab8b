"""A second-order loop that finds its own bandwidth. `mtom.framing.geared_loop` says how."""

from amaranth.hdl import Array, Module, Mux, Shape, Signal, signed

from mtom.framing.geared_loop import MEMORY_SHIFT, SHORTEST_STAY, WIDEST_SHIFT, Gears
from mtom_rtl.parts.logic import clip, lookup, overflows
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.verilog.described import Part, gives, heading, takes

_TITLES = {0: "the error, by the gear's two gains", 1: "the slope", 2: "its limit", 3: "the move"}


class GearedLoop(Part):
    """Turns each block's error into a move. It changes down while errors lean to one side, and else up."""

    def __init__(self, gears: Gears, error: Shape, most_side: int, *, can_widen: bool = False) -> None:
        self._gears, self._most_side, self._can_widen = gears, most_side, can_widen
        move_bits = max(error.width + gears.fraction - WIDEST_SHIFT, gears.slope_bits) + 1
        super().__init__(
            {
                "updates": takes(1, "pulses with an error"),
                "error": takes(error, "of one block"),
                "side": takes(range(-most_side, most_side + 1), "how clearly it lies to one side"),
                **(
                    {"widens": takes(1, "pulses between two errors, for the widest gear")}
                    if can_widen
                    else {}
                ),
                "moves": gives(1, "pulses with a move"),
                "move": gives(signed(move_bits), f"with {gears.fraction} more fraction bits than an error"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, gears = Module(), self._gears
        every_gear, most_lean = range(gears.narrowest + 1), self._most_side + 1 << MEMORY_SHIFT
        heading(m, "The state")
        gear = Signal(every_gear, init=gears.first)
        slope = Signal(signed(gears.slope_bits))
        lean = Signal(range(-most_lean, most_lean))
        stay = Signal(range((SHORTEST_STAY << gears.narrowest) + 1))
        with Pipeline(m, titles=_TITLES) as pipeline:
            updates = pipeline.flag("updates", self.updates)
            squared = Array(self.error.shift_left(2 * (gears.narrowest - each)) for each in every_gear)
            plain = Array(self.error.shift_left(gears.narrowest - each) for each in every_gear)
            steeper = slope + pipeline.register("slope_step", squared[gear].as_value(), 0).value
            steeper = pipeline.register("steeper", steeper, 1).value
            with m.If(updates.at(2)):
                m.d.sync += slope.eq(clip(steeper, len(slope), overflows(steeper, len(slope))))
            direct = pipeline.register("direct", plain[gear].as_value(), 0).at(3)
            move = slope + direct.shift_left(gears.fraction - WIDEST_SHIFT - gears.narrowest)
            m.d.comb += [self.move.eq(pipeline.register("move", move, 3).value), self.moves.eq(updates.at(4))]

            heading(m, "The gear")
            leans = pipeline.register("leans", (lean < -gears.most_lean) | (lean >= gears.most_lean), 1).value
            longest = lookup(gear, (SHORTEST_STAY << each for each in every_gear))
            has_stayed = pipeline.register("has_stayed", stay == longest, 1).value
            with m.If(self.updates):
                m.d.sync += [lean.eq(lean + self.side - lean.shift_right(MEMORY_SHIFT)), stay.eq(stay + 1)]
            with m.Elif(updates.at(2) & leans):
                m.d.sync += [gear.eq(gear - gear.any()), lean.eq(lean - lean.shift_right(2)), stay.eq(0)]
            with m.Elif(updates.at(2) & has_stayed):
                m.d.sync += [gear.eq(Mux(gear == gears.narrowest, gear, gear + 1)), stay.eq(0)]
            if self._can_widen:
                with m.If(self.widens):
                    m.d.sync += [gear.eq(0), lean.eq(0), stay.eq(0)]
        return m
