"""The decoder's program: what it reads and writes in each clock of an iteration.

Time is cut into phases. One phase reads a layer's columns while it writes back the layer before.
A column with several diagonals in one layer is written once for each, and read again before every
write but the first, so that no update is lost.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

from mtom.fec.codes import Layer

# Both follow from the RTL's pipeline, which asserts them.
WRITE_TO_READ = 11  # steps from a column's write until it can be read
VERDICT_DELAY = 2  # steps that open an iteration without a write, while the decoder may yet stop


@dataclass(slots=True)
class Step:
    """One clock. The numbers are places within a layer."""

    read: int | None = None  # of the layer being read
    reread: int | None = None  # of the layer being written; it shares the port with `read`
    write: int | None = None  # of the layer being written


@dataclass(frozen=True)
class Phase:
    read_layer: Layer
    written_layer: Layer
    steps: tuple[Step, ...]


class Timeline:
    """Lays phases end to end, and remembers when each column can next be read."""

    def __init__(self) -> None:
        self.now = 0
        self.readable: defaultdict[int, int] = defaultdict(int)

    def add_phase(
        self, written: Layer, read: Layer, upcoming: Layer, *, opens_iteration: bool, reorder: bool = False
    ) -> Phase:
        """Write `written` and read `read`. With `reorder`, read the columns as they become ready."""
        steps: defaultdict[int, Step] = defaultdict(Step)
        start = self.now + (VERDICT_DELAY if opens_iteration else 0)
        last_write = self._place_writes(steps, start, written, read, upcoming)
        if reorder:
            read = tuple(sorted(read, key=lambda edge: self.readable[edge.column]))
        time = self.now
        for place, edge in enumerate(read):
            time = max(time, self.readable[edge.column])
            if place == len(read) - 1:
                time = max(time, last_write)  # the last read replaces the result that the writes use
            while steps[time].reread is not None:
                time += 1
            steps[time].read = place
            time += 1
        phase = Phase(read, written, tuple(steps[clock] for clock in range(self.now, time)))
        self.now = time
        return phase

    def _place_writes(
        self, steps: defaultdict[int, Step], start: int, layer: Layer, read: Layer, upcoming: Layer
    ) -> int:
        diagonals: defaultdict[int, list[int]] = defaultdict(list)
        for place, edge in enumerate(layer):
            diagonals[edge.column].append(place)
        needed, needed_next = _columns(read), _columns(upcoming)
        by_urgency = sorted(
            diagonals,
            key=lambda column: (
                -len(diagonals[column]),
                column not in needed,
                column not in needed_next,
                column,
            ),
        )
        for column in by_urgency:
            time = start
            for turn, place in enumerate(diagonals[column]):
                while (step := steps[time]).write is not None:
                    time += 1
                step.write = place
                if turn:
                    step.reread = place
                else:
                    start = time + 1  # every clock before it has its write
                time = self.readable[column] = time + WRITE_TO_READ
        return max(self.readable[column] for column in diagonals) - WRITE_TO_READ


def _columns(layer: Layer) -> Collection[int]:
    return {edge.column for edge in layer}


def lay_out_iteration(timeline: Timeline, layers: Sequence[Layer], *, reorder: bool) -> list[Phase]:
    """The phases of one iteration. The last one reads the first layer of the next."""
    phases = []
    written = layers[0]
    for index in range(1, len(layers) + 1):
        read, upcoming = layers[index % len(layers)], layers[(index + 1) % len(layers)]
        phases.append(
            timeline.add_phase(written, read, upcoming, opens_iteration=index == 1, reorder=reorder)
        )
        written = phases[-1].read_layer
    return phases


@dataclass(frozen=True)
class Program:
    """`opening` reads the first layer of a frame, and `loop` then runs once for each iteration."""

    opening: Phase
    loop: tuple[Phase, ...]

    @classmethod
    def for_layers(cls, layers: Sequence[Layer]) -> Self:
        """Fit writes and idle steps around the given order of reads."""
        opening = Phase(layers[0], (), tuple(Step(read=place) for place in range(len(layers[0]))))
        timeline = Timeline()
        lay_out_iteration(timeline, layers, reorder=False)  # leaves the hazards that cross iterations
        loop = lay_out_iteration(timeline, layers, reorder=False)
        program = cls(opening, tuple(loop))
        # Those hazards may differ in the next pass, so wait out whatever is left of them.
        while not program.is_hazard_free():
            loop[0] = Phase(loop[0].read_layer, loop[0].written_layer, (Step(), *loop[0].steps))
            program = cls(opening, tuple(loop))
        return program

    @property
    def cycles_per_iteration(self) -> int:
        return sum(len(phase.steps) for phase in self.loop)

    def is_hazard_free(self) -> bool:
        """Whether every read comes long enough after the last write of its column."""
        readable: defaultdict[int, int] = defaultdict(int)
        steps = ((phase, step) for phase in self.loop * 2 for step in phase.steps)
        for time, (phase, step) in enumerate(steps):
            for layer, place in ((phase.read_layer, step.read), (phase.written_layer, step.reread)):
                if place is not None and time < readable[layer[place].column]:
                    return False
            if step.write is not None:
                readable[phase.written_layer[step.write].column] = time + WRITE_TO_READ
        return True
