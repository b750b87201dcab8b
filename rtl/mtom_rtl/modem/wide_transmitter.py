"""The TX top of several symbols a clock."""

from amaranth.hdl import Cat, Module, Mux, signed
from amaranth.lib import data, stream

from mtom.modem.modem import Modem
from mtom_rtl.control.layouts import IQ, PROFILE_CODE, PROFILE_JOINS, WIDE_SYMBOLS, beats
from mtom_rtl.control.settings import Settings
from mtom_rtl.modem.top import Shell, connect_by_name, top_ports
from mtom_rtl.modem.transmitter import chain, message_port
from mtom_rtl.modem.wide_sizes import GEARBOX_ROWS, frames_in_transmitter
from mtom_rtl.parts.gearbox import Gearbox
from mtom_rtl.parts.pipeline import Pipeline
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import is_first_beat, moves
from mtom_rtl.verilog.described import Fields, Part, gives, heading
from mtom_rtl.verilog.library import Library


class WideTransmitter(Part):
    """Message bytes in, and several symbols out every clock, with no gap between frames.

    If a frame joins the next, its last beat waits to be filled up with that one's first symbols.
    """

    def __init__(self, modem: Modem) -> None:
        self._modem = modem
        meaning = f"symbols, as {modem.transmitter.mapper.point}; lanes that no frame fills are 0"
        symbols = gives(beats(data.ArrayLayout(IQ, modem.width.symbols), WIDE_SYMBOLS), meaning)
        super().__init__(top_ports(modem, message_port(modem, PROFILE_JOINS), symbols))

    def elaborate(self, platform: Library | None) -> Module:
        m, modem, most_frames = Module(), self._modem, frames_in_transmitter(self._modem)
        lengths = list(map(modem.payload_beats, modem.registers.codes))
        shell = Shell(m, platform, self, modem, lengths=lengths, most_frames=most_frames)
        heading(m, "Whether each frame joins the next goes past the blocks. This queue has room for all.")
        m.submodules.joins = joins = Queue(stream.Signature(1), most_frames + 1)
        message = beats(8 * modem.message_bytes, PROFILE_CODE).create(path=("message",))
        connect_by_name(m, shell.frames, message)
        m.d.comb += [
            joins.i.valid.eq(moves(message) & is_first_beat(m, message)),
            joins.i.payload.eq(shell.frames.payload.user.joins),
        ]
        self._regroup(m, shell, chain(m, shell, modem, message), joins.o)
        return m

    def _regroup(self, m: Module, shell: Shell, symbols: stream.Interface, joins: stream.Interface) -> None:
        heading(m, "From the blocks' beats to the port's")
        modem, width, bits = self._modem, self._modem.width, self._modem.transmitter.mapper.point.bits
        user = Fields(
            **PROFILE_JOINS.described | {"profile": (modem.registers.slot_bits, "the frame's slot")}
        )
        point = data.StructLayout({"i": signed(bits), "q": signed(bits)})
        m.submodules.gearbox = gearbox = Gearbox(point, width.inner, width.symbols, user, rows=GEARBOX_ROWS)
        advance, given, taken = gearbox.i.ready, gearbox.i.payload, gearbox.o.payload
        final_lanes = Settings(m, shell.registers, modem.registers).read_final_lanes(
            modem.transmitter.frames, width.inner, symbols.payload.user.profile, advance
        )
        with Pipeline(m, advance, name="Looking up the frame's last beat") as pipeline:
            beat = pipeline.carry("symbols", symbols.payload).at(1)
            m.d.comb += [
                symbols.ready.eq(advance),
                gearbox.i.valid.eq(pipeline.flag("has_symbols", symbols.valid).at(1)),
                given.data.eq(Cat(each[axis][:bits] for each in beat.data for axis in "iq")),
                given.last.eq(beat.last),
                given.count.eq(Mux(beat.last, final_lanes, width.inner)),
                given.first.eq(0),
                given.user.profile.eq(beat.user.profile),
                given.user.joins.eq(joins.payload),
                joins.ready.eq(moves(gearbox.i) & beat.last),
            ]
        heading(m, "The port")
        port = self.o.payload
        for lane, (symbol, point) in enumerate(zip(port.data, taken.data, strict=True)):
            is_filled = taken.user.joins | (taken.count > lane) if lane else 1
            m.d.comb += [symbol[axis].eq(Mux(is_filled, point[axis], 0)) for axis in "iq"]
        m.d.comb += [
            port.last.eq(taken.last),
            port.user.profile.eq(taken.user.profile),
            port.user.carried.eq(taken.carried),
            port.user.symbols.eq(taken.count),
            self.o.valid.eq(gearbox.o.valid),
            gearbox.o.ready.eq(self.o.ready),
        ]
