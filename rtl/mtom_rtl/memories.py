"""Memories in the one form that every vendor's tool infers: a synchronous read, and at most one write."""

from collections.abc import Iterable

from amaranth.hdl import Module, ShapeLike, Value, ValueLike
from amaranth.lib.memory import Memory


class Ram:
    """A word can be read from the clock after its write. Its contents at power-up never matter."""

    def __init__(self, m: Module, name: str, shape: ShapeLike, depth: int) -> None:
        self._m = m
        m.submodules[name] = self._memory = Memory(shape=shape, depth=max(depth, 2), init=[])
        self._name = name

    def write(self, address: ValueLike, word: ValueLike, enable: ValueLike) -> None:
        port = self._memory.write_port()
        _rename(port, f"{self._name}_write")
        self._m.d.comb += [port.addr.eq(address), port.data.eq(word), port.en.eq(enable)]

    def read(self, address: ValueLike, enable: ValueLike = 1) -> Value:
        """The word, one clock later."""
        return _read(self._m, self._memory, self._name, address, enable)


def read_rom(
    m: Module, name: str, shape: ShapeLike, words: Iterable[object], address: ValueLike, enable: ValueLike = 1
) -> Value:
    """The word at `address`, one clock later."""
    words = list(words)
    m.submodules[name] = memory = Memory(shape=shape, depth=max(len(words), 2), init=words)
    return _read(m, memory, name, address, enable)


def _read(m: Module, memory: Memory, name: str, address: ValueLike, enable: ValueLike) -> Value:
    port = memory.read_port()
    _rename(port, f"{name}_read")
    m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
    return port.data


def _rename(port: object, prefix: str) -> None:
    for member in ("addr", "data", "en"):
        Value.cast(getattr(port, member)).name = f"{prefix}_{member}"
