"""The harness's side of each stream: a player's script and results, and cocotbext-axi as its witness.

`players.v` moves and compares every beat. cocotbext-axi judges the same wires by its own reading of the
handshake, at both ends of every frame and in bursts between.
"""

import random
from bisect import bisect_right
from collections.abc import Iterator
from enum import IntEnum
from itertools import accumulate
from pathlib import Path
from typing import Any

from cocotbext.axi import AxiStreamBus, AxiStreamMonitor

from mtom_sim.simulation.scenario import Act, Outcome, Packet

_BURST, _BURST_PERIOD = 16, 256  # beats that are witnessed, in so many
_EDGE_BEATS = 4  # at a frame's end, which meet more pauses
_SPELLS = 2000  # after which the pauses' odds repeat, in about 200,000 clocks
_CERTAIN = 256


class BenchError(Exception):
    """The core did not do what the model does."""


class Fault(IntEnum):
    NONE = 0
    UNKNOWN = 1
    WITHDRAWN = 2
    SURPLUS = 3
    MISMATCH = 4
    GAP = 5


def _spells(rng: random.Random, ports: int) -> Iterator[tuple[int, int]]:
    """The length and the odds of spells of dense and of sparse pauses, free runs, and now and then a stop.

    Any one port can hold up the rest, so the more there are, the less often each has a spell.
    """
    yield from ((1, _CERTAIN), (1, 0), (1, _CERTAIN))
    for _ in range(_SPELLS):
        share = rng.choice((0.1, 0.3, 0.6)) if rng.random() < 1.5 / ports else 0
        yield rng.randrange(10, 200), round(share * _CERTAIN)
        if rng.random() < 0.2 / ports:
            yield rng.randrange(20, 150), _CERTAIN


def _witnessed(length: int) -> list[int]:
    return [beat for beat in range(length) if beat % _BURST_PERIOD < _BURST or beat >= length - _BURST]


def _marks(length: int) -> list[int]:
    """For each beat of a frame, from the lowest bit: is first, is last, is near an edge, is witnessed."""
    marks = [0] * length
    for beat in _witnessed(length):
        is_near_an_edge = not 0 < beat < length - _EDGE_BEATS
        marks[beat] = (beat == 0) | (0 < beat == length - 1) << 1 | is_near_an_edge << 2 | 1 << 3
    return marks


