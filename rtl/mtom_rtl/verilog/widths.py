"""Widths that Verilog can declare."""

from amaranth.utils import ceil_log2


def index_bits(count: int) -> int:
    """The width of an index, which is never 0, since Verilog has no empty wires."""
    return max(1, int(ceil_log2(count)))
