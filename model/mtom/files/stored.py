"""What a file holds, by name. Shapes are known before anything is read, so limits come before the work."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mtom.errors import InputError
from mtom.files.headings import words_of
from mtom.files.source import Source

Array = NDArray[Any]
TEXT = "text"
_MOST_LISTED = 12


@dataclass(frozen=True)
class Stored:
    """`instead` says what it is, if it is no array of numbers. Of those, only `TEXT` can be read."""

    shape: tuple[int, ...]
    read: Callable[[], Array]
    instead: str = ""
    sample_rate_hz: float | None = None

    @classmethod
    def of(cls, array: Array) -> Self:
        return cls.typed(array.shape, array.dtype.kind, lambda: array)

    @classmethod
    def typed(cls, shape: tuple[int, ...], kind: str, read: Callable[[], Array]) -> Self:
        """`kind` is that of a NumPy type."""
        if kind in "biufc":
            return cls(shape, read)
        if kind in "US":
            return cls(shape, read, TEXT)
        return cls.other(
            "Python objects, which mtom never unpickles" if kind == "O" else "values that are no numbers"
        )

    @classmethod
    def other(cls, instead: str) -> Self:
        def refuse() -> Array:
            raise InputError(f"numbers are needed, and not {instead}")

        return cls((), refuse, instead)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def values(self) -> Array:
        return self.read()


Arrays = dict[str, Stored]


def listed(names: Iterable[str]) -> str:
    names = list(names)
    shown = ", ".join(repr(name[:60]) for name in names[:_MOST_LISTED]) or "nothing"
    return shown + (f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")


def segments_of(name: str) -> list[str]:
    """The steps of a name such as run(2).rx{1}, in plain letters and digits."""
    steps = (re.sub(r"[\W_]", "", step) for step in re.split(r"[./(){}\[\]]", name.lower()))
    return list(filter(None, steps))


def named(arrays: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Those whose last step, but for any index, is the first of `wanted` that occurs.

    Of these, only the least deeply nested count.
    """
    ends = {name: [step for step in segments_of(name) if not step.isdigit()][-1:] for name in arrays}
    found = ([name for name, end in ends.items() if end == [word]] for word in wanted)
    depths = {name: name.count(".") for name in next(filter(None, found), [])}
    return [name for name, depth in depths.items() if depth == min(depths.values())]


def matching(names: Iterable[str], pick: str) -> list[str]:
    """The name that is spelled so, or else those inside it, or else those that end so."""
    steps, others = segments_of(pick), {name: segments_of(name) for name in names}
    if pick in others:
        return [pick]
    found = (
        [name for name, own in others.items() if part(own) == steps]
        for part in (list, lambda own: own[: len(steps)], lambda own: own[-len(steps) :])
    )
    return next(filter(None, found), []) if steps else []


def picked(arrays: Arrays, source: Source) -> Arrays:
    """In the order of the picks. A struct, a cell or a group stands for all that it holds."""
    chosen: Arrays = {}
    for pick in source.picks:
        if re.search(r"[({\[].*\d\s*[:,]\s*\w", pick):
            raise InputError(
                f"{source.path}: {pick!r} picks a part of an array; only a whole row or column can be picked"
            )
        found = {name: arrays[name] for name in matching(arrays, pick)} or _column(arrays, pick)
        if not found:
            raise InputError(f"{source.path}: has no {pick!r}; it holds {listed(arrays)}")
        if found.keys() & chosen.keys():
            raise InputError(f"{source}: names {listed(found)} twice")
        chosen |= found
    return chosen or arrays


def _column(arrays: Arrays, pick: str) -> Arrays:
    """A number at the end of a pick counts from 1, across the short side of a matrix."""
    *steps, number = segments_of(pick) or [""]
    owners = matching(arrays, ".".join(steps)) if steps else list(arrays)
    if len(owners) != 1 or not number.isdecimal() or len((matrix := arrays[owners[0]]).shape) != 2:
        return {}
    if not 0 <= (index := int(number) - 1) < min(matrix.shape):
        return {}

    def read() -> Array:
        return matrix.values[index] if matrix.shape[0] < matrix.shape[1] else matrix.values[:, index]

    return {f"{owners[0]}({number})": Stored((max(matrix.shape),), read, "", matrix.sample_rate_hz)}


def numeric(arrays: Arrays, source: Source) -> Arrays:
    """Those that hold more than one number."""
    if kept := {name: each for name, each in arrays.items() if not each.instead and each.size > 1}:
        return kept
    found = [
        f"{name[:60]!r} holds {each.instead}" if each.instead else f"{name[:60]!r} has shape {each.shape}"
        for name, each in list(arrays.items())[:_MOST_LISTED]
    ]
    raise InputError(f"{source}: holds no array of numbers{': ' * bool(found)}{'; '.join(found)}")


def is_counter(values: Array) -> bool:
    """A time axis or an index. It may start anew a few times, and a printed time may stand still."""
    if values.ndim != 1 or values.dtype.kind not in "iuf" or len(values) < 3:
        return False
    rises, falls = np.mean(values[1:] > values[:-1]), np.mean(values[1:] < values[:-1])
    return bool(rises > 0.05 if not falls else falls < 0.02 and rises > 0.9)


def undecided(source: Source, names: Iterable[str], what: str) -> InputError:
    names = list(names)
    return InputError(
        f"{source}: cannot tell which of {listed(names)} holds {what}; "
        f"pick it as in {source.path}:{names[0][:60]}"
    )


def only_array(arrays: Arrays, source: Source, wanted: Sequence[str], what: str) -> str:
    """The name of the one array that a role needs."""
    names = list(numeric(arrays, source))
    worded = [name for name in names if not set(wanted).isdisjoint(words_of(name))]
    if len(names := named(names, wanted) or worded or names) > 1:
        raise undecided(source, names, what)
    return names[0]
