"""Turbo-coded modulation on many-to-one labels, with iterative demapping."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtom.constellation.points import labels_of
from mtom.errors import InputError, require_range
from mtom.fec.turbo import TurboCode
from mtom.numerics.arrays import Bits, Complexes, Integers, Reals, Singles
from mtom.schemes.dyadic.demapper import extrinsic_llrs
from mtom.schemes.dyadic.labelling import AxisLabelling

OUTER, INNER = 5, 10


def _kept_parity(k: int, count: int, rng: np.random.Generator) -> Integers:
    """Evenly spaced. A spacing that is a multiple of 5 would see few of the feedback's 15 phases."""
    places: Integers = np.arange(count) * k // max(count, 1)
    return places + rng.integers(3, size=count) if count and k % (5 * count) == 0 else places


class TurboDecoded(NamedTuple):
    """`iterations` are the decoder's in all. It has `converged` if it became sure of every bit."""

    message: Bits
    iterations: int
    converged: bool


@dataclass(frozen=True)
class TurboModem:
    """Blocks of `symbols` symbols, with the code punctured to carry `net_rate` bits in each.

    The message takes the label's most reliable positions. With `scattered` it lies at random on all that are
    unambiguous, as the paper's interleaver has it, which costs plain QAM more than shaped QAM.
    """

    labelling: AxisLabelling
    net_rate: float
    symbols: int = 6000
    scattered: bool = False

    def __post_init__(self) -> None:
        require_range("a block's symbols", self.symbols, 8, 1 << 16)
        if not self.bits / 3 <= self.net_rate < self.labelling.entropy:
            raise InputError(
                f"these {self.bits}-bit labels carry from {self.bits / 3:.4g} to under "
                f"{self.labelling.entropy:.4g} bits a symbol with the code of rate 1/3, not {self.net_rate}"
            )

    @property
    def bits(self) -> int:
        return 2 * self.labelling.bits

    @cached_property
    def code(self) -> TurboCode:
        return TurboCode(int(np.ceil(round(self.net_rate * self.symbols, 6))))

    @cached_property
    def places(self) -> Integers:
        """Shape (symbols, positions): where each label bit comes from in the flattened codeword.

        The leading positions are the most reliable and the least ambiguous. The parity that is kept takes
        what the message leaves. Both are shuffled.
        """
        k, rng = self.code.k, np.random.default_rng(1)
        kept = self.bits * self.symbols - k
        parity = [
            row * k + _kept_parity(k, count, rng) for row, count in ((1, kept // 2), (2, kept - kept // 2))
        ]
        by_position = np.concatenate([rng.permutation(k), rng.permutation(np.concatenate(parity))])
        if self.scattered:
            rng.shuffle(by_position[: 2 * self.labelling.unambiguous_bits * self.symbols])
        return rng.permutation(by_position.reshape(self.bits, -1).T)

    def labels(self, message: Bits) -> Integers:
        return labels_of(self.code.encode(message).ravel()[self.places])

    def modulate(self, message: Bits) -> Complexes:
        return self.labelling.constellation.points[self.labels(message)]

    def codeword_llrs(self, by_symbol: Reals) -> Reals:
        llrs = np.zeros(3 * self.code.k)
        llrs[self.places] = by_symbol
        return llrs.reshape(3, -1)

    def decode(self, likelihoods: Singles, outer: int = OUTER, inner: int = INNER) -> TurboDecoded:
        """From likelihoods of shape (symbols, I's levels, Q's levels). One `outer` is a single pass."""
        if likelihoods.shape != (shape := (self.symbols, *[len(self.labelling.levels)] * 2)):
            raise InputError(f"a block's likelihoods have shape {shape}, not {likelihoods.shape}")
        require_range("the outer iterations", outer, 1, 1000)
        priors, state, iterations = np.zeros(self.places.shape), None, 0
        for _ in range(outer):
            llrs = self.codeword_llrs(extrinsic_llrs(self.labelling, likelihoods, priors))
            extrinsic, state, done = self.code.decode(llrs, inner, state)
            priors, iterations = extrinsic.ravel()[self.places], iterations + done
            if done < inner:
                break
        return TurboDecoded((llrs[0] + extrinsic[0] < 0).astype(np.uint8), iterations, done < inner)
