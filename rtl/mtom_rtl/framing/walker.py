"""Walking through a frame's header, pilots and Gold sequence, as `mtom.framing.frames` lays them out."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from mtom.framing.frames import Framing
from mtom.framing.gold import FAR_TAPS, FEEDBACK_TAPS, GOLD_ORDER, gold_seeds
from mtom.framing.header import CODED_SYMBOLS, HEADER_SYMBOLS, IS_S2X, START_SYMBOLS, header_bits
from mtom_rtl.parts.logic import truth_table, wire
from mtom_rtl.verilog.described import section

# A header's places count up to 127, so the top bit marks the coded symbols, and the others index them.
PLACE_BITS = 7
FIRST_PLACE = (1 << PLACE_BITS) - HEADER_SYMBOLS


def walsh_index(code: Value) -> Value:
    """Of the function that a header's coded symbols hold."""
    return Cat(code[0], code[2:7][::-1])


def header_turns(m: Module, place: Value, code: Value) -> Value:
    """As `mtom.framing.header.header_turns`."""
    is_coded, index, is_s2x = place[-1], place[:-1], code[-1]
    plain = header_bits(0)
    s2x_row = (header_bits(IS_S2X) ^ plain)[START_SYMBOLS::2]
    assert len(s2x_row) == CODED_SYMBOLS // 2
    coded = (index & walsh_index(code)).xor() ^ code[1] ^ is_s2x & truth_table(index[1:], s2x_row.tolist())
    bit = wire(m, "header_bit", truth_table(place, [0] * FIRST_PLACE + plain.tolist()) ^ is_coded & coded)
    is_turned = is_coded & is_s2x
    return Cat(place[0] ^ is_turned, bit ^ place[0] & is_turned)


class FrameWalker:
    """Stands at a header's first symbol after a reset, and after it has advanced with `restart`."""

    def __init__(
        self, m: Module, framing: Framing, *, advance: Value, restart: Value, has_pilots: Value
    ) -> None:
        self._m, pilots = m, framing.pilots
        self.place = place = Signal(PLACE_BITS, name="header_place", init=FIRST_PLACE)
        self.is_header = is_header = Signal(name="is_header", init=1)
        self.is_pilot = is_pilot = Signal(name="is_pilot")
        self._gold = [Signal(GOLD_ORDER, name=f"gold_{name}", reset_less=True) for name in "xy"]
        run = Signal(range(pilots.period), name="run_left", reset_less=True)
        with (
            section(m, "The place in the frame: its header, and then runs of data and of pilots"),
            m.If(advance),
        ):
            m.d.sync += [place.eq(place + 1), is_header.eq(is_header & ~place.all())]
            with m.If(is_header):
                m.d.sync += run.eq(pilots.period - 1)
            with m.Elif(run == 0):
                m.d.sync += is_pilot.eq(~is_pilot & has_pilots)
                m.d.sync += run.eq(Mux(is_pilot, pilots.period - 1, pilots.length - 1))
            with m.Else():
                m.d.sync += run.eq(run - 1)
            with m.If(restart):
                m.d.sync += [place.eq(FIRST_PLACE), is_header.eq(1), is_pilot.eq(0)]
        with section(m, "The Gold sequence, which starts after the header"), m.If(advance):
            for bits, seed, taps in zip(
                self._gold, gold_seeds(framing.gold_code), FEEDBACK_TAPS, strict=True
            ):
                m.d.sync += bits.eq(Mux(is_header, seed, Cat(bits[1:], Cat(bits[tap] for tap in taps).xor())))

    def turns(self, code: Value) -> Value:
        """The present symbol's quarter turns. `code` must hold from the end of the start word."""
        near = self._gold[0][0] ^ self._gold[1][0]
        far = Cat(bits[tap] for bits, taps in zip(self._gold, FAR_TAPS, strict=True) for tap in taps).xor()
        return Mux(self.is_header, header_turns(self._m, self.place, code), Cat(near, far))