class Stream:
    """One port, through the acts of a scenario."""

    def __init__(self, dut: Any, name: str, is_input: bool) -> None:
        if not hasattr(dut, name):
            raise BenchError(f"the module has no stream {name} with tdata, tvalid and tready")
        self.name, self.is_input, self._player = name, is_input, getattr(dut, name)
        self._bus = AxiStreamBus.from_prefix(self._player, "seen")
        self._witness = AxiStreamMonitor(self._bus, dut.clk, dut.rst, byte_lanes=1)
        self._data_bits, self._user_bits = len(self._bus.tdata), len(self._bus.tuser)
        self._handshake = f"{name}_{'tready' if is_input else 'tvalid'}"
        self._packets: list[Packet] = []
        self._starts, self.is_open_ended = [0], False

    def __str__(self) -> str:
        return "{} frame {} beat {}".format(self.name, *self._place)

    @property
    def _place(self) -> tuple[int, int]:
        frame = bisect_right(self._starts, self.moved) - 1
        return frame, self.moved - self._starts[frame]

    @property
    def moved(self) -> int:
        return int(self._player.moved.value)

    @property
    def beats(self) -> int:
        return self._starts[-1]

    @property
    def first_move(self) -> int:
        """Its clock, or 0."""
        return int(self._player.first_move.value)

    @property
    def awaited(self) -> str:
        return f"{'tready' if self.is_input else 'tvalid'} of {self}"

    def prepare(self, act: Act, rng: random.Random, records: bool) -> None:
        """Write the files that the player opens when the act starts."""
        ports = act.inputs | act.outputs
        self._packets = ports[self.name]
        self._starts = list(accumulate((len(each.tdata) for each in self._packets), initial=0))
        self._witness.clear()
        gapless = act.gapless.beats if act.gapless and act.gapless.port == self.name else 0
        clog_clocks = 0 if self.is_input else act.clog_clocks
        self.is_open_ended = act.is_open_ended and not self.is_input
        pace = round(act.clocks_per_beat * _CERTAIN)
        settings = (
            self.beats,
            clog_clocks,
            gapless,
            rng.randrange(1, 1 << 32),
            act.jitter,
            records,
            self.is_open_ended,
            pace,
        )
        with Path(f"{self.name}.beats").open("w") as script:
            print(*(f"{each:x}" for each in settings), file=script)
            for packet in self._packets:
                script.writelines(map("{:x} {:x}\n".format, _marks(len(packet.tdata)), self._words(packet)))
        spells = _spells(rng, len(ports)) if act.jitter else ()
        Path(f"{self.name}.spells").write_text("".join("{:x} {:x}\n".format(*each) for each in spells))

    def _words(self, packet: Packet) -> list[int]:
        for signal, values, width in (
            ("tdata", packet.tdata, self._data_bits),
            ("tuser", packet.tuser, self._user_bits),
        ):
            if min(values) < 0 or max(values) >> width:
                raise BenchError(f"{self.name}_{signal} has {width} bits, too few for the model's beats")
        shift = self._data_bits
        words = [data | user << shift for data, user in zip(packet.tdata, packet.tuser, strict=True)]
        words[-1] |= 1 << shift + self._user_bits
        return words

    def check_reset(self) -> None:
        level = str(self._player.handshake.value)
        if level not in (("0", "1") if self.is_input else ("0",)):
            raise BenchError(f"{self.name} in reset: {self._handshake} is {level}")

    def check_fault(self) -> None:
        match Fault(int(self._player.fault.value)):
            case Fault.UNKNOWN:
                raise BenchError(f"{self}: {self._handshake} is {self._player.faulty_handshake.value}")
            case Fault.WITHDRAWN:
                raise BenchError(f"{self}: tvalid fell before tready")
            case Fault.SURPLUS:
                raise BenchError(f"{self}: the RTL gives a beat, and the model has no more")
            case Fault.MISMATCH:
                raise BenchError(f"{self}: {self._mismatch()}")
            case Fault.GAP:
                raise BenchError(f"{self}: no beat moved, and one is due every clock")

    def _mismatch(self) -> str:
        (frame, beat), bits = self._place, str(self._player.faulty_beat.value)
        packet = self._packets[frame]
        signals = (
            ("tdata", bits[-self._data_bits :], packet.tdata[beat]),
            ("tuser", bits[1 : -self._data_bits], packet.tuser[beat]),
            ("tlast", bits[0], beat == len(packet.tdata) - 1),
        )
        given = (
            (name, f"0b{text}" if text.strip("01") else hex(int(text, 2)), want)
            for name, text, want in signals
        )
        return next(
            f"{name} is {text} in the RTL and {hex(wanted)} in the model"
            for name, text, wanted in given
            if text != hex(wanted)
        )

    def check_witness(self) -> None:
        """It must have seen the chosen beats of each frame that has ended, and no others."""
        if self.is_open_ended:
            return
        for frame, packet in enumerate(self._packets[: self._place[0]]):
            seen = None if self._witness.empty() else self._witness.recv_nowait(compact=False)
            chosen = [(packet.tdata[beat], packet.tuser[beat]) for beat in _witnessed(len(packet.tdata))]
            if seen is None or list(zip(seen.tdata, seen.tuser, strict=True)) != chosen:
                raise BenchError(f"{self.name} frame {frame}: cocotbext-axi saw other beats than the model's")
        if not self._witness.empty():
            raise BenchError(f"{self}: cocotbext-axi saw a frame end here")

    def count(self, outcome: Outcome) -> None:
        """Add this act's handshakes."""
        player, (frames, beat) = self._player, self._place
        event = "input idle before" if self.is_input else "output stalled on"
        outcome.events[f"{event} a first beat"] += int(player.held_first.value)
        outcome.events[f"{event} a last beat"] += int(player.held_last.value)
        outcome.beats_witnessed += sum(len(_witnessed(len(each.tdata))) for each in self._packets[:frames])
        if self.is_input:
            outcome.idle_clocks += int(player.held.value)
            return
        outcome.stalled_clocks += int(player.held.value)
        outcome.beats_checked += self.moved
        outcome.events["output gave a first beat"] += frames + (beat > 0)
        outcome.events["output gave a last beat"] += sum(
            len(each.tdata) > 1 for each in self._packets[:frames]
        )

    def recording(self) -> Iterator[tuple[int, Packet]]:
        """The clock of each frame's end, with its beats, or only the last if the act does not record."""
        packet = Packet([], [])
        for line in Path(f"{self.name}.moved").read_text().splitlines():
            clock, word = (int(each, 16) for each in line.split())
            rest, data = divmod(word, 1 << self._data_bits)
            is_last, user = divmod(rest, 1 << self._user_bits)
            packet.tdata.append(data)
            packet.tuser.append(user)
            if is_last:
                yield clock, packet
                packet = Packet([], [])
