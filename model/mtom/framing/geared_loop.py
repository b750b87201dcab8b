"""A second-order loop that finds its own bandwidth. `mtom_rtl.framing.geared_loop` has the same registers.

Each gear is half as wide as the one before. While its errors lean to one side the loop changes down, and
once they have long been even it changes up. So it needs no word from the receiver that a signal has come.
"""

from dataclasses import dataclass

WIDEST_SHIFT = (
    2  # the widest gear takes a quarter of each error, which is all that a lag of two blocks allows
)
SHORTEST_STAY = 32  # blocks in the widest gear, and twice as many in each next one
MEMORY_SHIFT = 5  # the lean is a sum over some 32 blocks


@dataclass(frozen=True, kw_only=True)
class Gears:
    first: int  # after a reset
    narrowest: int
    most_lean: int
    slope_bits: int  # the slope saturates at a word of so many

    @property
    def fraction(self) -> int:
        """A move has so many more fraction bits than an error. The loop is critically damped."""
        return 2 * (WIDEST_SHIFT + self.narrowest) + 2


class GearedLoop:
    def __init__(self, gears: Gears) -> None:
        self._gears, self.gear = gears, gears.first
        self.slope = self._lean = self._stay = 0

    def widen(self) -> None:
        self.gear = self._lean = self._stay = 0

    def move(self, error: int, side: int) -> int:
        """For one block. `side` says how clearly the error lies to one side, whatever the signal's level."""
        gears, limit = self._gears, 1 << self._gears.slope_bits - 1
        self.slope = min(max(self.slope + (error << 2 * (gears.narrowest - self.gear)), -limit), limit - 1)
        move = self.slope + (error << gears.fraction - WIDEST_SHIFT - self.gear)
        self._lean += side - (self._lean >> MEMORY_SHIFT)
        self._stay += 1
        if not -gears.most_lean <= self._lean < gears.most_lean:
            self.gear, self._lean, self._stay = max(self.gear - 1, 0), self._lean - (self._lean >> 2), 0
        elif self._stay == SHORTEST_STAY << self.gear:
            self.gear, self._stay = min(self.gear + 1, gears.narrowest), 0
        return move
