"""A register write against a frame's arrival and against a reset, at every distance in clocks."""

import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from mtom.control.register_bus import SETTLE_CLOCKS
from mtom.control.register_map import FRAME
from mtom_rtl.control.axi_lite import OKAY
from mtom_rtl.control.layouts import IQ, beats, with_code
from mtom_rtl.modem.top import Shell, top_ports
from mtom_rtl.verilog.described import Part, gives, takes
from support import toy_modem

WRITE_AT = 10
DISTANCES = range(WRITE_AT + SETTLE_CLOCKS + 16)


class BareTop(Part):
    """The framer and the register file, with no block behind them."""

    def __init__(self, modem):
        self.modem, self.domain = modem, ClockDomain("sync")
        super().__init__(top_ports(modem, takes(beats(IQ), "in"), gives(with_code(beats(IQ)), "out")))

    def elaborate(self, platform):
        m = Module()
        m.domains += self.domain
        wiring.connect(m, Shell(m, None, self, self.modem).frames, wiring.flipped(self.o))
        return m


async def play(context, top, address, word, *, frame_at=None, reset_at=None):
    """The clock and code of the first beat out, and the clock and response of the write."""
    bus, beat, answer = top.s_axil, None, None
    for signal, value in ((bus.awaddr, address), (bus.wdata, word), (bus.wstrb, 15), (bus.bready, 1)):
        context.set(signal, value)
    offers = False
    for clock in range(DISTANCES.stop + 10):
        offers = clock != reset_at and (offers or clock == WRITE_AT)
        context.set(bus.awvalid, offers)
        context.set(bus.wvalid, offers)
        context.set(top.domain.rst, clock == reset_at)
        context.set(top.i.valid, frame_at is not None and clock >= frame_at)
        offers &= not context.get(bus.awready)
        if beat is None and context.get(top.o.valid):
            beat = clock, context.get(top.o.payload.user.code)
        if context.get(bus.bvalid):
            answer = clock, context.get(bus.bresp)
        await context.tick()
    return beat, answer


def sweep(trial):
    """Its result at each distance, each from power-up."""
    top, results = BareTop(toy_modem()), []

    async def bench(context):
        results.append(await trial(context, top, DISTANCES[len(results)]))

    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    for _ in DISTANCES[1:]:
        simulator.reset()
        simulator.run()
    return results


def other_code():
    """The write that moves slot 0 from code 0 to code 1."""
    modem = toy_modem()
    return modem.registers.address(FRAME), FRAME.word(symbols=modem.profiles[1].frame.symbols, code=1)


@pytest.mark.parametrize("register", ["FRAME", "POINTS"])
def test_a_write_is_refused_or_else_the_frame_waits_for_it(register):
    registers = toy_modem().registers
    write = other_code() if register == "FRAME" else (registers.address(registers.points), 0)
    results = sweep(lambda context, top, clock: play(context, top, *write, frame_at=clock))
    for (leaves_at, code), (answered_at, response) in results:
        assert code == (response == OKAY and register == "FRAME")
        assert leaves_at > answered_at or response != OKAY
    assert {response == OKAY for _, (_, response) in results} == {True, False}


def test_a_frame_that_waits_behind_another_keeps_its_slot_from_changing():
    async def is_accepted(context, top, clock):
        _, (_, response) = await play(context, top, *other_code(), frame_at=clock)
        return response == OKAY

    async def is_accepted_behind_another(context, top, clock):
        context.set(top.i.valid, 1)
        context.set(top.i.payload, {"last": 1, "user": {"profile": 1}})  # its padding blocks the way
        await context.tick().until(top.i.ready)
        context.set(top.i.payload, {})
        return await is_accepted(context, top, clock)

    assert sweep(is_accepted_behind_another) == sweep(is_accepted)


def test_a_reset_leaves_a_write_whole_or_undone():
    async def trial(context, top, clock):
        address, word = other_code()
        _, answer = await play(context, top, address, word, reset_at=clock)
        context.set(top.s_axil.araddr, address)
        context.set(top.s_axil.arvalid, 1)
        (read_back,) = await context.tick().sample(top.s_axil.rdata).until(top.s_axil.rvalid)
        context.set(top.i.valid, 1)
        (code,) = await context.tick().sample(top.o.payload.user.code).until(top.o.valid)
        return answer is not None, read_back == word, code == 1

    assert set(sweep(trial)) == {(False, False, False), (False, True, True), (True, True, True)}
