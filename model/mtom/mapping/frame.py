"""How one codeword fills a frame of symbols, for each profile."""

import math
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np

from mtom.constellation.modcods import Modcod
from mtom.constellation.rates import check_dummy_bits
from mtom.errors import InputError, require_range
from mtom.fec.codes import Code, load_code
from mtom.numerics.arrays import Flags

MOST_PROFILES = 256
MOST_BITS = 12
MOST_AXES_BITS = 14  # with a table for each axis
PADDED_RUN, PADDING = 9258, 12  # the symbols of 128APSK that carry data, and those that fill its last slot


class Layout(IntEnum):
    """How a codeword becomes runs. All but the first are DVB-S2's, and take it in standard order."""

    LANES = 0
    COLUMNS = 1
    PAIRS = 2  # QPSK: the even bits, and the odd ones
    PADDED = 3  # 128APSK: the last run ends with zeros, and labels of all ones follow


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A codeword spread over `symbols` labels of `bits` bits.

    The first `full_positions` of a label carry data in every symbol. The next one, the shared position,
    carries the remaining `shared_bits`, evenly spread unless the frame is padded. All else is dummy bits.
    """

    code: Code
    bits: int
    symbols: int
    layout: Layout = Layout.LANES

    def __post_init__(self) -> None:
        require_range("bits", self.bits, 2, MOST_AXES_BITS)
        require_range("a frame's symbols", self.symbols, math.ceil(self.code.n / self.bits), self.code.n)

    @classmethod
    def for_dummy_bits(cls, code: Code, bits: int, dummy_bits: float) -> Self:
        """The shortest frame with at least `dummy_bits` a symbol."""
        check_dummy_bits(bits, dummy_bits)
        # As the decimal that was typed: 64800 / (8 − 0.8) is 9000, and not a hair more.
        return cls(code=code, bits=bits, symbols=math.ceil(code.n / (bits - Fraction(str(dummy_bits)))))

    @classmethod
    def for_net_rate(cls, code: Code, bits: int, net_rate: float, payload_bits: int | None = None) -> Self:
        """The shortest frame whose net rate is at most `net_rate`. An outer code leaves fewer bits than k."""
        payload = payload_bits or code.k
        if not payload / code.n <= net_rate <= payload * bits / code.n:
            raise InputError(
                f"net_rate must be between {payload / code.n:.6g} and {payload * bits / code.n:.6g} "
                f"for {code.name} with {bits}-bit labels, not {net_rate}"
            )
        symbols = math.ceil(payload / Fraction(str(net_rate)) - Fraction(1, 10**9))
        return cls(code=code, bits=bits, symbols=symbols)

    @classmethod
    def for_modcod(cls, modcod: Modcod, bits: int) -> Self:
        if modcod.bits > bits:
            raise InputError(f"{modcod.name} has {modcod.bits}-bit labels, but the design has bits = {bits}")
        code = load_code(modcod.code)
        if code.n % modcod.bits:
            return cls(code=code, bits=bits, symbols=PADDED_RUN + PADDING, layout=Layout.PADDED)
        layout = Layout.COLUMNS if modcod.columns else Layout.PAIRS
        return cls(code=code, bits=bits, symbols=code.n // modcod.bits, layout=layout)

    @property
    def run_length(self) -> int:
        """The symbols without any padding."""
        return self.symbols - PADDING * (self.layout == Layout.PADDED)

    @property
    def data_bits(self) -> float:
        return self.code.n / self.symbols

    @property
    def dummy_bits(self) -> float:
        return self.bits - self.data_bits

    @property
    def net_rate(self) -> float:
        """Message bits a symbol."""
        return self.code.k / self.symbols

    @property
    def full_positions(self) -> int:
        return self.code.n // self.run_length

    @property
    def shared_bits(self) -> int:
        return self.code.n % self.run_length

    @property
    def data_positions(self) -> int:
        """The full ones and the shared one."""
        return self.full_positions + (self.shared_bits > 0)

    @cached_property
    def shared_is_data(self) -> Flags:
        """For each symbol, whether the shared position carries data. An accumulator decides."""
        if self.layout == Layout.PADDED:
            return np.arange(self.symbols) < self.shared_bits
        return np.arange(self.symbols) * self.shared_bits % self.symbols < self.shared_bits

    @cached_property
    def carries_data(self) -> Flags:
        """Shape (symbols, bits)."""
        counts = (self.full_positions + self.shared_is_data) * (np.arange(self.symbols) < self.run_length)
        return np.arange(self.bits) < counts[:, None]

    @cached_property
    def runs(self) -> tuple[range, ...]:
        """For each label position, its stretch of the interleaved codeword. Dummy positions have none."""
        lengths = self.carries_data.sum(axis=0).tolist()
        return tuple(
            range(end - length, end) for length, end in zip(lengths, accumulate(lengths), strict=True)
        )
