"""The RX top."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import stream, wiring

from mtom.control.register_map import (
    BAD_FRAMES,
    CLIPPED_SAMPLES,
    CORRECTED_BITS,
    DECODING,
    FAILURES,
    ITERATIONS,
    SATURATED_LLRS,
)
from mtom.fec.bch import MOST_ERRORS
from mtom.fec.decoder import MOST_ITERATIONS
from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import (
    IQ,
    MESSAGE_BYTES,
    PAYLOAD_BYTES,
    PROFILE_LINK,
    PROFILE_SCALE,
    PROFILE_STATUS,
    PROFILE_VERDICT,
    SAMPLE_PAIRS,
    SAMPLES,
    beats,
)
from mtom_rtl.control.settings import Settings, share_config
from mtom_rtl.fec.scrambler import scrambled
from mtom_rtl.framing.front_end import PAIRS_MEANING
from mtom_rtl.framing.synchroniser import SAMPLES_MEANING
from mtom_rtl.mapping.demapper import samples_meaning
from mtom_rtl.mapping.shared_position import SharedPosition
from mtom_rtl.modem.blocks import serial
from mtom_rtl.modem.link_ends import LINK_STEPS, LinkEnds
from mtom_rtl.modem.top import Shell, connect_by_name, top_ports
from mtom_rtl.parts.logic import fits
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.streams import SkidBuffer, moves
from mtom_rtl.verilog.described import Part, gives, takes
from mtom_rtl.verilog.library import Library

_FRAMED = """Finds frames in a stream of samples that never waits, and gives their payloads with their status.

The synchroniser gives each frame its length and an open profile, so the three fault outputs stay low.
"""


class Receiver(Part):
    """A sample in every clock while the decoder keeps up, and message bytes out with their status."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        samples = takes(beats(IQ, PROFILE_SCALE), samples_meaning(modem.receiver.demapper.formats))
        status, meaning = PROFILE_STATUS, MESSAGE_BYTES
        if modem.receiver.outer_codes:
            status, meaning = PROFILE_VERDICT, PAYLOAD_BYTES
        if modem.is_framed:
            samples, status = takes(SAMPLES, f"{SAMPLES_MEANING}. tready is always high."), PROFILE_LINK
            self.__doc__ = _FRAMED
        if modem.is_oversampled:
            samples = takes(
                SAMPLE_PAIRS, f"{PAIRS_MEANING}. tready is always high; leave one clock in 1,000 idle."
            )
        message = gives(beats(8 * modem.message_bytes, status), meaning)
        super().__init__(top_ports(modem, samples, message))

    def elaborate(self, platform: Library | None) -> Module:
        m, modem = Module(), self._modem
        steps = {FAILURES: 1, ITERATIONS: MOST_ITERATIONS.bit_length(), CLIPPED_SAMPLES: 1}
        steps |= {SATURATED_LLRS: modem.registers.bits.bit_length()}
        verdicts = {BAD_FRAMES: 1, CORRECTED_BITS: MOST_ERRORS.bit_length()}
        steps |= {each: bits for each, bits in verdicts.items() if each in modem.registers.counters}
        if modem.is_framed:
            shell = Shell(
                m, platform, self, modem, steps=steps | LINK_STEPS, guarded=beats(IQ, PROFILE_SCALE)
            )
            link_ends = LinkEnds(m, self, shell, modem)
        else:
            shell = Shell(m, platform, self, modem, steps=steps)
        demapper, removal, deinterleaver, decoder = map(
            shell.place, (serial(modem, "demapper"), "dummy_removal", "deinterleaver", "decoder")
        )
        if modem.registers.time_sharing:
            signature = stream.Signature(shell.frames.payload.shape())
            m.submodules.shared = shared = SharedPosition(modem.receiver.frames, modem.registers, signature)
            share_config(m, shell.registers, shared)
            wiring.connect(m, shell.frames, shared.i)
            connect_by_name(m, shared.o, demapper.i, shared_is_data=shared.shared_is_data)
        else:
            connect_by_name(m, shell.frames, demapper.i)
        wiring.connect(m, demapper.o, removal.i)
        for run, position in zip(removal.o, deinterleaver.i, strict=True):
            wiring.connect(m, run, position)
        # Both blocks are large, so they lie far apart, and no stall may have to cross in one clock.
        m.submodules.decoder_slice = between = SkidBuffer(stream.Signature(decoder.i.payload.shape()))
        self._connect_with_settings(m, shell, deinterleaver.o, between.i, "llrs")
        wiring.connect(m, between.o, decoder.i)
        message = decoder.o
        if modem.receiver.outer_codes:
            outer = shell.place("bch_decoder")
            m.submodules.outer_slice = between = SkidBuffer(stream.Signature(outer.i.payload.shape()))
            self._connect_with_settings(m, shell, message, between.i, "message")
            wiring.connect(m, between.o, outer.i)
            message = outer.o
        message = scrambled(m, modem.receiver.scrambler, message)
        if modem.is_framed:
            link_ends.finish(deinterleaver.o, decoder, message)
        else:
            wiring.connect(m, message, wiring.flipped(self.o))
        self._count(m, shell, removal.o)
        return m

    def _connect_with_settings(
        self, m: Module, shell: Shell, source: stream.Interface, sink: stream.Interface, name: str
    ) -> None:
        """Look up each beat's code, and an iteration limit if it has no count yet, in one clock."""
        receiver, registers, profile = (
            self._modem.receiver,
            self._modem.registers,
            source.payload.user.profile,
        )
        settings, advance = Settings(m, shell.registers, registers), ~sink.valid | sink.ready
        indices = range(len(registers.codes))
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

    def _count(self, m: Module, shell: Shell, runs: Any) -> None:
        formats, status, sample = (
            self._modem.receiver.demapper.formats,
            self.o.payload.user,
            shell.frames.payload.data,
        )
        shell.count(FAILURES, shell.delivers & ~status.converged)
        shell.count(ITERATIONS, Mux(shell.delivers, status.iterations, 0))
        if BAD_FRAMES in self._modem.registers.counters:
            shell.count(BAD_FRAMES, shell.delivers & ~status.good)
        if self._modem.receiver.outer_codes:
            shell.count(CORRECTED_BITS, Mux(shell.delivers, status.corrected_bits, 0))
        shell.count(
            CLIPPED_SAMPLES,
            moves(shell.frames) & ~(fits(sample.i, formats.sample) & fits(sample.q, formats.sample)),
        )
        limits = formats.llr.smallest, formats.llr.largest
        with Pipeline(m, name="Finding saturated LLRs") as pipeline:
            saturated = Cat(moves(run) & run.payload.data[0].matches(*limits) for run in runs)
            shell.count(SATURATED_LLRS, sum(pipeline.flag("saturated", saturated).at(2)))
