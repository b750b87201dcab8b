"""The cocotb test module. It plays a plan to any block's AXI4-Stream ports, and checks every beat."""

import logging
import os
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.handle import Immediate
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource
from pydantic import TypeAdapter

from mtom_sim.simulation.harness_registers import register_driver
from mtom_sim.simulation.scenario import FRAME_EDGE_EVENTS, Act, Outcome, Packet, Plan, Scenario

_LINGER = 100  # clocks after the last beat, in which a surplus one would show
_SIGNALS = ("tdata", "tuser", "tlast")

PLAN = TypeAdapter(Plan).validate_json(Path(os.environ["MTOM_PLAN"]).read_bytes())


class BenchError(Exception):
    """The core did not do what the model does."""


def _level(signal: Any, place: object) -> bool:
    text = str(signal.value)
    if text not in ("0", "1"):
        raise BenchError(f"{place}: {signal._name} is {text}")
    return text == "1"


class Port:
    """Follows one stream through an act."""

    def __init__(self, name: str, driver: Any, packets: list[Packet]) -> None:
        self.name, self.driver, self.bus, self.packets = name, driver, driver.bus, packets
        self.frame = self.beat = self.moved = 0
        self.frame_ends: list[int] = []

    def __str__(self) -> str:
        return f"{self.name} frame {self.frame} beat {self.beat}"

    @property
    def finished(self) -> bool:
        return self.frame == len(self.packets)

    @property
    def awaited(self) -> str:
        return f"{'tvalid' if isinstance(self, OutputPort) else 'tready'} of {self}"

    @property
    def is_near_an_edge(self) -> bool:
        return not self.finished and not 0 < self.beat < len(self.packets[self.frame].tdata) - 4

    def note(self, outcome: Outcome, event: str) -> None:
        """Count what happens to a frame's first or last beat."""
        if not self.finished and (self.beat == 0 or self.beat == len(self.packets[self.frame].tdata) - 1):
            outcome.events[f"{event} {'last' if self.beat else 'first'} beat"] += 1

    def count_beat(self, clock: int) -> None:
        self.moved += 1
        self.beat += 1
        if self.beat == len(self.packets[self.frame].tdata):
            self.frame, self.beat = self.frame + 1, 0
            self.frame_ends.append(clock)


class InputPort(Port):
    def watch(self, outcome: Outcome) -> bool:
        """Whether a beat moves in this clock."""
        ready = _level(self.bus.tready, self)
        if not self.bus.tvalid.value:
            outcome.idle_clocks += self.driver.pause and not self.finished
            if self.driver.pause:  # only tvalid may matter now
                self.note(outcome, "input idle before a")
                for signal in (getattr(self.bus, name) for name in _SIGNALS):
                    signal.value = random.getrandbits(len(signal))
            return False
        return ready


class OutputPort(Port):
    offered = False

    def watch(self, outcome: Outcome) -> bool:
        """Whether a beat moves in this clock. A stalled beat is compared again, so it must hold still."""
        if not _level(self.bus.tvalid, self):
            if self.offered:
                raise BenchError(f"{self}: tvalid fell before tready")
            return False
        if self.finished:
            raise BenchError(f"{self}: the RTL gives a beat, and the model has no more")
        self._compare()
        self.offered = not self.bus.tready.value
        outcome.stalled_clocks += self.offered
        self.note(outcome, f"output {'stalled on' if self.offered else 'gave'} a")
        outcome.beats_checked += not self.offered
        return not self.offered

    def _compare(self) -> None:
        packet = self.packets[self.frame]
        expected = (packet.tdata[self.beat], packet.tuser[self.beat], self.beat == len(packet.tdata) - 1)
        for name, wanted in zip(_SIGNALS, expected, strict=True):
            text = str(getattr(self.bus, name).value)
            unknown = text.strip("01")
            if unknown or int(text, 2) != wanted:
                given = f"0b{text}" if unknown else hex(int(text, 2))
                raise BenchError(f"{self}: {name} is {given} in the RTL and {hex(wanted)} in the model")


def _pauses(rng: random.Random, ports: int) -> Iterator[bool]:
    """Spells of dense and of sparse single pauses, free runs, and now and then a long stop.

    Any one port can hold up the rest, so the more there are, the less often each has a spell.
    """
    yield from (True, False, True)
    while True:
        share = rng.choice((0.1, 0.3, 0.6)) if rng.random() < 1.5 / ports else 0
        yield from (rng.random() < share for _ in range(rng.randrange(10, 200)))
        if rng.random() < 0.2 / ports:
            yield from [True] * rng.randrange(20, 150)


