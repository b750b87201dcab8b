"""Back-pressure for a pipeline that is too wide to stall."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring

from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import section

_SPARE_ENTRIES = 4  # so that the room, which is known two clocks late, never runs out in free flow


def queue_before(
    m: Module, o: stream.Interface, starts: Staged, stage: int, name: str = "queue", more: int = 0
) -> tuple[Value, Value]:
    """Gives the payload to drive in `stage`, and whether a beat may start, as there will be room for it."""
    depth = stage + Queue.LATENCY + _SPARE_ENTRIES + more
    with section(m, "The stages never stall: a beat starts only if this queue will have room for it"):
        m.submodules[name] = queue = Queue(stream.Signature(o.payload.shape()), depth)
        wiring.connect(m, queue.o, wiring.flipped(o))
        under_way, has_room = Signal(range(depth + 1), name="under_way"), Signal(name="has_room")
        has_left = Signal(name="has_left")
        m.d.sync += [has_left.eq(moves(o)), under_way.eq(under_way + starts.value - has_left)]
        m.d.sync += has_room.eq(under_way < depth - 1)
        m.d.comb += queue.i.valid.eq(starts.at(stage))
    return queue.i.payload, has_room


def queue_beats(
    m: Module, o: stream.Interface, starts: Staged, *, data: Staged, last: Staged, profile: Staged
) -> Value:
    """Gives whether a beat may start."""
    payload, has_room = queue_before(m, o, starts, data.stage)
    m.d.comb += [
        payload.data.eq(data.value),
        payload.last.eq(last.at(data.stage)),
        payload.user.profile.eq(profile.at(data.stage)),
    ]
    return has_room


def queue_results(
    m: Module, pipeline: Pipeline, i: stream.Interface, o: stream.Interface, results: Sequence[Staged]
) -> None:
    """`results` are the data of `o`, computed from the beat that `i` gave in stage 0."""
    stage = max(result.stage for result in results)
    has_room = queue_beats(
        m,
        o,
        pipeline.flag("valid", moves(i)),
        data=pipeline.carry("results", Cat(result.at(stage) for result in results), stage),
        last=pipeline.carry("last", i.payload.last),
        profile=pipeline.carry("profile", i.payload.user.profile),
    )
    m.d.comb += i.ready.eq(has_room)
