"""The CRC-32 of zlib and Ethernet. Amaranth's own takes a wide word and the state in one clock."""

import zlib

from amaranth.hdl import Module, Signal, Value

from mtom_rtl.parts.logic import linear, register
from mtom_rtl.verilog.described import section

CRC_LATENCY, _BITS = 2, 32
_ONES = (1 << _BITS) - 1


def crc32(m: Module, name: str, word: Value, *, step: Value, restart: Value) -> Value:
    """Of the bytes of each `word` with `step`, the lowest first, from CRC_LATENCY clocks after the last."""
    size = len(word) // 8

    def after(state: int, data: int) -> int:
        return zlib.crc32(data.to_bytes(size, "little"), state ^ _ONES) ^ _ONES

    with section(m, f"A CRC-32, {name}. The word's share is found a clock before the state's."):
        share = register(
            m, f"{name}_share", linear(word, [after(0, 1 << bit) for bit in range(len(word))], _BITS)
        )
        state, steps = Signal(_BITS, init=_ONES, name=f"{name}_state"), Signal(name=f"{name}_steps")
        m.d.sync += steps.eq(step)
        with m.If(restart):
            m.d.sync += state.eq(_ONES)
        with m.Elif(steps):
            m.d.sync += state.eq(share ^ linear(state, [after(1 << bit, 0) for bit in range(_BITS)], _BITS))
    return ~state