class Bench:
    def __init__(self, dut: Any, scenario: Scenario) -> None:
        self.dut, self.scenario = dut, scenario
        self.outcome = Outcome(PLAN.block, scenario.name, events=dict.fromkeys(FRAME_EDGE_EVENTS, 0))
        self.rng = random.Random(f"{PLAN.seed} {scenario.name}")
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)  # it would print every frame
        first = scenario.acts[0]
        self.drivers = {
            name: kind(AxiStreamBus.from_prefix(dut, name), dut.clk, dut.rst, byte_lanes=1)
            for kind, names in ((AxiStreamSource, first.inputs), (AxiStreamSink, first.outputs))
            for name in names
        }
        self.registers = register_driver(dut)
        self.accesses_made = 0

    async def run(self) -> None:
        if cocotb.SIM_NAME == "Verilator":  # its clock starts at random too, which can count as an edge
            self.dut.clk.value = Immediate(0)
        self.dut.rst.value = 0
        Clock(self.dut.clk, 10, "ns").start(start_high=False)
        for number, act in enumerate(self.scenario.acts):
            try:
                if act.reset:
                    await self._reset()
                await self._play(act, is_first=number == 0)
            except BenchError as error:
                raise BenchError(f"in act {number}, {error}" if number else str(error)) from None

    async def _access(self, act: Act) -> str:
        """What went wrong, or nothing."""
        if not act.accesses or self.registers is None:
            return "the module has no register port" * bool(act.accesses)
        self.registers.jitter(self.rng if act.jitter else None)
        await RisingEdge(self.dut.clk)
        for access in act.accesses:
            if access.pause_clocks:
                await ClockCycles(self.dut.clk, access.pause_clocks)
            if fault := await self.registers.make(access):
                return fault
            self.accesses_made += 1
        await self.registers.settle()
        self.registers.jitter(None)
        return ""

    async def _reset(self) -> None:
        """One clock of reset must be enough."""
        await Timer(2, "ns")
        self.dut.rst.value = 1
        await RisingEdge(self.dut.clk)
        await FallingEdge(self.dut.clk)
        for name, driver in self.drivers.items():
            _level(driver.bus.tvalid, f"{name} in reset")
            driver.clear()
        for name, driver in self.drivers.items():
            _level(driver.bus.tready, f"{name} in reset")
        self.dut.rst.value = 0

    async def _play(self, act: Act, is_first: bool) -> None:
        inputs = [InputPort(name, self.drivers[name], packets) for name, packets in act.inputs.items()]
        outputs = [OutputPort(name, self.drivers[name], packets) for name, packets in act.outputs.items()]
        ports: list[InputPort | OutputPort] = [*inputs, *outputs]
        named = {port.name: port for port in ports}
        for source in inputs:
            for packet in source.packets:
                source.driver.send_nowait(AxiStreamFrame(packet.tdata, tuser=packet.tuser))
        pauses = [_pauses(random.Random(self.rng.random()), len(ports)) for _ in ports]
        pulses = dict.fromkeys(act.pulses, 0)
        clock = last_move = 0
        accessing, accesses_seen = cocotb.start_soon(self._access(act)), self.accesses_made
        first_moves: dict[type[Port], int] = {}
        # Sampled between edges, where all has settled, and before the sinks can trip over an X.
        between_edges = FallingEdge(self.dut.clk)
        while clock < last_move + _LINGER or not all(port.finished for port in ports) or not accessing.done():
            clogged = clock < act.clog_clocks
            if act.jitter or clock <= act.clog_clocks:
                for port, pause in zip(ports, pauses, strict=True):
                    port.driver.pause = (clogged and port in outputs) or (
                        act.jitter and self._pauses_now(port, pause)
                    )
            await between_edges
            clock += 1
            self.outcome.clocks += 1
            for port in ports:
                if port.watch(self.outcome):
                    port.count_beat(clock)
                    last_move = clock
                    first_moves.setdefault(type(port), clock)
                elif act.gapless and port.name == act.gapless.port and 0 < port.moved < act.gapless.beats:
                    raise BenchError(f"{port}: no beat moved, and one is due every clock")
            if self.accesses_made > accesses_seen:
                accesses_seen, last_move = self.accesses_made, clock
            if accessing.done() and accessing.result():
                raise BenchError(accessing.result())
            for name in pulses:
                pulses[name] += _level(getattr(self.dut, name), f"clock {clock}")
            if act.cut_after and named[act.cut_after.port].moved >= act.cut_after.beats:
                return
            if clock > max(last_move, act.clog_clocks) + self.scenario.patience:
                stuck = ", ".join(port.awaited for port in ports if not port.finished) or "the register port"
                raise BenchError(f"nothing moved for {self.scenario.patience} clocks; waiting for {stuck}")
        if act.most_clocks is not None and last_move > act.most_clocks:
            raise BenchError(f"the frames took {last_move} clocks, and {act.most_clocks} must be enough")
        for name, count in act.pulses.items():
            if pulses[name] != count:
                raise BenchError(
                    f"{name} was high for {pulses[name]} clocks in the RTL and {count} in the model"
                )
        if is_first and len(first_moves) == 2:
            self.outcome.latency = first_moves[OutputPort] - first_moves[InputPort]
        self.outcome.frame_ends = {port.name: port.frame_ends for port in ports}
        if PLAN.record:
            self.outcome.recorded = {port.name: _drain(port.driver) for port in outputs}

    def _pauses_now(self, port: Port, pauses: Iterator[bool]) -> bool:
        """The edges of frames are few, and most faults are there."""
        return next(pauses) or (port.is_near_an_edge and self.rng.random() < 0.7)


def _drain(sink: Any) -> list[Packet]:
    frames = [sink.recv_nowait(compact=False) for _ in range(sink.count())]
    return [Packet(list(frame.tdata), list(frame.tuser)) for frame in frames]


@cocotb.test()
@cocotb.parametrize(scenario=[cocotb.Param(scenario, scenario.name) for scenario in PLAN.scenarios])
async def play(dut: Any, scenario: Scenario) -> None:
    bench, started = Bench(dut, scenario), time.perf_counter()
    try:
        await bench.run()
    except BenchError as error:
        bench.outcome.failure = f"{PLAN.block}, {scenario.name}: {error} (seed {PLAN.seed})"
    bench.outcome.seconds = time.perf_counter() - started
    with Path(os.environ["MTOM_OUTCOMES"]).open("ab") as file:
        file.write(TypeAdapter(Outcome).dump_json(bench.outcome) + b"\n")
    assert not bench.outcome.failure, bench.outcome.failure
