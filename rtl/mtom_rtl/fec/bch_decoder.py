"""The outer code's decoder."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream

from mtom.fec.bch import Bch
from mtom.fec.scrambler import Scrambler
from mtom_rtl.control.layouts import PAYLOAD_BYTES, PROFILE_STATUS, PROFILE_VERDICT, beats, with_code
from mtom_rtl.fec.bch_locator import BchLocator, round_clocks
from mtom_rtl.fec.bch_search import BchSearch, error_layout
from mtom_rtl.fec.bch_syndromes import BchSyndromes
from mtom_rtl.fec.galois import in_sending_order
from mtom_rtl.parts.logic import lookup, wire
from mtom_rtl.parts.long_queue import LongQueue
from mtom_rtl.parts.memories import Ram
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import buffered_output, moves
from mtom_rtl.verilog.described import Fields, Part, Pin, gives, heading, takes
from mtom_rtl.verilog.widths import index_bits

_HANDOVER_CLOCKS = 20


def searched_bits(message_bytes: int, label_bits: int) -> int:
    """In a clock: the smallest part of a beat that keeps up with a symbol a clock, or else all of it."""
    parts = (8 * count for count in range(1, message_bytes) if message_bytes % count == 0)
    return next((each for each in parts if each >= label_bits), 8 * message_bytes)


def solving_clocks(codes: Sequence[Bch], rounds: int = 0) -> int:
    """From the last beat in to the first out, for a frame without errors. `rounds` is its t, if known."""
    errors = max(each.errors for each in codes)
    return 4 * errors + (rounds or errors) * (round_clocks(errors) + 1) + _HANDOVER_CLOCKS


def bch_decoder_ports(message_bytes: int) -> dict[str, Pin]:
    return {
        "i": takes(with_code(beats(8 * message_bytes, PROFILE_STATUS)), "the LDPC code's message"),
        "o": gives(beats(8 * message_bytes, PROFILE_VERDICT), PAYLOAD_BYTES),
    }


class BchDecoder(Part):
    """The LDPC decoder's bytes in, and their payload out, corrected or else marked as not good.

    Four steps each hold one frame: syndromes, locator, search and output. Its bytes wait in a ring, since
    its verdict goes with its first beat. A frame without errors skips the search. The input ends with tlast.
    """

    def __init__(self, codes: Sequence[Bch], message_bytes: int, places: int, scrambler: Scrambler) -> None:
        """It searches `places` a clock. A last beat is filled up with what `scrambler` turns into zeros."""
        self._codes, self._width, self._places, self._scrambler = codes, 8 * message_bytes, places, scrambler
        self._errors = max(each.errors for each in codes)
        super().__init__(bch_decoder_ports(message_bytes))

    def elaborate(self, platform: object) -> Module:
        m, codes, width = Module(), self._codes, self._width
        heading(m, "The ring, and the syndromes. The input waits while those leave.")
        depth = 2 * max(each.length for each in codes) // width + solving_clocks(codes)
        m.submodules.ring = ring = LongQueue(width, depth)
        m.submodules.syndromes = syndromes = BchSyndromes(codes, width)
        given = self.i.payload
        has_ended = Signal()
        gathered = Signal.like(given.user, reset_less=True)
        m.d.comb += [
            self.i.ready.eq(ring.i.ready & ~has_ended),
            ring.i.valid.eq(self.i.valid & ~has_ended),
            ring.i.payload.eq(in_sending_order(given.data)),
            syndromes.valid.eq(moves(self.i)),
            syndromes.bits.eq(in_sending_order(given.data)),
            syndromes.last.eq(given.last),
            syndromes.code.eq(given.user.code),
        ]
        m.d.sync += has_ended.eq(moves(self.i) & given.last | has_ended & ~syndromes.done)
        with m.If(~has_ended):
            m.d.sync += gathered.eq(given.user)

        heading(m, "The locator")
        m.submodules.locator = locator = BchLocator(codes)
        solved = Signal.like(gathered)
        is_solving = Signal()
        is_credible = Signal(reset_less=True)
        m.d.sync += is_solving.eq(syndromes.start | is_solving & ~locator.done)
        with m.If(~is_solving):
            may_be_blank = 0 if self._scrambler.enabled else gathered.converged
            m.d.sync += [solved.eq(gathered), is_credible.eq(may_be_blank | ~syndromes.is_blank)]
        m.d.comb += [
            syndromes.start.eq(syndromes.is_complete & ~is_solving),
            locator.syndrome.eq(syndromes.syndrome),
            locator.start.eq(syndromes.done),
            locator.code.eq(solved.code),
        ]

        errors = Ram(m, "errors", error_layout(codes, width), 2 << index_bits(self._errors + 1))
        self._correct(m, ring.o, errors, self._search(m, locator, solved, is_credible, errors))
        return m

    def _search(
        self, m: Module, locator: BchLocator, solved: data.View, is_credible: Value, errors: Ram
    ) -> stream.Interface:
        """Gives a beat for each frame. Its wrong beats are stacked in one half of `errors`."""
        heading(m, "The search. A frame is good if it finds as many roots as the locator's degree.")
        m.submodules.search = search = BchSearch(self._codes, self._width, self._places)
        layout = Fields(
            status=(PROFILE_VERDICT, "as it leaves"),
            code=(len(solved.code), "the index of its code"),
            stacked=(range(self._errors + 1), "its wrong beats"),
            half=(1, "the half of the stack that has them"),
        )
        frame = Signal(layout, name="searched", reset_less=True)
        result = stream.Signature(layout).create(path=("verdict",))
        is_held, half = Signal(name="is_searched"), Signal(name="stack_half")
        degree, limit = locator.degree, lookup(solved.code, (each.errors for each in self._codes))
        is_possible = wire(m, "is_possible", is_credible & (degree <= limit))
        starts = Signal(name="search_starts")
        m.d.comb += [
            result.payload.eq(frame),
            locator.may_give.eq(~is_held),
            search.loads.eq(locator.gives),
            search.coefficient.eq(locator.coefficient),
            search.start.eq(starts),
            search.code.eq(frame.code),
        ]
        errors.write(Cat(frame.stacked, frame.half), search.error, search.finds)
        m.d.sync += starts.eq(locator.done & is_possible & (degree != 0))
        with m.If(search.finds):
            m.d.sync += frame.stacked.eq(frame.stacked + 1)
        with m.If(search.done):
            m.d.sync += result.valid.eq(1)
            with m.If(search.roots != frame.status.corrected_bits):
                m.d.sync += [frame.status.good.eq(0), frame.status.corrected_bits.eq(0), frame.stacked.eq(0)]
        with m.If(locator.done):
            m.d.sync += [
                [frame.status[name].eq(solved[name]) for name, _ in PROFILE_STATUS],
                frame.status.good.eq(is_possible),
                frame.status.corrected_bits.eq(Mux(is_possible, degree, 0)),
                frame.code.eq(solved.code),
                frame.stacked.eq(0),
                frame.half.eq(half),
                half.eq(~half),
                is_held.eq(1),
                result.valid.eq(~is_possible | (degree == 0)),
            ]
        with m.If(moves(result)):
            m.d.sync += [result.valid.eq(0), is_held.eq(0)]
        return result

    def _correct(self, m: Module, ring: stream.Interface, errors: Ram, verdict: stream.Interface) -> None:
        heading(m, "The output. After a wrong beat it waits a clock for the next one's place.")
        width, output = self._width, buffered_output(m, self.o)
        frame = Signal.like(verdict.payload, name="leaving", reset_less=True)
        error = errors.read(Cat((frame.stacked - 1)[: len(frame.stacked)], frame.half))
        beat = Signal.like(error.beat, reset_less=True)
        is_leaving = Signal()
        is_settled = Signal()
        is_wrong = wire(m, "is_wrong", frame.stacked.any() & (error.beat == beat))
        m.d.comb += [verdict.ready.eq(~is_leaving), ring.ready.eq(is_settled & output.ready)]
        m.d.sync += is_settled.eq(is_leaving)
        with m.If(~is_leaving):
            final = lookup(verdict.payload.code, (each.length // width - 1 for each in self._codes))
            m.d.sync += [frame.eq(verdict.payload), beat.eq(final), is_leaving.eq(verdict.valid)]
        with m.If(moves(ring)):
            m.d.sync += [beat.eq(beat - 1), frame.stacked.eq(frame.stacked - is_wrong)]
            m.d.sync += [is_leaving.eq(beat != 0), is_settled.eq((beat != 0) & ~is_wrong)]
        parity_beats = lookup(frame.code, (each.parity_bits // width for each in self._codes))
        with Pipeline(m, output.ready, name="Correcting") as pipeline:
            last, code = (
                pipeline.carry("last", beat == parity_beats).at(1),
                pipeline.carry("code", frame.code).at(1),
            )
            wrong = Mux(
                pipeline.carry("is_wrong", is_wrong).at(1), pipeline.carry("wrong", error.bits).at(1), 0
            )
            bits = pipeline.carry("bits", ring.payload).at(1) ^ wrong
            spare = lookup(code, ((1 << each.parity_bits % width) - 1 for each in self._codes))
            filled = (bits | spare) ^ spare | lookup(code, map(self._filling, self._codes))
            is_payload = is_settled & ring.valid & (beat >= parity_beats)
            m.d.comb += [
                output.valid.eq(pipeline.flag("valid", is_payload).at(1)),
                output.payload.data.eq(in_sending_order(wire(m, "corrected", Mux(last, filled, bits)))),
                output.payload.last.eq(last),
                output.payload.user.eq(pipeline.carry("status", frame.status).at(1)),
            ]

    def _filling(self, code: Bch) -> int:
        bits = self._scrambler.scramble(np.zeros(code.length, np.uint8))[code.payload_bits :]
        spare = bits[: code.parity_bits % self._width].tolist()
        return sum(bit << power for power, bit in enumerate(reversed(spare)))
