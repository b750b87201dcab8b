"""Dropping the LLRs of dummy bits."""

from dataclasses import dataclass

from numpy.typing import NDArray

from mtom.mapping.frame import Frame
from mtom.mapping.interleaver import Value
from mtom.numerics.fixed import Format


@dataclass(frozen=True, kw_only=True)
class DummyRemoval:
    frames: tuple[Frame, ...]
    llr: Format

    def remove(self, llrs: NDArray[Value], profile: int) -> list[NDArray[Value]]:
        """Turn LLRs of shape (symbols, bits) into one run for each label position."""
        frame = self.frames[profile]
        return [llrs[frame.carries_data[:, position], position] for position in range(frame.bits)]
