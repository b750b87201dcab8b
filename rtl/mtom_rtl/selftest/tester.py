"""The block `selftest`."""

from functools import partial

from amaranth.hdl import Module
from amaranth.lib import wiring

from mtom.modem.modem import Modem
from mtom.selftest import registers as own
from mtom.selftest.tester import Tester
from mtom_rtl.control.axi_lite import register_port
from mtom_rtl.control.settings import share_config
from mtom_rtl.modem.blocks import SELFTEST
from mtom_rtl.modem.receiver import Receiver
from mtom_rtl.modem.transmitter import Transmitter
from mtom_rtl.parts.crc import crc32
from mtom_rtl.parts.queue import Queue
from mtom_rtl.parts.streams import moves
from mtom_rtl.parts.uart import LINE
from mtom_rtl.selftest.bridge import SerialBridge
from mtom_rtl.selftest.channel import NoisyChannel
from mtom_rtl.selftest.checker import Checker
from mtom_rtl.selftest.messages import Messages, orders_of
from mtom_rtl.selftest.registers import TesterRegisters
from mtom_rtl.selftest.sequencer import FRAMES_UNDER_WAY, Sequencer
from mtom_rtl.verilog.described import Part, gives, heading
from mtom_rtl.verilog.library import Library, place_block


class Selftest(Part):
    """Sends PRBS data through the transmitter, Gaussian noise and the receiver, and counts the errors.

    While frames are under way it refuses every write but the one that stops them.
    """

    def __init__(self, core: Modem) -> None:
        self._tester = Tester.of(core)
        self._has_own_tops, self._modem = self._tester.modem is not core, self._tester.modem
        self._address_bits = own.window_start(self._modem.registers).bit_length()
        super().__init__({"s_axil": register_port(self._address_bits), "running": gives(1, "as in STATE")})

    def elaborate(self, platform: Library | None) -> Module:
        m, modem = Module(), self._modem
        heading(m, "The chain")
        tops = platform.within("selftest") if platform and self._has_own_tops else platform
        tx, rx = (
            place_block(m, tops, kind, partial(top, modem))
            for kind, top in (("tx", Transmitter), ("rx", Receiver))
        )
        m.submodules.sequencer = sequencer = Sequencer(modem)
        m.submodules.channel = channel = NoisyChannel(self._tester)
        m.submodules.error_counter = checker = Checker(rx.o.signature)
        sent, expected = (self._messages(m, name, sequencer) for name in ("sent", "expected"))
        wiring.connect(m, sent.o, tx.i)
        wiring.connect(m, tx.o, channel.i)
        wiring.connect(m, channel.o, rx.i)
        wiring.connect(m, rx.o, checker.i)
        m.d.comb += [
            sequencer.o.ready.eq(1),
            checker.sent.eq(expected.o.payload.data),
            checker.has_sent.eq(expected.o.valid),
            expected.o.ready.eq(rx.o.valid),
            sequencer.checked.eq(checker.checked),
            self.running.eq(sequencer.running),
        ]
        m.submodules.registers = file = TesterRegisters(self._tester, self._address_bits)
        wiring.connect(m, wiring.flipped(self.s_axil), file.s_axil)
        wiring.connect(m, file.tx, tx.s_axil)
        wiring.connect(m, file.rx, rx.s_axil)
        share_config(m, file, sequencer)
        signature = crc32(
            m, "samples", channel.o.payload.data.as_value(), step=moves(channel.o), restart=file.start
        )
        m.d.comb += file.sample_signature.eq(signature)
        for part in (sequencer, channel, checker):
            _join(m, file, part)
        return m

    def _messages(self, m: Module, name: str, sequencer: Sequencer) -> Messages:
        """Behind a queue that has room for all orders."""
        m.submodules[f"{name}_orders"] = orders = Queue(orders_of(self._modem), FRAMES_UNDER_WAY + 1)
        m.submodules[f"{name}_messages"] = messages = Messages(self._modem)
        m.d.comb += [orders.i.valid.eq(sequencer.o.valid), orders.i.payload.eq(sequencer.o.payload)]
        wiring.connect(m, orders.o, messages.i)
        return messages


class SerialSelftest(Part):
    """The tester behind a serial line, for `mtom selftest --port`. A board adds only a clock and a reset."""

    needs_reset = True

    def __init__(self, core: Modem) -> None:
        self._core = core
        super().__init__({**LINE, "running": gives(1, "a run is under way")})

    def elaborate(self, platform: Library | None) -> Module:
        m = Module()
        heading(m, "The tester, and the bridge to its register port")
        tester = place_block(m, platform, SELFTEST, partial(Selftest, self._core))
        m.submodules.bridge = bridge = SerialBridge(len(tester.s_axil.awaddr))
        wiring.connect(m, bridge.m_axil, tester.s_axil)
        m.d.comb += [
            bridge.clocks_per_bit.eq(self.clocks_per_bit),
            bridge.rx.eq(self.rx),
            self.tx.eq(bridge.tx),
            self.running.eq(tester.running),
        ]
        return m


def _join(m: Module, file: Part, part: Part) -> None:
    """The plain ports that have the same name on both."""
    for name, member in part.signature.members.items():
        if member.is_port and name in file.signature.members:
            sink, source = (part, file) if member.flow == wiring.In else (file, part)
            m.d.comb += getattr(sink, name).eq(getattr(source, name))
