"""How wide the parts of a wide top are."""

from dataclasses import dataclass
from typing import Self

from mtom.errors import InputError
from mtom.fec.lanes import LANE_COUNTS

# By a port's symbols. Each is the next number that divides a group of 360 bits.
_INNER_SYMBOLS = {2: 3, 4: 5, 8: 9, 16: 18}
SYMBOLS_PER_CLOCK = (1, *_INNER_SYMBOLS)
FEWEST_TURNS = 4  # at the interleaver's memory: a queue's flags show the effect of one turn before its next
_SPARE_ROUNDS, _RESTART_CLOCKS = 3, 4  # for a run's two ends, and for laying the runs out
_EDGE_CLOCKS = 6  # the most that the inner blocks lose between two frames


@dataclass(frozen=True)
class Width:
    """A port has `symbols` in a beat, and one beat may end a frame and begin the next.

    Behind the port each frame begins a beat of its own, of `inner` symbols. Those few more make up for the
    lanes and clocks that are lost between frames. The interleavers' memories have `word` bits or LLRs a row.
    """

    symbols: int
    word: int
    bits: int

    @classmethod
    def narrowest(cls, symbols: int, bits: int, shortest_frame: int) -> Self:
        """The first that keeps up with frames of this many symbols, or else the widest that can hold them."""
        inner = _INNER_SYMBOLS[symbols]
        words = [each for each in LANE_COUNTS if each % inner == 0]
        if shortest_frame < words[0]:
            raise InputError(
                f"{symbols} symbols a clock need frames of {words[0]} symbols or more, "
                f"and the core may have one of {shortest_frame}"
            )
        widths = [cls(symbols, word, bits) for word in words if word <= shortest_frame]
        return next((each for each in widths if each._memory_keeps_up(shortest_frame)), widths[-1])

    @property
    def inner(self) -> int:
        return _INNER_SYMBOLS[self.symbols]

    def _memory_keeps_up(self, frame_symbols: int) -> bool:
        """The label positions take turns at its port, a word at a time."""
        rounds = frame_symbols / self.word + _SPARE_ROUNDS
        return rounds * max(self.bits, FEWEST_TURNS) + _RESTART_CLOCKS <= frame_symbols / self.symbols

    def keeps_up(self, frame_symbols: int) -> bool:
        """Whether the inner blocks are through such a frame when the port is."""
        has_slack = frame_symbols / self.inner + _EDGE_CLOCKS <= frame_symbols / self.symbols
        return has_slack and self._memory_keeps_up(frame_symbols)
