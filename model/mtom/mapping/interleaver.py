"""The interleaver: groups of 360 bits change places, and each label position takes one run of the result."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mtom.errors import InputError
from mtom.fec.codes import Code
from mtom.mapping.frame import Frame, Layout
from mtom.numerics.arrays import Integers

Value = TypeVar("Value", bound=np.generic)


def check_group_order(code: Code, order: tuple[int, ...]) -> None:
    if sorted(order) != list(range(code.groups)):
        missing = sorted(set(range(code.groups)) - set(order))
        fault = f"{missing[0]} is missing" if missing else f"it has {len(order)} entries"
        raise InputError(f"group_order must list each of 0 … {code.groups - 1} once for {code.name}; {fault}")


@dataclass(frozen=True, kw_only=True)
class Interleaver:
    """`group_orders[profile]` lists the codeword's groups, from the most reliable position to the least."""

    frames: tuple[Frame, ...]
    group_orders: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        for frame, order in zip(self.frames, self.group_orders, strict=True):
            check_group_order(frame.code, order)

    @property
    def bits(self) -> int:
        return self.frames[0].bits

    @cached_property
    def permutations(self) -> tuple[Integers, ...]:
        """For each profile, the standard index of each interleaved bit."""
        return tuple(map(_permutation, self.frames, self.group_orders))

    def interleave(self, codeword: NDArray[Value], profile: int) -> list[NDArray[Value]]:
        """Split a codeword in standard order into one run for each label position."""
        interleaved = codeword[self.permutations[profile]]
        return [interleaved[run.start : run.stop] for run in self.frames[profile].runs]


def _permutation(frame: Frame, group_order: tuple[int, ...]) -> Integers:
    code = frame.code
    bits = code.lane_order if frame.layout == Layout.LANES else np.arange(code.n)
    bits = bits.reshape(code.groups, -1)[list(group_order)].reshape(-1)
    return bits.reshape(-1, 2).T.ravel() if frame.layout == Layout.PAIRS else bits
