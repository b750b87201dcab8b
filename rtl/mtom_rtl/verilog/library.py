"""Export to Verilog. Each block is one file, and tops instantiate the very modules that are tested alone."""

import copy
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from amaranth.hdl import (
    Cat,
    ClockSignal,
    Const,
    Fragment,
    Instance,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import wiring

from mtom_rtl.verilog.described import Part
from mtom_rtl.verilog.layout import file_text
from mtom_rtl.verilog.memory_modules import Contents, Geometry, Macro, ram_module, table_module
from mtom_rtl.verilog.module_text import ModuleText
from mtom_rtl.verilog.netlist import Netlist, Placed
from mtom_rtl.verilog.ports import Port, ports_of
from mtom_rtl.verilog.tidy import tidy

Build = Callable[[], Part]
_UNNAMED = "@the_name_of_this_module@"


class MemoryUse(NamedTuple):
    """An instance of `memory_module`. `name` is its hierarchical name within `module`, a file's top."""

    module: str
    name: str
    kind: str
    geometry: Geometry
    memory_module: str


class Library:
    """The Verilog modules of one design, each named `<prefix>_<kind>`. It is the components' platform."""

    def __init__(self, prefix: str, macro: Macro | None = None) -> None:
        self.prefix, self.macro = prefix, macro or Macro()
        self.sources: dict[str, str] = {}
        self.memories: list[MemoryUse] = []
        self._signatures: dict[str, wiring.Signature] = {}
        self._kinds: dict[tuple[object, ...], tuple[str, Geometry]] = {}  # by module and parameters
        self._unfinished: list[tuple[str, list[str]]] = []  # the files being written, with their memories

    def add(self, kind: str, build: Build) -> wiring.Signature:
        """Export a component, with the separate modules inside it, unless that has been done."""
        if kind not in self._signatures:
            component = build()
            self._signatures[kind] = component.signature
            self.sources[f"{self.prefix}_{kind}"] = self._convert(f"{self.prefix}_{kind}", component)
        return self._signatures[kind]

    def within(self, name: str) -> "Library":
        """The same files, for modules whose kinds are taken, under a longer prefix."""
        inner = copy.copy(self)
        inner.prefix, inner._signatures = f"{self.prefix}_{name}", {}
        return inner

    def ports(self, kind: str) -> list[Port]:
        """Of a module that has been added, but for its clock and reset."""
        return list(ports_of(self._signatures[kind], self._signatures[kind].create()))

    def add_memory(
        self, name: str, geometry: Geometry, contents: Contents | None
    ) -> tuple[str, dict[str, int]]:
        """The module and parameters for a memory of the component being exported. A RAM has no `contents`."""
        owner, tables = self._unfinished[-1]
        kind = "RAM" if contents is None else "table" if geometry.parts else "ROM"
        if contents is None:
            module, text, parameters = ram_module(self.prefix, geometry)
            self.sources[module] = file_text([text])
        else:
            names = (f"{owner}__{name}_{kind.lower()}{repeats or ''}" for repeats in count())
            module, parameters = next(each for each in names if (each,) not in self._kinds), {}
            tables.append(table_module(module, geometry, contents))
        self._kinds[module, *parameters.values()] = kind, geometry
        return module, parameters

    def _convert(self, name: str, part: Part) -> str:
        self._unfinished.append((name, []))
        fragment = Fragment.get(part, self)
        _, memories = self._unfinished.pop()
        file = _File(name, part, fragment)
        for path, placed in file.instances_in(name):
            if found := self._kinds.get((placed.module, *placed.parameters.values())):
                self.memories.append(MemoryUse(name, path, *found, placed.module))
        return file_text([*file.modules, *memories])


class _File:
    """The module of a part, and then those inside it. Equal ones are written once."""

    def __init__(self, name: str, part: Part, fragment: Fragment) -> None:
        self._name, self._inner = name, dict[str, str]()
        self._has_streams = any(member.is_signature for member in part.signature.members.values())
        self._instances: dict[str, dict[str, Placed]] = {}  # by each module's text
        self._has_reset = self._has_streams or part.needs_reset
        text, _ = self._write(part, fragment, is_inner=False)
        named = {text: name} | self._inner
        self.modules = [each.replace(_UNNAMED, own) for each, own in named.items()]
        self._texts = {own: each for each, own in named.items()}

    def instances_in(self, module: str) -> Iterator[tuple[str, Placed]]:
        """Each with its hierarchical name. Those inside another file's module are left out."""
        for name, placed in self._instances.get(self._texts.get(module, ""), {}).items():
            yield name, placed
            yield from ((f"{name}.{path}", inner) for path, inner in self.instances_in(placed.module))

    def _write(self, part: Part, fragment: Fragment, *, is_inner: bool) -> tuple[str, list[str]]:
        netlist = Netlist(fragment, list(ports_of(part.signature, part, is_inner=is_inner)), self._nest)
        tidy(netlist)
        module = ModuleText(netlist, has_reset=self._has_reset, has_bus=self._has_streams and not is_inner)
        summary = re.sub(r"(?<=\S)\n(?=\S)", " ", inspect.getdoc(part) or "")
        text = module.text(_UNNAMED, summary)
        self._instances[text] = module.instances
        return text, [each.name for each in module.timing]

    def _nest(self, part: Part, fragment: Fragment) -> tuple[str, list[str]]:
        text, timing = self._write(part, fragment, is_inner=True)
        kind = part.kind or "_".join(re.findall(r"[A-Z][a-z\d]*", type(part).__name__)).lower()
        kind = kind.removeprefix(self._name.rpartition("_")[2] + "_")  # a decoder's loader is just that
        names = (f"{self._name}__{kind}{number if number > 1 else ''}" for number in count(1))
        free = next(name for name in names if name not in self._inner.values())
        return self._inner.setdefault(text, free), timing


def place(
    m: Module, library: Library | None, kind: str, build: Build, name: str, ports: Mapping[str, Any]
) -> None:
    """Add one of many equal components that have a clock, plain ports and no reset. It is exported once."""
    if library is None:
        m.submodules[name] = component = build()
        for port in ports_of(component.signature, component):
            m.d.comb += port.value.eq(ports[port.name]) if port.is_input else ports[port.name].eq(port.value)
        return
    members = library.add(kind, build).members
    pins = [
        ("i" if members[port].flow == wiring.In else "o", port, Value.cast(value))
        for port, value in ports.items()
    ]
    m.submodules[name] = Instance(f"{library.prefix}_{kind}", ("i", "clk", ClockSignal()), *pins)


def place_block(m: Module, library: Library | None, kind: str, build: Build, name: str = "") -> Any:
    """Add a block that is a Verilog module of its own, and return its streams. `name` tells copies apart."""
    name = name or kind
    if library is None:
        m.submodules[name] = component = build()
        return component
    signature = library.add(kind, build)
    interface = signature.create(path=(name,))
    pins = [("i", "clk", ClockSignal()), ("i", "rst", ResetSignal())]
    for port in ports_of(signature, interface):
        spare = port.width - len(port.value)
        padding = Const(0, spare) if port.is_input else Signal(spare, name=f"{name}_{port.name}_padding")
        pins.append(
            ("i" if port.is_input else "o", port.name, Cat(port.value, padding) if spare else port.value)
        )
    m.submodules[name] = Instance(f"{library.prefix}_{kind}", *pins)
    return interface
