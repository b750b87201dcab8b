"""The cocotb test module. It leads any block through a plan's acts, and judges each.

The simulator plays the streams, and Python looks in every hundred clocks. It does so at falling edges, where
all has settled.
"""

import logging
import math
import random
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.handle import Immediate
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from pydantic import TypeAdapter

from mtom_sim.simulation.harness_registers import register_driver
from mtom_sim.simulation.harness_streams import BenchError, Stream
from mtom_sim.simulation.scenario import (
    FRAME_EDGE_EVENTS,
    LEVEL_INPUTS,
    OUTCOMES_FILE,
    PLAN_FILE,
    PROGRESS_FILE,
    Act,
    Outcome,
    Plan,
    Scenario,
)

_PERIOD_NS = 10
_LINGER = 100  # clocks after the last beat, in which a surplus one would show
_REPORT_SECONDS = 1.0

PLAN = TypeAdapter(Plan).validate_json(Path(PLAN_FILE).read_bytes())


class Bench:
    def __init__(self, dut: Any, scenario: Scenario, outcome: Outcome) -> None:
        self.dut, self.scenario, self.outcome = dut, scenario, outcome
        self.rng = random.Random(f"{PLAN.seed} {scenario.name}")
        first = scenario.acts[0]
        self.streams = {
            name: Stream(dut, name, name in first.inputs) for name in first.inputs | first.outputs
        }
        self.registers = register_driver(dut)
        self._started_ns = self._accessed_ns = 0.0
        self._reported_at = -math.inf

    async def run(self) -> None:
        if cocotb.SIM_NAME == "Verilator":  # its clock starts at random too, which can count as an edge
            self.dut.clk.value = Immediate(0)
        self.dut.rst.value = self.dut.bench_start.value = 0
        Clock(self.dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        for number, act in enumerate(self.scenario.acts):
            try:
                if act.reset:
                    self._set_levels(None)
                    await self._reset()
                await self._play(act, number)
            except BenchError as error:
                raise BenchError(f"in act {number}, {error}" if number else str(error)) from None

    async def _reset(self) -> None:
        """One clock of reset must be enough."""
        await Timer(2, "ns")
        self.dut.rst.value = 1
        await RisingEdge(self.dut.clk)
        await FallingEdge(self.dut.clk)
        self._check_reset()
        self.dut.rst.value = 0
        await Timer(1, "ns")  # the players watch only from the next edge on
        self._check_reset()

    def _check_reset(self) -> None:
        for stream in reversed(self.streams.values()):  # an output's X is the likelier cause
            stream.check_reset()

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
            self._accessed_ns = get_sim_time("ns")
        await self.registers.settle()
        self.outcome.reads = self.registers.open_reads
        self.registers.jitter(None)
        return ""

    async def _play(self, act: Act, number: int) -> None:
        counters = {name: self._counter(name) for name in act.pulses}
        counted = {name: int(counter.count.value) for name, counter in counters.items()}
        records = PLAN.record or act.is_open_ended
        for stream in self.streams.values():
            stream.prepare(act, random.Random(self.rng.random()), records and not stream.is_input)
        self._set_levels(act)
        accessing = cocotb.start_soon(self._access(act))
        self.dut.bench_start.value = 1
        await FallingEdge(self.dut.clk)
        self.dut.bench_start.value = 0
        self._started_ns = get_sim_time("ns")
        try:
            last_move = await self._follow(act, number, accessing)
        finally:
            self.outcome.clocks += self._clock
            for stream in self.streams.values():
                stream.count(self.outcome)
        for stream in self.streams.values():
            stream.check_witness()
        for name, counter in counters.items():
            if clock := int(counter.unknown_at.value):
                raise BenchError(f"clock {clock}: {name} is X")
        if not act.cut_after:
            pulses = {name: int(counter.count.value) - counted[name] for name, counter in counters.items()}
            self._conclude(act, last_move, pulses, is_first=number == 0)

    def _set_levels(self, act: Act | None) -> None:
        for name in LEVEL_INPUTS:
            if hasattr(self.dut, name):
                getattr(self.dut, name).value = act.levels.get(name, 0) if act else 0

    def _counter(self, name: str) -> Any:
        if not hasattr(self.dut, f"{name}_counter"):
            raise BenchError(f"the module has no output {name}")
        return getattr(self.dut, f"{name}_counter")

    @property
    def _clock(self) -> int:
        """The rising edges since the act started."""
        return int(self.dut.bench_clock.value) - 1

    async def _follow(self, act: Act, number: int, accessing: Any) -> int:
        """Wait for the act's end or its cut, and give the clock of its last beat or access."""
        while True:
            if self.dut.bench_is_faulty.value:
                for stream in self.streams.values():
                    stream.check_fault()
            if accessing.done() and accessing.result():
                raise BenchError(accessing.result())
            clock, last_access = self._clock, int(self._accessed_ns - self._started_ns) // _PERIOD_NS + 1
            last_move = max(int(self.dut.bench_last_move.value), last_access)
            if self.dut.bench_is_finished.value and accessing.done():
                clocks = last_move + (self.scenario.patience if act.is_open_ended else _LINGER) - clock
            elif clock > max(last_move, act.clog_clocks) + self.scenario.patience:
                raise BenchError(
                    f"nothing moved for {self.scenario.patience} clocks; waiting for {self._awaited}"
                )
            else:
                clocks = min(_LINGER, max(last_move, act.clog_clocks) + self.scenario.patience + 1 - clock)
            if act.cut_after:  # at most a beat moves in a clock
                clocks = min(clocks, act.cut_after.beats - self.streams[act.cut_after.port].moved)
            if clocks <= 0:
                return last_move
            self._report(number)
            await Timer(clocks * _PERIOD_NS - 1, "ns")
            await FallingEdge(self.dut.clk)

    @property
    def _awaited(self) -> str:
        streams = (stream.awaited for stream in self.streams.values() if stream.moved < stream.beats)
        return ", ".join(streams) or "the register port"

    def _conclude(self, act: Act, last_move: int, pulses: dict[str, int], *, is_first: bool) -> None:
        for stream in self.streams.values():
            if stream.moved != stream.beats and not stream.is_open_ended:
                raise BenchError(f"{stream}: its player stopped, with {stream.beats} beats in its script")
        if act.most_clocks is not None and last_move > act.most_clocks:
            raise BenchError(f"the frames took {last_move} clocks, and {act.most_clocks} must be enough")
        for name, count in act.pulses.items():
            if pulses[name] != count:
                raise BenchError(
                    f"{name} was high for {pulses[name]} clocks in the RTL and {count} in the model"
                )
        for name, level in act.outputs_at.items():
            if (str(getattr(self.dut, name).value).lstrip("0") or "0") != str(int(level)):
                raise BenchError(
                    f"{name} is {getattr(self.dut, name).value} in the RTL and {level:d} in the model"
                )
        first_in, first_out = (
            min(filter(None, (self.streams[name].first_move for name in side)), default=0)
            for side in (act.inputs, act.outputs)
        )
        if is_first and first_in and first_out:
            self.outcome.latency = first_out - first_in
        frames = {name: list(stream.recording()) for name, stream in self.streams.items()}
        if any(frames.values()) or not self.outcome.frame_ends:
            self.outcome.frame_ends = {name: [clock for clock, _ in each] for name, each in frames.items()}
        if PLAN.record or act.is_open_ended:
            self.outcome.recorded = {name: [packet for _, packet in frames[name]] for name in act.outputs}

    def _report(self, number: int) -> None:
        if time.monotonic() > self._reported_at + _REPORT_SECONDS:
            self._reported_at, acts = time.monotonic(), len(self.scenario.acts)
            # An output that is only recorded has no script, so its beats are not in the total.
            moved = sum(min(each.moved, each.beats) for each in self.streams.values())
            beats = sum(each.beats for each in self.streams.values())
            place = f"act {number + 1} of {acts}, " * (acts > 1)
            Path(PROGRESS_FILE).write_text(
                f"{PLAN.block}, {self.scenario.name}: {place}{moved} of {beats} beats"
            )


@cocotb.test()
@cocotb.parametrize(scenario=[cocotb.Param(scenario, scenario.name) for scenario in PLAN.scenarios])
async def play(dut: Any, scenario: Scenario) -> None:
    for name in (dut._name, *scenario.acts[0].inputs, *scenario.acts[0].outputs):
        logging.getLogger(f"cocotb.{name}").setLevel(logging.ERROR)  # it would print every frame
    outcome = Outcome(PLAN.block, scenario.name, events=dict.fromkeys(FRAME_EDGE_EVENTS, 0))
    started = time.perf_counter()
    try:
        await Bench(dut, scenario, outcome).run()
    except BenchError as error:
        outcome.failure = f"{PLAN.block}, {scenario.name}: {error} (seed {PLAN.seed})"
    outcome.seconds = time.perf_counter() - started
    with Path(OUTCOMES_FILE).open("ab") as file:
        file.write(TypeAdapter(Outcome).dump_json(outcome) + b"\n")
    assert not outcome.failure, outcome.failure
