"""The label positions' side of an interleaver memory."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from mtom.modem.interleaver import Interleaver
from mtom_rtl.logic import lookup, select
from mtom_rtl.streams import index_bits

# A run may end one frame and open the next on words of a single bit, and the stream must not pause there.
QUEUE_DEPTH = 4
_FEWEST_TURNS = 4  # a queue's flags show the effect of one turn before its next


class RunWalker(wiring.Component):
    """Shares one memory port among the runs of a frame, which take turns, a word at a time.

    `start` begins a frame when it is not `busy`, and `done` pulses at its end. A run takes its turn if its
    bit of `willing` is set. A clock later its bit of `served` is set, and `word` tells which lanes of which
    address are its own, since runs start and end anywhere in a word.
    """

    def __init__(self, interleaver: Interleaver, word_bits: int) -> None:
        assert interleaver.bits < word_bits, "the port must outrun the positions together"
        self._interleaver, self._word_bits = interleaver, word_bits
        lane, profile = range(word_bits), index_bits(len(interleaver.frames))
        self.word_layout = data.StructLayout(
            {
                "address": range(interleaver.code.n // word_bits),
                "first_lane": lane,
                "last_lane": lane,
                "last": 1,
            }
        )
        super().__init__(
            {
                "start": In(1),
                "next_profile": In(profile),
                "profile": Out(profile),
                "busy": Out(1),
                "done": Out(1),
                "at_first": Out(interleaver.bits),
                "at_last": Out(interleaver.bits),
                "willing": In(interleaver.bits),
                "served": Out(interleaver.bits),
                "word": Out(self.word_layout),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits, width = self._interleaver.bits, self._word_bits
        turn = Signal(max(bits, _FEWEST_TURNS), init=1)
        unfinished = Signal(bits)
        serve = turn[:bits] & unfinished & self.willing
        starting = self.start & ~self.busy
        m.d.sync += [turn.eq(turn.rotate_left(1)), self.served.eq(serve)]
        m.d.comb += self.done.eq(self.busy & ~unfinished.any())
        with m.If(starting):
            m.d.sync += [self.busy.eq(1), self.profile.eq(self.next_profile)]
        with m.Elif(self.done):
            m.d.sync += self.busy.eq(0)

        words = []
        for position in range(bits):
            runs = [frame.runs[position] or range(0) for frame in self._interleaver.frames]
            firsts, lasts = [run.start for run in runs], [max(run.stop - 1, 0) for run in runs]
            address = Signal.like(self.word.address, name=f"address{position}")
            at_first, at_last = self.at_first[position], self.at_last[position]
            m.d.comb += at_last.eq(address == lookup(self.profile, (bit // width for bit in lasts)))
            with m.If(starting):
                used = lookup(self.next_profile, map(bool, runs))
                m.d.sync += [
                    address.eq(lookup(self.next_profile, (bit // width for bit in firsts))),
                    unfinished[position].eq(used),
                    at_first.eq(used),
                ]
            with m.Elif(serve[position]):
                m.d.sync += [address.eq(address + 1), unfinished[position].eq(~at_last), at_first.eq(0)]
            word = Signal(self.word_layout, name=f"word{position}")
            m.d.comb += [
                word.address.eq(address),
                word.first_lane.eq(Mux(at_first, lookup(self.profile, (bit % width for bit in firsts)), 0)),
                word.last_lane.eq(
                    Mux(at_last, lookup(self.profile, (bit % width for bit in lasts)), width - 1)
                ),
                word.last.eq(at_last),
            ]
            words.append(Cat(word))
        m.d.sync += self.word.eq(select(turn[:bits], words))
        return m
