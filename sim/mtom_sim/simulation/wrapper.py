"""The Verilog around a module under test: a player on each stream, and its other ports for cocotb."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

TOP, PLAYER = "bench_top", "bench_player"
PLAYERS = Path(__file__).with_name("players.v")
_STREAM_SIGNALS = ("tlast", "tuser", "tdata", "tvalid", "tready")
_OPTIONAL_SIGNALS = ("tlast", "tuser")  # of an input; its player then drives wires that go nowhere
# So that slang reads the ports as each simulator will.
_DIALECTS = {"verilator": "`define VERILATOR", "icarus": '`define __ICARUS__\n`begin_keywords "1364-2005"'}
_READ, _WRITE = "/* verilator public_flat_rd */", "/* verilator public_flat_rw */"


class Pin(NamedTuple):
    is_input: bool
    width: int


def pins_of(sources: Mapping[str, str], top: str) -> dict[str, Pin]:
    """By slang, as a user may have edited the module. If it does not compile, the simulator will say why."""
    from pyslang import Bag, ast, syntax

    options = ast.CompilationOptions()
    options.topModules = {top}
    compilation = ast.Compilation(Bag([options]))
    compilation.addSyntaxTree(syntax.SyntaxTree.fromText("\n".join(sources.values())))
    return {
        port.name: Pin(port.direction == ast.ArgumentDirection.In, max(port.type.bitWidth, 1))
        for instance in compilation.getRoot().topInstances
        for port in instance.body.portList
        if isinstance(port, ast.PortSymbol) and port.name
    }


def wrapped(sources: Mapping[str, str], top: str, simulator: str) -> dict[str, str]:
    """`sources`, with the module TOP around `top`. Its own names start with `bench_`."""
    pins = pins_of({"": _DIALECTS[simulator], **sources}, top)
    return {**sources, PLAYER: PLAYERS.read_text(), TOP: _wrapper(top, pins)}


def _wrapper(top: str, pins: Mapping[str, Pin]) -> str:
    """Only cocotb's own signals are public, since Verilator evaluates again whatever those could change."""
    prefixes = [name.removesuffix("_tvalid") for name in pins if name.endswith("_tvalid")]
    connections = ", ".join(f".{name}({name})" for name in pins)
    inputs = (each for each in prefixes if pins[f"{each}_tvalid"].is_input)
    pins = {f"{each}_{signal}": Pin(True, 1) for each in inputs for signal in _OPTIONAL_SIGNALS} | dict(pins)
    streams = [each for each in prefixes if all(f"{each}_{signal}" in pins for signal in _STREAM_SIGNALS)]
    played = [f"{stream}_{signal}" for stream in streams for signal in _STREAM_SIGNALS]
    others = {"clk": Pin(True, 1), "rst": Pin(True, 1), "bench_start": Pin(True, 1)}
    others |= {name: pin for name, pin in pins.items() if name not in played}
    flags = [name for name, pin in others.items() if pin == (False, 1) and not name.startswith("s_axil_")]
    moves = " || ".join(["0", *(f"{each}_tvalid && {each}_tready" for each in streams)])
    ports = (
        f"  input {_bits(pin)}{name} {_WRITE}" if pin.is_input else f"  output {_bits(pin)}{name} {_READ}"
        for name, pin in others.items()
    )
    lines = [
        "/* verilator coverage_off */",
        f"module {TOP}(\n" + ",\n".join(ports) + "\n);",
        f"  reg [31:0] bench_clock {_READ};  // the number of the next rising edge in the act",
        f"  reg [31:0] bench_last_move {_READ};",
        f"  wire [{len(streams)}:0] bench_finished, bench_faulty;",
        "  assign {bench_finished[0], bench_faulty[0]} = 2'b10;",
        f"  wire bench_is_finished {_READ} = &bench_finished;",
        f"  wire bench_is_faulty {_READ} = |bench_faulty;",
        *(f"  wire {_bits(pins[name])}{name};" for name in played),
        f"  {top} bench_core({connections});",
        *(line for number, each in enumerate(streams, 1) for line in _player(each, number, pins)),
        *(f"  bench_counter {name}_counter(clk, rst, bench_start, bench_clock, {name});" for name in flags),
        "  always @(posedge clk) begin",
        "    bench_clock <= bench_start ? 1 : bench_clock + 1;",
        f"    if (bench_start) bench_last_move <= 0; else if ({moves}) bench_last_move <= bench_clock;",
        "  end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _bits(pin: Pin) -> str:
    return f"[{pin.width - 1}:0] " if pin.width > 1 else ""


def _player(stream: str, number: int, pins: Mapping[str, Pin]) -> Iterator[str]:
    last, user, data, valid, ready = (f"{stream}_{signal}" for signal in _STREAM_SIGNALS)
    gives, beat = pins[valid].is_input, f"{{{last}, {user}, {data}}}"
    yield f"  {PLAYER} #({int(gives)}, {pins[data].width}, {pins[user].width}) {stream}("
    yield f'    clk, rst, bench_start, bench_is_faulty, bench_clock, "{stream}", {valid}, {ready}, {beat},'
    yield f"    {valid if gives else ready}, {beat * gives},"
    yield f"    bench_finished[{number}], bench_faulty[{number}]);"
