"""The order in which the decoder takes layers and edges. It fixes the decoder's every output bit."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from mtom.errors import InputError
from mtom.fec.codes import Code, Layer
from mtom.fec.lanes import split_layers
from mtom.fec.program import Program, Timeline, lay_out_iteration

_SEARCH_MOVES = 6000


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """The layers of `code`, split for `lanes` lanes, in decoding order, each with its edges in order."""

    code: Code
    lanes: int
    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if sorted(map(sorted, self.layers)) != sorted(map(sorted, split_layers(self.code, self.lanes))):
            raise InputError(
                f"the schedule does not hold the layers of {self.code.name} at {self.lanes} lanes"
            )

    @cached_property
    def program(self) -> Program:
        return Program.for_layers(self.layers)

    @property
    def columns(self) -> int:
        return self.code.n // self.lanes

    @property
    def circulants(self) -> int:
        return sum(map(len, self.layers))

    @property
    def most_edges(self) -> int:
        return max(map(len, self.layers))


@cache
def plan_schedule(code: Code, lanes: int) -> Schedule:
    """Order layers and edges so that the pipeline seldom waits. The result is deterministic."""
    layers = split_layers(code, lanes)
    layers = tuple(layers[index] for index in _order_layers(layers))
    timeline = Timeline()
    lay_out_iteration(timeline, layers, reorder=True)
    *rest, first = (phase.read_layer for phase in lay_out_iteration(timeline, layers, reorder=True))
    return Schedule(code=code, lanes=lanes, layers=(first, *rest))


def _order_layers(layers: Sequence[Layer]) -> list[int]:
    """Anneal from the natural order, by moving layers away from the places where the pipeline waits."""
    idle_steps = _idle_step_counter(layers)
    size = len(layers)
    order = list(range(size))

    def idle_at(place: int) -> int:
        return idle_steps(order[place - 2], order[place - 1], order[place])

    idle = [idle_at(place) for place in range(size)]
    best_order, best_idle = order.copy(), sum(idle)
    draw = random.Random(0).random  # the one method whose sequence Python promises to keep
    for move in range(_SEARCH_MOVES):
        waiting = [place for place in range(size) if idle[place]]
        if not waiting:
            break
        one = (waiting[int(draw() * len(waiting))] - int(draw() * 3)) % size
        other = int(draw() * size)
        order[one], order[other] = order[other], order[one]
        changed = {(place + ahead) % size for place in (one, other) for ahead in range(3)}
        tried = {place: idle_at(place) for place in changed}
        worsening = sum(tried[place] - idle[place] for place in changed)
        temperature = 1.5 * (1 - move / _SEARCH_MOVES)
        if worsening < 0 or draw() < math.exp(-worsening / temperature):
            idle = [tried.get(place, steps) for place, steps in enumerate(idle)]
            if sum(idle) < best_idle:
                best_order, best_idle = order.copy(), sum(idle)
        else:
            order[one], order[other] = order[other], order[one]
    return best_order


def _idle_step_counter(layers: Sequence[Layer]) -> Callable[[int, int, int], int]:
    """A count of the steps without a read in the phase that reads the last of three layers."""

    @cache
    def idle_steps(first: int, second: int, third: int) -> int:
        timeline = Timeline()
        timeline.add_phase(layers[first], layers[second], layers[third], opens_iteration=False, reorder=True)
        phase = timeline.add_phase(layers[second], layers[third], (), opens_iteration=False, reorder=True)
        return sum(step.read is None and step.reread is None for step in phase.steps)

    return idle_steps
