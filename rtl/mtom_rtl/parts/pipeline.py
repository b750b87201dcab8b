"""Values that know their pipeline stage, so that delays to later stages need no counting by hand."""

from typing import Self

from amaranth.hdl import Module, Signal, Value, ValueLike


class Staged:
    """A value that first exists in `stage`. `at` gives it in that stage or any later one."""

    def __init__(
        self, pipeline: "Pipeline", name: str, value: ValueLike, stage: int, has_reset: bool
    ) -> None:
        self.stage = stage
        self._pipeline, self._name, self._has_reset = pipeline, name, has_reset
        self._copies = [value]

    @property
    def value(self) -> Value:
        return self._copies[0]

    def at(self, stage: int) -> Value:
        assert stage >= self.stage, f"{self._name} does not exist before stage {self.stage}"
        while (latest := self.stage + len(self._copies) - 1) < stage:
            delayed = self._pipeline.register(self._name, self._copies[-1], latest, has_reset=self._has_reset)
            self._copies.append(delayed.value)
        return self._copies[stage - self.stage]


class Pipeline:
    """A context whose registers all advance when `enable` is high. Each is named after its stage."""

    def __init__(self, m: Module, enable: ValueLike = 1) -> None:
        self._m, self._enable = m, enable
        self._updates: list[object] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # Only now, so that a register first asked for under some condition does not depend on it.
        if isinstance(self._enable, int):
            self._m.d.sync += self._updates
        else:
            with self._m.If(self._enable):
                self._m.d.sync += self._updates

    def carry(self, name: str, value: ValueLike, stage: int = 0) -> Staged:
        """Data that exists in `stage`. Its delays have no reset."""
        return Staged(self, name, value, stage, has_reset=False)

    def flag(self, name: str, value: ValueLike, stage: int = 0) -> Staged:
        """A valid bit that exists in `stage`. Reset clears its delays."""
        return Staged(self, name, value, stage, has_reset=True)

    def register(self, name: str, value: ValueLike, stage: int, *, has_reset: bool = False) -> Staged:
        """Compute `value` in `stage`. The result exists in the next one."""
        register = Signal(
            value.shape(), name=f"s{stage + 1}_{name}".replace("-", "m"), reset_less=not has_reset
        )
        self._updates.append(register.eq(value))
        return Staged(self, name, register, stage + 1, has_reset)
