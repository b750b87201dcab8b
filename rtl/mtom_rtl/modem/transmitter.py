"""The TX top."""

from amaranth.hdl import Const, Module
from amaranth.lib import stream, wiring

from mtom.control.register_map import RECEIVER_EVENTS
from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import (
    IQ,
    IQ_PAIR,
    MATCHED_BYTES,
    MESSAGE_BYTES,
    NO_PROFILE,
    PAYLOAD_BYTES,
    PROFILE,
    beats,
)
from mtom_rtl.fec.scrambler import scrambled
from mtom_rtl.framing.pulse_shaper import pairs_meaning
from mtom_rtl.modem.top import Shell, connect_by_name, top_ports
from mtom_rtl.parts.streams import buffered_output
from mtom_rtl.verilog.described import Fields, Part, Pin, gives, takes
from mtom_rtl.verilog.library import Library


class Transmitter(Part):
    """Message bytes in, and a symbol out every clock, with no gap between frames."""

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        dummies = f"; a dummy frame's profile is {NO_PROFILE}" * modem.is_framed
        symbols = gives(beats(IQ), f"a symbol, as {modem.transmitter.mapper.point}{dummies}")
        if modem.is_oversampled:
            symbols = gives(beats(IQ_PAIR), pairs_meaning(modem.pulse_shaper) + dummies)
        super().__init__(top_ports(modem, message_port(modem, PROFILE), symbols))

    def elaborate(self, platform: Library | None) -> Module:
        m, modem = Module(), self._modem
        lengths = list(map(modem.payload_beats, modem.registers.codes))
        shell = Shell(m, platform, self, modem, lengths=lengths)
        symbols = chain(m, shell, modem, shell.frames)
        if modem.is_framed:
            builder = shell.place("frame_builder")
            connect_by_name(m, symbols, builder.i)
            frames = builder.o
            if modem.is_oversampled:
                wiring.connect(m, frames, (shaper := shell.place("pulse_shaper")).i)
                frames = shaper.o
            wiring.connect(m, frames, wiring.flipped(self.o))
            m.d.comb += builder.fills.eq(shell.registers.dummy_frames)
            for event in RECEIVER_EVENTS:
                shell.report(event, Const(0))
        else:
            connect_by_name(m, symbols, buffered_output(m, self.o))
        return m


def message_port(modem: Modem, user: Fields) -> Pin:
    meaning = PAYLOAD_BYTES if modem.transmitter.outer_codes else MESSAGE_BYTES
    meaning = MATCHED_BYTES if modem.registers.has_matcher else meaning
    return takes(beats(8 * modem.message_bytes, user), meaning)


def chain(m: Module, shell: Shell, modem: Modem, frames: stream.Interface) -> stream.Interface:
    """From guarded messages to their symbols, at any width."""
    encoder, interleaver, dummy_mux, mapper = map(
        shell.place, ("encoder", "interleaver", "dummy_mux", "mapper")
    )
    message = scrambled(m, modem.transmitter.scrambler, frames)
    if modem.transmitter.outer_codes or modem.registers.has_matcher:
        outer = shell.place("matcher" if modem.registers.has_matcher else "bch_encoder")
        wiring.connect(m, message, outer.i)
        message = outer.o
    wiring.connect(m, message, encoder.i)
    wiring.connect(m, encoder.o, interleaver.i)
    for run, position in zip(interleaver.o, dummy_mux.i, strict=True):
        wiring.connect(m, run, position)
    connect_by_name(m, dummy_mux.o, mapper.i)
    return mapper.o
