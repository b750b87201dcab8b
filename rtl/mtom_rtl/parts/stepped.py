"""Parts in which time is counted in samples."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Module, Signal

from mtom_rtl.verilog.described import COPY, Part, Pin, section, takes


class Stepped(Part):
    """Nothing in it changes unless `step` is high. It makes that itself, so no register drives every part."""

    def __init__(self, pins: Mapping[str, Pin]) -> None:
        super().__init__({"coming": takes(1, "a step follows in the next clock"), **pins})
        self.step = Signal(name="step", attrs=COPY)

    def module(self) -> Module:
        m = Module()
        with section(m, "Every register below moves only in a step"):
            m.d.sync += self.step.eq(self.coming)
        return m

    def place(self, m: Module, name: str, part: Any) -> Any:
        """A part inside this one, which steps with it."""
        m.submodules[name] = part
        m.d.comb += part.coming.eq(self.coming)
        return part
