"""From two samples a symbol to one. `mtom.framing.front_end` has the same parts."""

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.framing import front_end as model
from mtom.framing.front_end import BLOCK, FIRST_PLACE, PLACE_BITS, PLACES, TIMING_GEARS
from mtom.framing.synchroniser import INPUT
from mtom.numerics.arrays import Integers
from mtom_rtl.control.layouts import IQ, SAMPLE_PAIRS, beats
from mtom_rtl.framing.geared_loop import GearedLoop
from mtom_rtl.framing.offset_removal import OffsetRemoval
from mtom_rtl.framing.synchroniser import SAMPLES_MEANING
from mtom_rtl.framing.timing_detector import TimingDetector
from mtom_rtl.parts.free_running import queue_before
from mtom_rtl.parts.logic import saturate, wire
from mtom_rtl.parts.memories import Table
from mtom_rtl.parts.pipeline import Pipeline, Staged
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.sums import Term, rounded, tree_stages, tree_sum
from mtom_rtl.verilog.described import Fields, Part, gives, heading, takes

PAIRS_MEANING = f"two samples, the earlier lowest. Each is {SAMPLES_MEANING}"
_PLACE = Fields(
    place=(range(PLACES << PLACE_BITS), f"the symbol's in the window, in 2^-{PLACE_BITS} samples")
)
_SPARE_PAIRS = 16  # that may wait for an idle clock
_WINDOW, _PRODUCTS, _SUMS = 2, 3, 5  # stages
_LOOP_CLOCKS = 8


def front_end_delay(front_end: model.FrontEnd) -> int:
    """From the pair at a symbol's centre until it leaves, with a pair in every clock."""
    stages = OffsetRemoval.LATENCY + _SUMS + tree_stages(front_end.window) + 2
    return front_end.reach + stages + 2 * Queue.LATENCY


