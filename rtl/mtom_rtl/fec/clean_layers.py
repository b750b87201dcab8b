"""The decoder's rules of stopping from any layer."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Signal, Value

from mtom.fec.decoder import Decoder
from mtom.fec.program import VERDICT_DELAY
from mtom_rtl.fec import decoder_stages as stages
from mtom_rtl.parts.logic import lookup, register
from mtom_rtl.verilog.described import heading


class CleanLayers:
    """Counts the clean layers that a frame still needs.

    A layer's verdict comes after the next layer's first writes, which could change a decision. So while the
    count is so low that a layer under way may be the last, each layer is followed by a pause.
    """

    def __init__(self, m: Module, decoders: Sequence[Decoder], code: Value, running: Value) -> None:
        self._m, self._running = m, running
        self._run = lookup(code, (each.clean_run for each in decoders))
        # A short run must not end before every layer has had its turn. The opening phase counts as one more.
        self._is_short = decoders[0].leaves_errors
        firsts = [len(each.schedule.layers) + self._is_short for each in decoders]
        self._first = lookup(code, firsts)
        self._needed = Signal(range(max(firsts) + 1), name="clean_layers_needed")
        shortest = min(len(phase.steps) for each in decoders for phase in each.schedule.program.loop)
        self._most_under_way = (stages.VERDICT - stages.ISSUE + 1) // shortest + 1

    def pauses(self, ends_layer: Value) -> Value:
        """`ends_layer` is in the stage ISSUE."""
        heading(self._m, "Pause after each layer that may be the last, so that no later write changes a bit")
        is_near, pause = Signal(name="may_stop_soon"), Signal(VERDICT_DELAY, name="pause")
        self._m.d.sync += [
            is_near.eq(self._needed <= self._most_under_way),
            pause.eq(Mux(ends_layer & is_near, (1 << VERDICT_DELAY) - 1, pause[1:])),
        ]
        return pause[0]

    def completes(self, ends_layer: Value, unsettled: Value) -> Value:
        """Whether this step, in the stage VERDICT, ends the last clean layer."""
        heading(self._m, "Count the clean layers that the frame still needs")
        m, was_unsettled = self._m, Signal(name="layer_was_unsettled")
        is_clean, is_last = ~(was_unsettled | unsettled), Signal(name="needs_one_layer")
        m.d.sync += [was_unsettled.eq(~is_clean & ~ends_layer), is_last.eq(self._needed == 1)]
        counts = is_clean
        if self._is_short:
            counts |= register(m, "is_before_run", self._run < self._needed)
        with m.If(ends_layer):
            m.d.sync += self._needed.eq(Mux(counts, self._needed - 1, self._run))
        with m.If(~self._running):  # the opening phase ends like a layer, but writes none
            m.d.sync += [was_unsettled.eq(1), self._needed.eq(self._first)]
        return ends_layer & is_clean & is_last
