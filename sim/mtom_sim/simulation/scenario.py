"""What a bench asks of the cocotb harness, and what the harness reports. Both cross over as JSON."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field

# In the simulator's working folder.
PLAN_FILE, OUTCOMES_FILE, PROGRESS_FILE = "plan.json", "outcomes.jsonl", "progress.txt"
LEVEL_INPUTS = ("fills", "hurry")


@dataclass(frozen=True)
class Packet:
    """The beats of one frame on one port. tlast, if the port has it, is high on the final one."""

    tdata: list[int]
    tuser: list[int]


Packets = dict[str, list[Packet]]  # by port prefix, such as s_axis


FRAME_EDGE_EVENTS = tuple(
    f"{event} a {edge} beat"
    for event in ("input idle before", "output stalled on", "output gave")
    for edge in ("first", "last")
)


class Count(NamedTuple):
    port: str
    beats: int


class Access(NamedTuple):
    """A write of `word`, or a read that must give it, on a top's AXI4-Lite port or a block's cfg port."""

    is_write: bool
    address: int
    word: int = 0
    refused: bool = False
    is_partial: bool = False
    pause_clocks: int = 0  # before it
    is_open: bool = False  # a read that may give any word, or a write that may be refused; `judge` sees which


@dataclass(frozen=True)
class Act:
    """Traffic, which follows a reset or else the act before. `accesses` go on beside it, one by one."""

    inputs: Packets
    outputs: Packets
    jitter: bool = False  # random idles and back-pressure
    clog_clocks: int = 0  # hold every tready low for this long first
    cut_after: Count | None = None  # end here, in mid-frame
    gapless: Count | None = None  # this many beats must move in as many clocks
    most_clocks: int | None = None  # by which the last beat must have moved
    pulses: dict[str, int] = field(default_factory=dict)  # for how many clocks each fault output is high
    accesses: list[Access] = field(default_factory=list)
    reset: bool = True
    clocks_per_beat: float = 1  # on the inputs, at least
    levels: dict[str, int] = field(default_factory=dict)  # of the LEVEL_INPUTS, which are otherwise 0
    outputs_at: dict[str, bool] = field(default_factory=dict)  # levels at the act's end
    is_open_ended: bool = False  # the outputs depend on timing: they are recorded, and `judge` checks them


@dataclass(frozen=True)
class Scenario:
    name: str
    acts: list[Act]
    patience: int = 2000  # clocks in which nothing moves, before the core counts as hung
    # What is wrong with an outcome's open parts, or nothing. It stays on this side of the simulator.
    judge: Annotated[Callable[["Outcome"], str] | None, Field(exclude=True)] = None


@dataclass(frozen=True)
class Plan:
    block: str
    seed: int
    scenarios: list[Scenario]
    record: bool = False


@dataclass
class Outcome:
    """`failure` is empty if the scenario passed. `frame_ends` and `recorded` are of its last traffic."""

    block: str
    scenario: str
    failure: str = ""
    seconds: float = 0
    clocks: int = 0
    beats_checked: int = 0
    beats_witnessed: int = 0  # by cocotbext-axi too, on inputs and outputs
    idle_clocks: int = 0  # in which an input had a beat to give, and held it back
    stalled_clocks: int = 0  # in which an output's beat was refused
    events: dict[str, int] = field(default_factory=dict)  # handshakes at the edges of frames, by kind
    latency: int = 0  # clocks from the first beat in to the first beat out, in the first act
    frame_ends: dict[str, list[int]] = field(default_factory=dict)
    recorded: Packets = field(default_factory=dict)
    reads: list[int] = field(default_factory=list)  # the open ones, and whether each open write was taken
