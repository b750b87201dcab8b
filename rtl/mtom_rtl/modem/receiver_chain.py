"""The RX top's blocks from the demapper on, at any width, and what is counted of them."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib import data, stream, wiring

from mtom.control.register_map import (
    BAD_FRAMES,
    CLIPPED_SAMPLES,
    CORRECTED_BITS,
    DECODING,
    FAILURES,
    FOREIGN_FRAMES,
    ITERATIONS,
    SATURATED_LLRS,
    Register,
)
from mtom.fec.bch import MOST_ERRORS
from mtom.fec.decoder import MOST_ITERATIONS
from mtom.modem.modem import Modem
from mtom_rtl.control.settings import Settings, share_config
from mtom_rtl.fec.scrambler import scrambled
from mtom_rtl.mapping.shared_position import SharedPosition
from mtom_rtl.mapping.wide_share import WideShare
from mtom_rtl.modem.top import Shell, connect_by_name
from mtom_rtl.parts.logic import fits, ones
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import SkidBuffer


def counter_steps(modem: Modem, symbols: int) -> dict[Register, int]:
    """The bits of what a clock may add to each counter, with so many symbols in it."""
    steps = {FAILURES: 1, ITERATIONS: MOST_ITERATIONS.bit_length(), CLIPPED_SAMPLES: symbols.bit_length()}
    steps |= {SATURATED_LLRS: (symbols * modem.registers.bits).bit_length()}
    verdicts = {BAD_FRAMES: 1, CORRECTED_BITS: MOST_ERRORS.bit_length(), FOREIGN_FRAMES: 1}
    return steps | {each: bits for each, bits in verdicts.items() if each in modem.registers.counters}


class ReceiverChain:
    """`runs` enter the de-interleaver, `llrs` leave it, and `message` is the last stream."""

    def __init__(self, m: Module, shell: Shell, modem: Modem, samples: stream.Interface) -> None:
        self._m, self._shell, self._modem = m, shell, modem
        demapper, removal, deinterleaver, self.decoder = map(
            shell.place, ("demapper", "dummy_removal", "deinterleaver", "decoder")
        )
        self.runs, self.llrs = removal.o, deinterleaver.o
        self._feed(samples, demapper.i)
        wiring.connect(m, demapper.o, removal.i)
        for run, position in zip(removal.o, deinterleaver.i, strict=True):
            wiring.connect(m, run, position)
        # Both blocks are large, so they lie far apart, and no stall may have to cross in one clock.
        m.submodules.decoder_slice = between = SkidBuffer(stream.Signature(self.decoder.i.payload.shape()))
        self._connect_with_settings(deinterleaver.o, between.i, "llrs")
        wiring.connect(m, between.o, self.decoder.i)
        message = self.decoder.o
        if modem.receiver.outer_codes or modem.registers.has_matcher:
            outer = shell.place("dematcher" if modem.registers.has_matcher else "bch_decoder")
            m.submodules.outer_slice = between = SkidBuffer(stream.Signature(outer.i.payload.shape()))
            self._connect_with_settings(message, between.i, "message")
            wiring.connect(m, between.o, outer.i)
            message = outer.o
        self.message = scrambled(m, modem.receiver.scrambler, message)

    def _feed(self, samples: stream.Interface, demapper: stream.Interface) -> None:
        m, modem = self._m, self._modem
        if not modem.registers.time_sharing:
            connect_by_name(m, samples, demapper)
            return
        parts = modem.receiver.frames, modem.registers, stream.Signature(samples.payload.shape())
        m.submodules.shared = shared = (
            WideShare(*parts, modem.width.inner) if modem.is_wide else SharedPosition(*parts)
        )
        share_config(m, self._shell.registers, shared)
        wiring.connect(m, samples, shared.i)
        connect_by_name(m, shared.o, demapper, shared_is_data=shared.shared_is_data)

    def _connect_with_settings(self, source: stream.Interface, sink: stream.Interface, name: str) -> None:
        """Look up each beat's code, and an iteration limit if it has no count yet, in one clock."""
        m, receiver, registers = self._m, self._modem.receiver, self._modem.registers
        settings, advance = Settings(m, self._shell.registers, registers), ~sink.valid | sink.ready
        indices, profile = range(len(registers.codes)), source.payload.user.profile
        code = settings.read_by_code(
            f"{name}_codes", "The code's index", receiver.frames, indices, profile, advance
        )
        given = {"code": code}
        if "iterations" not in source.payload.user.shape().members:
            given["iterations"] = settings.field_table(DECODING, "iterations", receiver.limits).read(
                profile, advance
            )
        with Pipeline(m, advance, name="Looking up the decoder's settings") as pipeline:
            m.d.comb += [
                source.ready.eq(advance),
                sink.valid.eq(pipeline.flag(f"{name}_valid", source.valid).at(1)),
                sink.payload.eq(pipeline.carry(name, source.payload).at(1)),
                [sink.payload.user[field].eq(value) for field, value in given.items()],
            ]

    def count_frames(self, status: data.View) -> None:
        """`status` is that of the top's output."""
        shell = self._shell
        shell.count(FAILURES, shell.delivers & ~status.converged)
        shell.count(ITERATIONS, Mux(shell.delivers, status.iterations, 0))
        if BAD_FRAMES in self._modem.registers.counters:
            shell.count(BAD_FRAMES, shell.delivers & ~status.good)
        if self._modem.receiver.outer_codes:
            shell.count(CORRECTED_BITS, Mux(shell.delivers, status.corrected_bits, 0))
        if self._modem.registers.has_matcher:
            shell.count(FOREIGN_FRAMES, shell.delivers & status.foreign)

    def is_clipped(self, sample: data.View) -> Value:
        form = self._modem.receiver.demapper.formats.sample
        return ~(fits(sample.i, form) & fits(sample.q, form))

    def count_saturated(self, llrs: Sequence[tuple[Value, Value]]) -> None:
        """Each LLR with whether it counts in this clock."""
        form, bits = self._modem.receiver.demapper.formats.llr, self._modem.registers.bits
        with Pipeline(self._m, name="Finding saturated LLRs") as pipeline:
            saturated = Cat(counts & llr.matches(form.smallest, form.largest) for counts, llr in llrs)
            flags = pipeline.flag("saturated", saturated).at(1)
            sums = [
                pipeline.register(f"saturated{low}", ones(flags[low : low + bits]), 1, has_reset=True).value
                for low in range(0, len(flags), bits)
            ]
            self._shell.count(SATURATED_LLRS, sum(sums))
