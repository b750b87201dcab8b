"""Dealing frames out to several cores, and taking their results back in the same order."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring

from mtom_rtl.parts.logic import select, wire
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.verilog.described import Part, gives, heading, takes


class Dispatcher(Part):
    """Gives each frame whole to one free core: an idle one if it can, and the next in turn among those.

    A frame waits one clock for the choice.
    """

    def __init__(self, signature: stream.Signature, cores: int) -> None:
        self._cores = cores
        super().__init__(
            {
                "i": takes(signature, "frames"),
                "o": gives(signature, "those of one core", cores),
                "is_free": takes(cores, "for each core: it may be given a frame"),
                "is_idle": takes(cores, "for each core: it would start on that frame at once"),
                "may_deal": takes(1, "the choice can be noted"),
                "dealt": gives(cores, "a core's bit pulses when it is chosen"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, cores = Module(), self._cores
        heading(m, "Choose a core between frames")
        chosen, later = (
            Signal(cores, name="chosen"),
            Signal(cores, name="later"),
        )  # the cores after the last choice come first
        idle = wire(m, "idle", self.is_free & self.is_idle)
        willing = wire(m, "willing", Mux(idle.any(), idle, self.is_free))
        in_turn = wire(m, "in_turn", Mux((willing & later).any(), willing & later, willing))
        behind = wire(m, "behind", Cat(0, *(in_turn[:core].any() for core in range(1, cores))))
        m.d.sync += self.dealt.eq(0)
        with m.If(~chosen.any() & self.i.valid & self.may_deal & self.is_free.any()):
            m.d.sync += [chosen.eq(in_turn & ~behind), self.dealt.eq(in_turn & ~behind), later.eq(behind)]
        with m.If(moves(self.i) & self.i.payload.last):
            m.d.sync += chosen.eq(0)

        heading(m, "Every core sees the beats, and only the chosen one's are valid")
        m.d.comb += self.i.ready.eq((chosen & Cat(each.ready for each in self.o)).any())
        for core, port in enumerate(self.o):
            m.d.comb += [port.payload.eq(self.i.payload), port.valid.eq(self.i.valid & chosen[core])]
        return m


class Reorderer(Part):
    """Passes whole frames on from the cores, in the order in which they were dealt.

    Each core must give one frame for each that it took, in its own order.
    """

    def __init__(self, signature: stream.Signature, cores: int, most_frames: int) -> None:
        self._most_frames = most_frames
        super().__init__(
            {
                "i": takes(signature, "the frames of one core", cores),
                "o": gives(signature, "those of all"),
                "dealt": takes(cores, "a core's bit pulses when it is given a frame"),
                "may_deal": gives(1, "there is room to note that"),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        heading(m, "The cores that frames went to, and the beats of the oldest")
        m.submodules.order = order = Queue(stream.Signature(len(self.dealt)), self._most_frames)
        due = wire(m, "due", Mux(order.o.valid, order.o.payload, 0))
        m.d.comb += [
            order.i.valid.eq(self.dealt.any()),
            order.i.payload.eq(self.dealt),
            self.may_deal.eq(order.i.ready),
            order.o.ready.eq(moves(self.o) & self.o.payload.last),
            self.o.valid.eq((due & Cat(each.valid for each in self.i)).any()),
            self.o.payload.eq(select(order.o.payload, [each.payload.as_value() for each in self.i])),
            [port.ready.eq(self.o.ready & due[core]) for core, port in enumerate(self.i)],
        ]
        return m


def take_turns(
    m: Module, source: stream.Interface, cores: Sequence[Any], most_frames: int
) -> stream.Interface:
    """Deal the frames of `source` to each core in turn, and give their results in order."""
    given, taken = (stream.Signature(each.payload.shape()) for each in (source, cores[0].o))
    m.submodules.dispatcher = dispatcher = Dispatcher(given, len(cores))
    m.submodules.reorderer = reorderer = Reorderer(taken, len(cores), most_frames)
    wiring.connect(m, source, dispatcher.i)
    m.d.comb += [dispatcher.is_free.eq(-1), dispatcher.is_idle.eq(-1)]
    attach_cores(m, dispatcher, cores, reorderer)
    return reorderer.o


def attach_cores(m: Module, dispatcher: Dispatcher, cores: Sequence[Any], reorderer: Reorderer) -> None:
    m.d.comb += [dispatcher.may_deal.eq(reorderer.may_deal), reorderer.dealt.eq(dispatcher.dealt)]
    for number, core in enumerate(cores):
        wiring.connect(m, dispatcher.o[number], core.i)
        wiring.connect(m, core.o, reorderer.i[number])
