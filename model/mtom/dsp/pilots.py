"""The pilot frame of Wakayama et al."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mtom.channel.link import Link
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Flags, Reals
from mtom.numerics.prbs import Prbs

_PRBS = Prbs(order=31, tap=3, seed=0x5A3C96E1)


def known_qpsk(count: int) -> Complexes:
    signs: Reals = (1.0 - 2.0 * _PRBS.bits(2 * count)) / np.sqrt(2)
    return signs.view(np.complex128)


@dataclass(frozen=True)
class PilotFrame:
    """A sequence of QPSK pilots, and then blocks of `spacing` symbols that each end with one more."""

    symbols: int
    sequence_symbols: int
    spacing: int

    @classmethod
    def of(cls, link: Link) -> Self:
        return cls(link.frame_symbols, link.sequence_symbols, link.pilot_spacing)

    @cached_property
    def is_pilot(self) -> Flags:
        after = np.arange(self.symbols) - self.sequence_symbols
        is_pilot: Flags = (after < 0) | (after % self.spacing == self.spacing - 1)
        return is_pilot

    @cached_property
    def pilots(self) -> Complexes:
        """Shape (2, pilots), at unit power. Each takes four bits: the signs of XI, XQ, YI and YQ."""
        return known_qpsk(2 * int(self.is_pilot.sum())).reshape(-1, 2).T

    @property
    def sequence(self) -> Complexes:
        return self.pilots[:, : self.sequence_symbols]

    @property
    def payload_symbols(self) -> int:
        return self.symbols - int(self.is_pilot.sum())

    @property
    def overhead(self) -> float:
        """The pilots' share of the frame: the paper's Eq. 1."""
        return 1 - self.payload_symbols / self.symbols

    def framed(self, payload: Complexes) -> Complexes:
        """Whole frames one after the other, from a payload of shape (2, frames × payload_symbols)."""
        if (
            payload.ndim != 2
            or len(payload) != 2
            or not payload.size
            or payload.shape[1] % self.payload_symbols
        ):
            raise InputError(
                f"the payload must have shape (2, a multiple of {self.payload_symbols}), not {payload.shape}"
            )
        frames = np.empty((2, payload.shape[1] // self.payload_symbols, self.symbols), np.complex128)
        frames[:, :, self.is_pilot] = self.pilots[:, None]
        frames[:, :, ~self.is_pilot] = payload.reshape(2, -1, self.payload_symbols)
        return frames.reshape(2, -1)
