"""Values that know their pipeline stage, so that delays to later stages need no counting by hand."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Self

from amaranth.hdl import Module, Signal, Value, ValueLike

from mtom_rtl.verilog.described import COPY, STAGE, section

BITS_A_COPY = 120  # of a wide word, that one register steers


class Staged:
    """A value that first exists in `stage`. `at` gives it in that stage or any later one."""

    def __init__(
        self, pipeline: "Pipeline", name: str, value: ValueLike, stage: int, has_reset: bool
    ) -> None:
        self.pipeline, self.stage, self.has_reset = pipeline, stage, has_reset
        self._name, self._delays = name, [value]

    @property
    def value(self) -> Value:
        return self._delays[0]

    def at(self, stage: int) -> Value:
        assert stage >= self.stage, f"{self._name} does not exist before stage {self.stage}"
        while (latest := self.stage + len(self._delays) - 1) < stage:
            delayed = self.pipeline.register(self._name, self._delays[-1], latest, has_reset=self.has_reset)
            self._delays.append(delayed.value)
        return self._delays[stage - self.stage]

    def copies(self, stage: int, count: int) -> list[Value]:
        """The same as `at`, from `count` registers, so that none has to drive a whole wide datapath."""
        if count == 1:
            return [self.at(stage)]
        return [
            self.pipeline.register(
                f"{self._name}_copy{copy}", self.at(stage - 1), stage - 1, is_copy=True
            ).value
            for copy in range(count)
        ]


class Pipeline:
    """A context whose registers all advance when `enable` is high. Each is named after its stage.

    In the Verilog each stage stands under a comment, which has the pipeline's `name` and the stage's title.
    A stage without a title lists what it computes.
    """

    def __init__(
        self, m: Module, enable: ValueLike = 1, *, name: str = "", titles: Mapping[int, str] | None = None
    ) -> None:
        self._m, self._enable, self._name, self._titles = m, enable, name, titles or {}
        self._updates: defaultdict[int, list[object]] = defaultdict(list)
        self._computed: defaultdict[int, list[str]] = defaultdict(list)
        self._registers: dict[int, Signal] = {}  # by identity, since a signal has no hash

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # Only now, so that a register first asked for under some condition does not depend on it.
        for stage, updates in sorted(self._updates.items()):
            title = f"{self._name}, stage {stage}" if self._name else f"Stage {stage}"
            with section(self._m, f"{title}: {self._titles.get(stage) or self._summary(stage)}", STAGE):
                if isinstance(self._enable, int):
                    self._m.d.sync += updates
                else:
                    with self._m.If(self._enable):
                        self._m.d.sync += updates

    def _summary(self, stage: int) -> str:
        names = dict.fromkeys(re.sub(r"_?\d+", "", name).replace("_", " ") for name in self._computed[stage])
        return ", ".join(names) or "delays only"

    def add(self, stage: int, *updates: Any) -> None:
        """Statements for registers of the caller's own, such as one that feeds itself."""
        self._updates[stage] += updates
        self._computed[stage] += [getattr(each.lhs, "name", "state") for each in updates]

    def carry(self, name: str, value: ValueLike, stage: int = 0) -> Staged:
        """Data that exists in `stage`. Its delays have no reset."""
        return Staged(self, name, value, stage, has_reset=False)

    def flag(self, name: str, value: ValueLike, stage: int = 0) -> Staged:
        """A valid bit that exists in `stage`. Reset clears its delays."""
        return Staged(self, name, value, stage, has_reset=True)

    def register(
        self, name: str, value: ValueLike, stage: int, *, has_reset: bool = False, is_copy: bool = False
    ) -> Staged:
        """Compute `value` in `stage`. The result exists in the next one."""
        own = f"s{stage + 1}_{name}".replace("-", "m")
        register = Signal(value.shape(), name=own, reset_less=not has_reset, attrs=COPY if is_copy else {})
        self._updates[stage].append(register.eq(value))
        self._computed[stage] += [name] * (id(value) not in self._registers)
        self._registers[id(register)] = register
        return Staged(self, name, register, stage + 1, has_reset)
