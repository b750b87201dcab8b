"""The turbo code of rate 1/3 from two (23, 37) encoders, and its BCJR decoder."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError, require_range, require_seed
from mtom.fec.turbo_kernel import LARGEST_LLR, iterate, parity_of
from mtom.numerics.arrays import Bits, Indices, Reals, Singles, checked_bits

MOST_MESSAGE_BITS = 1 << 20


class Extrinsic(NamedTuple):
    """`llrs`, of shape (3, k), are what the code adds to its input. `state` lets a later call go on."""

    llrs: Reals
    state: Singles
    iterations: int


@dataclass(frozen=True)
class TurboCode:
    """Feedback 23 and parity 37, in octal. Both encoders start at 0, and neither is terminated.

    A codeword has shape (3, k): the message, and each encoder's parity. `seed` draws the interleaver.
    """

    k: int
    seed: int = 0

    def __post_init__(self) -> None:
        require_range("a turbo code's message bits", self.k, 8, MOST_MESSAGE_BITS)
        require_seed(self.seed)

    @cached_property
    def order(self) -> Indices:
        """The second encoder's input is message[order]."""
        return np.random.default_rng(self.seed).permutation(self.k).astype(np.uint32)

    def encode(self, message: Bits) -> Bits:
        bits = checked_bits(message, self.k, "the code")
        return np.array([bits, parity_of(bits), parity_of(bits[self.order])])

    def decode(
        self, llrs: Reals, iterations: int = 10, state: Singles | None = None, *, may_stop: bool = True
    ) -> Extrinsic:
        """A punctured bit's LLR is 0. With `may_stop` it ends once both decoders are sure of every bit."""
        if llrs.shape != (3, self.k) or np.isnan(llrs).any():
            raise InputError(
                f"the code takes LLRs of shape (3, {self.k}) without NaN, and not these {llrs.shape}"
            )
        require_range("iterations", iterations, 1, 1000)
        ratios = np.exp(-np.clip(llrs, -LARGEST_LLR, LARGEST_LLR).astype(np.float32))
        state = np.ones(self.k, np.float32) if state is None else state.copy()
        extrinsic, done = iterate(ratios, self.order, state, iterations, may_stop)
        return Extrinsic(-np.log(extrinsic).astype(np.float64), state, done)
