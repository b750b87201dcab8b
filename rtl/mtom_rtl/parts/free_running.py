"""Back-pressure for a pipeline that is too wide to stall."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered

from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.streams import moves

QUEUE_LATENCY = 2
_SPARE_ENTRIES = 3  # so that `ready`, which is a clock late, never falls in free flow


def queue_results(
    m: Module, pipeline: Pipeline, i: stream.Interface, o: stream.Interface, results: Sequence[Staged]
) -> None:
    """`results` are the data of `o`, computed from the beat that `i` gave in stage 0.

    A beat is taken only if the queue will have room for its result, so the pipeline needs no enable.
    """
    stage = max(result.stage for result in results)
    depth, entry = stage + QUEUE_LATENCY + _SPARE_ENTRIES, Signal.like(o.payload, name="result")
    m.submodules.queue = queue = SyncFIFOBuffered(width=len(entry.as_value()), depth=depth)
    under_way = Signal(range(depth + 1))
    m.d.sync += [under_way.eq(under_way + moves(i) - moves(o)), i.ready.eq(under_way < depth - 1)]
    m.d.comb += [
        entry.data.eq(Cat(result.at(stage) for result in results)),
        entry.last.eq(pipeline.carry("last", i.payload.last).at(stage)),
        entry.user.profile.eq(pipeline.carry("profile", i.payload.user.profile).at(stage)),
        queue.w_data.eq(entry),
        queue.w_en.eq(pipeline.flag("valid", moves(i)).at(stage)),
        o.payload.eq(queue.r_data),
        o.valid.eq(queue.r_rdy),
        queue.r_en.eq(o.ready),
    ]
