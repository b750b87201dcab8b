"""The Verilog of the memories, in the plain forms that synthesis manuals give."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mtom_rtl.verilog.expression_text import number_text
from mtom_rtl.verilog.expressions import number
from mtom_rtl.verilog.layout import Declared, module_head, wrapped
from mtom_rtl.verilog.vendors import memory_attributes
from mtom_rtl.verilog.widths import index_bits

SHALLOW_DEPTH = 64  # up to which a memory belongs in LUTs or flip-flops, whose read is quick
LONGEST_CASE = 4096  # simulators search a longer one slowly, and a very long one crashes Verilator
_LONGEST_INITIAL = 64  # Yosys reads a block in a time that grows as the square of its length


class Geometry(NamedTuple):
    """`parts` is the number of write enables."""

    width: int
    depth: int
    parts: int


class Contents(NamedTuple):
    """`meaning` may have several lines."""

    words: Sequence[int]
    meaning: str


class Macro(NamedTuple):
    """The largest RAM that a design allows. None sets no limit."""

    words: int | None = None
    bits: int | None = None


MEANINGS = {
    "write": "stores write_data at write_address",
    "write_address": "the word to write",
    "write_data": "what is written",
    "read": "reads the word at read_address",
    "read_address": "the word to read",
    "read_data": "that word, a clock later; it holds while read is low",
}
_RAM = """\
A memory, which a macro may replace.

A word can be read from the clock after its write. Neither the contents at power-up nor a read of the \
address being written ever matter."""
_TABLE = "A RAM that starts with the design's words. Where it cannot, software writes them."


def _ports(ranges: Mapping[str, str]) -> list[Declared]:
    kinds = {port: "output reg" if port == "read_data" else "input wire" for port in ranges}
    ports = (
        Declared(f"{kinds[port]} {span}".rstrip(), port, MEANINGS[port]) for port, span in ranges.items()
    )
    return [Declared.timing("clk"), *ports]


def _attributes(depth: int) -> str:
    return memory_attributes(is_shallow=depth <= SHALLOW_DEPTH)


def ram_module(prefix: str, geometry: Geometry) -> tuple[str, str, dict[str, int]]:
    """The name and text of the module that serves all RAMs of this kind, and the parameters for this one."""
    name = f"{prefix}_{'shallow_ram' if geometry.depth <= SHALLOW_DEPTH else 'ram'}"
    spans = {"write": "", "read": "", "address": "[ADDRESS_BITS-1:0]", "data": "[WIDTH-1:0]"}
    ports = _ports({port: spans[port.rpartition("_")[2]] for port in MEANINGS})
    defaults = ["parameter WIDTH = 1,", "parameter DEPTH = 2,", "parameter ADDRESS_BITS = 1"]
    body = f"""\
  {_attributes(geometry.depth)}
  reg [WIDTH-1:0] words [0:DEPTH-1];
  always @(posedge clk) begin
    if (write) words[write_address] <= write_data;
    if (read) read_data <= words[read_address];
  end
endmodule
"""
    parameters = {
        "WIDTH": geometry.width,
        "DEPTH": geometry.depth,
        "ADDRESS_BITS": index_bits(geometry.depth),
    }
    return name, module_head(name, _RAM, ports, defaults) + body, parameters


def _word(target: str, value: int, width: int, indent: str) -> str:
    return "\n".join(wrapped(f"{target} {number_text(number(value, width), is_hex=True)};", indent))


def _initial(statements: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(statements), _LONGEST_INITIAL):
        yield "  initial begin"
        yield from statements[start : start + _LONGEST_INITIAL]
        yield "  end"


def table_module(name: str, geometry: Geometry, contents: Contents) -> str:
    """A RAM that starts with its words, or a ROM. A short one is a case statement, as ASIC flows like."""
    (width, depth, parts), words = geometry, contents.words
    address = index_bits(depth)
    size = width // max(parts, 1)
    widths = {"read": 0, "read_address": address, "read_data": width}
    widths |= {"write": parts, "write_address": address, "write_data": size} if parts else {}
    ports = _ports({port: f"[{bits - 1}:0]" * bool(bits) for port, bits in widths.items()})
    kind = _TABLE + " Each bit of write enables one part of the word." * (parts > 1) if parts else "A ROM."
    body = []
    if not parts and depth <= LONGEST_CASE:
        cases = {f"{address}'d{row}": word for row, word in enumerate(words)} | {"default": 0}
        body += ["  always @(posedge clk)", "    if (read) case (read_address)"]
        body += [_word(f"{case}: read_data <=", word, width, " " * 6) for case, word in cases.items()]
        body += ["    endcase"]
    else:
        for part, low in enumerate(range(0, width, size)):
            array = f"words{part if parts > 1 else ''}"
            body += [
                f"  {_attributes(depth)}",
                f"  reg [{size - 1}:0] {array} [0:{depth - 1}];",
                *_initial(
                    [_word(f"{array}[{row}] =", x >> low, size, " " * 4) for row, x in enumerate(words)]
                ),
                "  always @(posedge clk) begin",
                *[f"    if (write[{part}]) {array}[write_address] <= write_data;"] * bool(parts),
                f"    if (read) read_data[{low + size - 1}:{low}] <= {array}[read_address];",
                "  end",
            ]
    return module_head(name, f"{contents.meaning}\n\n{kind}", ports) + "\n".join([*body, "endmodule", ""])
