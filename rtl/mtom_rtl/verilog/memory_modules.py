"""The Verilog of the memories, in the plain forms that synthesis manuals give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mtom_rtl.verilog.widths import index_bits

SHALLOW_DEPTH = 64  # up to which a memory belongs in LUTs or flip-flops, whose read is quick
LONGEST_CASE = 4096  # simulators search a longer one slowly, and a very long one crashes Verilator
_LONGEST_INITIAL = 64  # Yosys reads a block in a time that grows as the square of its length


class Geometry(NamedTuple):
    """`parts` is the number of write enables."""

    width: int
    depth: int
    parts: int


class Macro(NamedTuple):
    """The largest RAM that a design allows. None sets no limit."""

    words: int | None = None
    bits: int | None = None


def _attributes(depth: int) -> str:
    style = ', ram_style = "distributed"' if depth <= SHALLOW_DEPTH else ""
    return f"(* no_rw_check{style} *)"


def ram_module(prefix: str, geometry: Geometry) -> tuple[str, str, dict[str, int]]:
    """The name and text of the module that serves all RAMs of this kind, and the parameters for this one."""
    name = f"{prefix}_{'shallow_ram' if geometry.depth <= SHALLOW_DEPTH else 'ram'}"
    text = f"""\
// A word can be read from the clock after its write, and read_data holds while read is low.
// Neither the contents at power-up nor a read of the address being written ever matter.
module {name} #(
  parameter WIDTH = 1,
  parameter DEPTH = 2,
  parameter ADDRESS_BITS = 1
) (
  input clk,
  input write,
  input [ADDRESS_BITS-1:0] write_address,
  input [WIDTH-1:0] write_data,
  input read,
  input [ADDRESS_BITS-1:0] read_address,
  output reg [WIDTH-1:0] read_data
);
  {_attributes(geometry.depth)} reg [WIDTH-1:0] words [0:DEPTH-1];
  always @(posedge clk) begin
    if (write) words[write_address] <= write_data;
    if (read) read_data <= words[read_address];
  end
endmodule
"""
    parameters = {"WIDTH": geometry.width, "DEPTH": geometry.depth}
    return name, text, parameters | {"ADDRESS_BITS": index_bits(geometry.depth)}


def _initial(statements: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(statements), _LONGEST_INITIAL):
        yield "  initial begin"
        yield from (f"    {each}" for each in statements[start : start + _LONGEST_INITIAL])
        yield "  end"


def table_module(name: str, geometry: Geometry, words: Sequence[int]) -> str:
    """A RAM that starts with `words`, or a ROM. A short one is a case statement, as ASIC flows like."""
    width, depth, parts = geometry
    address = index_bits(depth)
    ports = ["input clk", "input read", f"input [{address - 1}:0] read_address"]
    ports += [f"output reg [{width - 1}:0] read_data"]
    if not parts and depth <= LONGEST_CASE:
        rows = (f"      {address}'d{row}: read_data <= {width}'h{word:x};" for row, word in enumerate(words))
        body = ["  always @(posedge clk)", "    if (read) case (read_address)", *rows]
        body += [f"      default: read_data <= {width}'h0;", "    endcase"]
    else:
        size = width // max(parts, 1)
        if parts:
            ports += [f"input [{parts - 1}:0] write", f"input [{address - 1}:0] write_address"]
            ports += [f"input [{size - 1}:0] write_data"]
        body = []
        for part, low in enumerate(range(0, width, size)):
            array, mask = f"words{part if parts > 1 else ''}", (1 << size) - 1
            body += [
                f"  {_attributes(depth)} reg [{size - 1}:0] {array} [0:{depth - 1}];",
                *_initial(
                    [f"{array}[{row}] = {size}'h{word >> low & mask:x};" for row, word in enumerate(words)]
                ),
                "  always @(posedge clk) begin",
                *[f"    if (write[{part}]) {array}[write_address] <= write_data;"] * bool(parts),
                f"    if (read) read_data[{low + size - 1}:{low}] <= {array}[read_address];",
                "  end",
            ]
    return "\n".join([f"module {name}(", "  " + ",\n  ".join(ports), ");", *body, "endmodule", ""])