class FrontEnd(Part):
    """Two samples in every clock, and the symbols out: offset removal, the matched filter and a timing loop.

    Once in some thousand pairs it gives no symbol, or takes a clock more to give two.
    """

    def __init__(self, front_end: model.FrontEnd) -> None:
        self._model = front_end
        super().__init__(
            {
                "i": takes(SAMPLE_PAIRS, PAIRS_MEANING),
                "o": gives(
                    beats(IQ, _PLACE), f"a symbol, at the samples' level; a frame is {BLOCK} with one place"
                ),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, pairs = Module(), SAMPLE_PAIRS.create(path=("pairs",))
        self._remove_offsets(m, pairs)
        heading(m, "At a block's start the window may move on by two pairs, or by none")
        skips = Signal()
        repeats = Signal()
        has_room = Signal()
        count = Signal(range(BLOCK))
        row = Signal(range(PLACES << PLACE_BITS), init=FIRST_PLACE << PLACE_BITS)
        step = wire(m, "gives", has_room & (repeats | pairs.valid & ~skips))
        m.d.comb += pairs.ready.eq(has_room & ~repeats)
        with m.If(has_room & (repeats | pairs.valid)):
            m.d.sync += [skips.eq(0), repeats.eq(0), count.eq(count + ~skips)]
        m.submodules.detector = detector = TimingDetector(self._model)
        next_row, next_skips, next_repeats = self._follow(m, detector)
        with m.If(step & count.all()):
            m.d.sync += [row.eq(next_row), skips.eq(next_skips), repeats.eq(next_repeats)]

        with Pipeline(
            m, name="Filtering", titles={1: "the window, and its taps", _PRODUCTS: "products"}
        ) as pipeline:
            symbols, middles = self._filter(m, pipeline, pairs, row)
            stage, valid = symbols[0].stage, pipeline.flag("gives", step)
            assert stage + detector.latency + _LOOP_CLOCKS < BLOCK
            payload, is_free = queue_before(m, self.o, valid, stage)
            m.d.comb += [
                has_room.eq(is_free),
                payload.data.eq(Cat(each.value for each in symbols)),
                payload.user.eq(pipeline.carry("row", row).at(stage)),
                payload.last.eq(detector.ends_block),
                detector.takes.eq(valid.at(stage)),
                detector.ends_block.eq(pipeline.carry("ends_block", count.all()).at(stage)),
                [
                    port.eq(each.value.shift_right(model.COARSE_SHIFT))
                    for port, each in zip(detector.symbol, symbols, strict=True)
                ],
                [port.eq(each.at(stage)) for port, each in zip(detector.middle, middles, strict=True)],
            ]
        return m

    def _remove_offsets(self, m: Module, pairs: stream.Interface) -> None:
        heading(m, "The offsets of I and of Q")
        count, takes = Signal(range(BLOCK), name="pair_count"), wire(m, "takes", moves(self.i))
        m.d.sync += count.eq(count + takes)
        with Pipeline(m, name="Removing the offsets") as pipeline:
            payload, has_room = queue_before(
                m, pairs, pipeline.flag("takes", takes), OffsetRemoval.LATENCY, "pairs", _SPARE_PAIRS
            )
        m.d.comb += self.i.ready.eq(has_room)
        for axis in "iq":
            m.submodules[f"offset_{axis}"] = removal = OffsetRemoval()
            m.d.comb += [removal.takes.eq(takes), removal.ends_block.eq(count.all())]
            for sample, (given, left) in enumerate(zip(removal.samples, removal.left, strict=True)):
                m.d.comb += [given.eq(self.i.payload.data[sample][axis]), payload.data[sample][axis].eq(left)]

    def _filter(
        self, m: Module, pipeline: Pipeline, pairs: stream.Interface, row: Value
    ) -> tuple[list[Staged], list[Staged]]:
        """I and Q of the symbol, and coarsely those of half a symbol sooner."""
        heading(m, "The window of samples, and a row of taps for each place of the symbol in it")
        settings, symbols, middles = self._model, [], []
        taps = _taps(m, pipeline, "taps", settings.taps, row)
        middle_taps = _taps(m, pipeline, "middle_taps", settings.middle_taps, row)
        pair, shifts = (
            pipeline.carry("pair", pairs.payload.data).at(1),
            pipeline.flag("shifts", moves(pairs)).at(1),
        )
        for axis in "iq":
            window = Signal(data.ArrayLayout(signed(INPUT.bits), settings.window), name=f"window_{axis}")
            with m.If(shifts):
                kept = window.as_value()[SAMPLES_PER_SYMBOL * INPUT.bits :]
                m.d.sync += window.eq(Cat(kept, *(each[axis] for each in pair)))
            samples = [pipeline.carry(f"{axis}{place}", each, _WINDOW) for place, each in enumerate(window)]
            total = _weighted(pipeline, axis, samples, taps)
            near = pipeline.register(f"rounded_{axis}", rounded(total.value, model.TAP.fraction), total.stage)
            symbols.append(pipeline.register(f"symbol_{axis}", saturate(near.value, INPUT), near.stage))
            total = _weighted(pipeline, f"middle_{axis}", samples, middle_taps)
            coarse = total.value.shift_right(model.MIDDLE_TAP.fraction + 1 + model.COARSE_SHIFT)
            middles.append(pipeline.carry(f"middle_{axis}", coarse, total.stage))
        return symbols, middles

    def _follow(self, m: Module, detector: TimingDetector) -> tuple[Value, Value, Value]:
        """For the next block: its row of taps, and whether it skips a pair or repeats one."""
        heading(m, "The symbol's place spans three samples, and jumps by two at either end")
        m.submodules.loop = loop = GearedLoop(
            TIMING_GEARS, detector.error.shape(), model.MOST_SIDE, can_widen=True
        )
        fraction = model.TIMING_FRACTION + TIMING_GEARS.fraction
        place = Signal(signed(fraction + PLACES.bit_length() + 1), init=FIRST_PLACE << fraction)
        has_moved, is_late, is_early = (Signal(name=name) for name in ("has_moved", "was_late", "was_early"))
        m.d.comb += [
            [getattr(loop, name).eq(getattr(detector, name)) for name in ("updates", "error", "side")],
            loop.widens.eq(detector.is_onset),
        ]
        m.d.sync += has_moved.eq(loop.moves)
        whole = place[fraction:].as_signed()
        with m.If(loop.moves):
            m.d.sync += place.eq(place + loop.move)
        with m.Elif(has_moved):
            jump = Mux(whole == PLACES, -SAMPLES_PER_SYMBOL, Mux(whole < 0, SAMPLES_PER_SYMBOL, 0))
            m.d.sync += [
                place[fraction:].eq(whole + jump),
                is_late.eq(whole == PLACES),
                is_early.eq(whole < 0),
            ]
        return place[fraction - PLACE_BITS : -1], is_late, is_early


def _taps(m: Module, pipeline: Pipeline, name: str, rows: Integers, row: Value) -> dict[int, Term]:
    """By their places in the window. Each has just the bits that it needs."""
    bounds = {place: bound for place, bound in enumerate(np.abs(rows).max(axis=0).tolist()) if bound}
    layout = data.StructLayout(
        {f"at{place}": signed(bound.bit_length() + 1) for place, bound in bounds.items()}
    )
    words = [{f"at{place}": each[place] for place in bounds} for each in rows.tolist()]
    meaning = f"The taps from the oldest sample on, for each 2^-{PLACE_BITS} sample of the symbol's place"
    taps = pipeline.register(name, Table(m, name, meaning, layout, words).read(row), _WINDOW - 1).at(
        _PRODUCTS
    )
    return {place: Term(taps[f"at{place}"], bound) for place, bound in bounds.items()}


def _weighted(pipeline: Pipeline, name: str, window: list[Staged], taps: dict[int, Term]) -> Staged:
    """Multipliers lie far apart, so there is a stage for the way there, and one for the way back."""
    products = []
    for place, tap in taps.items():
        product = window[place].at(_PRODUCTS) * tap.value
        product = pipeline.register(f"{name}_product{place}", product, _PRODUCTS).at(_SUMS)
        products.append(Term(product, tap.bound * INPUT.largest))
    return tree_sum(pipeline, f"{name}_sum", products, _SUMS)
