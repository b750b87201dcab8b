"""Memories in the one form that every vendor's tool infers: a synchronous read, and at most one write."""

from collections.abc import Iterable
from itertools import product

from amaranth.hdl import (
    Array,
    Cat,
    ClockSignal,
    Const,
    Instance,
    Module,
    Mux,
    ResetSignal,
    Shape,
    ShapeLike,
    Signal,
    Value,
    ValueLike,
)
from amaranth.lib import memory

from mtom_rtl.verilog.described import Part, Pins, gives, heading, takes
from mtom_rtl.verilog.library import Library
from mtom_rtl.verilog.memory_modules import MEANINGS, Contents, Geometry
from mtom_rtl.verilog.ports import format_lines
from mtom_rtl.verilog.widths import index_bits


class _Memory(Part):
    """In the exported Verilog each memory is a module of its own, so that a macro can take its place."""

    def __init__(
        self, m: Module, name: str, shape: ShapeLike, geometry: Geometry, contents: Contents | None
    ) -> None:
        self._m, self._name, self._geometry, self._contents = m, name, geometry, contents
        address = index_bits(geometry.depth)
        shapes = {"read": 1, "read_address": address, "read_data": shape}
        if geometry.parts:
            shapes |= {
                "write": geometry.parts,
                "write_address": address,
                "write_data": geometry.width // geometry.parts,
            }
        pins = {
            port: (takes if port == "read_data" else gives)(shapes[port], MEANINGS[port]) for port in shapes
        }
        super().__init__({"whole": takes(Pins(pins), "the memory that the tiles make up")})
        self._ports = {port: getattr(self.whole, port) for port in shapes}
        m.submodules[name] = self

    def write(self, address: ValueLike, word: ValueLike, enable: ValueLike) -> None:
        self._drive(write_address=address, write_data=word, write=enable)

    def read(self, address: ValueLike, enable: ValueLike = 1) -> Value:
        """The word, one clock later. It is undefined if that address is written in the same clock."""
        self._drive(read_address=address, read=enable)
        return self._ports["read_data"]

    def _drive(self, **values: ValueLike) -> None:
        self._m.d.comb += [self._ports[port].eq(value) for port, value in values.items()]

    def elaborate(self, platform: object) -> Module | Instance:
        geometry, ports = self._geometry, self._ports
        if isinstance(platform, Library):
            rows, bits = platform.macro.words or geometry.depth, platform.macro.bits or geometry.width
            if geometry.parts and (geometry.depth > rows or geometry.width > bits):
                return self._tiled(rows, bits)
            kind, parameters = platform.add_memory(self._name, geometry, self._contents)
            pins = [("o" if port == "read_data" else "i", port, Value.cast(ports[port])) for port in ports]
            return Instance(
                kind, *(("p", *each) for each in parameters.items()), ("i", "clk", ClockSignal()), *pins
            )
        m = Module()
        m.submodules.words = words = memory.Memory(
            shape=geometry.width, depth=geometry.depth, init=self._contents.words if self._contents else []
        )
        if geometry.parts:
            port = words.write_port(granularity=len(ports["write_data"]))
            m.d.comb += [
                port.addr.eq(ports["write_address"]),
                port.data.eq(ports["write_data"].replicate(geometry.parts)),
                port.en.eq(ports["write"]),
            ]
        port = words.read_port()
        m.d.comb += [
            port.addr.eq(ports["read_address"]),
            port.en.eq(ports["read"]),
            ports["read_data"].eq(port.data),
        ]
        return m

    def _tiled(self, rows: int, bits: int) -> Module:
        """As memories of at most `rows` words of `bits`, with the same timing. Only one bank is enabled."""
        m, ports, row_bits = Module(), self._ports, index_bits(rows)
        read_bank, write_bank = ports["read_address"][row_bits:], ports["write_address"][row_bits:]
        self.kind = f"{self._name}_tiles"
        self.__doc__ = (
            f"The memory {self._name}, of {self._geometry.depth} words of {self._geometry.width} bits, "
            f"made of tiles of at most {rows} by {bits}. Replace the tiles with macros, and keep this module."
        )
        heading(m, "The tiles, of which only the addressed row is enabled")
        banks = []
        for bank, start in enumerate(range(0, self._geometry.depth, rows)):
            reads, writes = ports["read"], ports["write"]
            if self._geometry.depth > rows:
                reads, writes = reads & (read_bank == bank), Mux(write_bank == bank, writes, 0)
            span = range(start, min(start + rows, self._geometry.depth))
            banks.append(self._row_of_tiles(m, f"{self._name}_tile{bank}", span, bits, reads, writes))
        if len(banks) == 1:
            m.d.comb += ports["read_data"].eq(banks[0])
            return m
        chosen = Signal(len(read_bank), name="bank_read", reset_less=True)
        with m.If(ports["read"]):
            m.d.sync += chosen.eq(read_bank)
        m.d.comb += ports["read_data"].eq(Array(banks)[chosen])
        return m

    def _row_of_tiles(
        self, m: Module, name: str, span: range, bits: int, reads: Value, writes: Value
    ) -> Value:
        """The word that they read. No tile crosses from one part of it into the next."""
        ports, size = self._ports, len(self._ports["write_data"])
        pieces: list[Value] = []
        for part, low in product(range(self._geometry.parts), range(0, size, bits)):
            width, contents, first = min(bits, size - low), self._contents, part * size + low
            if contents is not None:
                contents = Contents(
                    [word >> first & (1 << width) - 1 for word in contents.words[span.start : span.stop]],
                    f"Bits {first + width - 1}:{first}, from word {span.start} on, of:\n{contents.meaning}",
                )
            geometry = Geometry(width, max(len(span), 2), 1)
            tile = _Memory(m, f"{name}_{len(pieces)}", width, geometry, contents)
            tile.write(ports["write_address"], ports["write_data"][low : low + width], writes[part])
            pieces.append(tile.read(ports["read_address"], reads))
        return Cat(pieces)


class Ram(_Memory):
    """A word can be read from the clock after its write. Its contents at power-up never matter."""

    def __init__(self, m: Module, name: str, shape: ShapeLike, depth: int) -> None:
        super().__init__(m, name, shape, Geometry(Shape.cast(shape).width, max(depth, 2), 1), None)


class Table(_Memory):
    """A memory that starts with `words`, and keeps its contents through a reset.

    Each of a word's `parts` has a write enable of its own. With none it is a ROM.
    """

    def __init__(
        self,
        m: Module,
        name: str,
        meaning: str,
        shape: ShapeLike,
        words: Iterable[object],
        depth: int = 0,
        parts: int = 0,
    ) -> None:
        width = Shape.cast(shape).width
        packed = [
            (word if isinstance(word, int) else Const.cast(shape.const(word)).value) & (1 << width) - 1
            for word in words
        ]
        contents = Contents(packed, "\n".join([f"{meaning}.", *format_lines(shape)]))
        super().__init__(m, name, shape, Geometry(width, max(depth, len(packed), 2), parts), contents)

    def write(self, address: ValueLike, word: ValueLike, enable: ValueLike) -> None:
        """Until the first reset has acted, `enable` may be anything, so a reset blocks it."""
        if self._geometry.parts:
            super().write(address, word, enable & ~ResetSignal().replicate(self._geometry.parts))
