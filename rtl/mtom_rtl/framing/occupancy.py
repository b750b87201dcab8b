"""Which slots have a frame in the synchroniser, so that software does not rewrite one under it."""

from amaranth.hdl import Cat, Module, Signal

from mtom.control.register_map import RegisterMap
from mtom_rtl.parts.logic import count_to
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes


def claim_layout(registers: RegisterMap) -> Fields:
    return Fields(
        is_near=(1, "a header of an open slot is about to be accepted"),
        is_made=(1, "pulses when its frame is taken in"),
        slot=(registers.slot_bits, "that header's"),
    )


class Occupancy(Part):
    """Keeps each frame's slot, from shortly before its length is settled until its last symbol has left."""

    def __init__(self, registers: RegisterMap, most_frames: int) -> None:
        self._most_frames = most_frames
        super().__init__(
            {
                "claim": takes(claim_layout(registers), "from the tracker"),
                "has_left": takes(1, "pulses when the oldest frame has"),
                "slots": gives(registers.slots, "a bit for each that has a frame inside"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, claim, count = Module(), self.claim, self._most_frames
        heading(m, "A ring of the frames inside")
        newest, oldest = Signal(range(count), name="write_row"), Signal(range(count), name="read_row")
        rows = [(claim.is_near, claim.slot)]
        for row in range(count):
            is_used = Signal(name=f"row{row}_is_used")
            slot = Signal.like(claim.slot, name=f"row{row}_slot", reset_less=True)
            with m.If(claim.is_made & (newest == row)):
                m.d.sync += [is_used.eq(1), slot.eq(claim.slot)]
            with m.Elif(self.has_left & (oldest == row)):
                m.d.sync += is_used.eq(0)
            rows.append((is_used, slot))
        for pointer, moves in ((newest, claim.is_made), (oldest, self.has_left)):
            with m.If(moves):
                m.d.sync += pointer.eq(count_to(pointer, count))

        heading(m, "By slot")
        m.d.sync += [
            bit.eq(Cat(is_used & (slot == index) for is_used, slot in rows).any())
            for index, bit in enumerate(self.slots)
        ]
        return m
