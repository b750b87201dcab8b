"""The 21 LDPC codes of DVB-S2 (ETSI EN 302 307-1, Annexes B and C) in quasi-cyclic form."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from functools import cache, cached_property
from importlib import resources
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError, suggest
from mtom.numerics.arrays import Bits, Integers

GROUP = 360
SLICE = 45
SLICES = GROUP // SLICE
# Bit-reversed, so that neighbouring slices make up one decoder word at 45, 90, 180 and 360 lanes alike.
SLICE_ORDER = (0, 4, 2, 6, 1, 5, 3, 7)
SLICED_BITS = tuple(SLICES * lane + offset for offset in SLICE_ORDER for lane in range(SLICE))

_RATES = ("1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9")
CODE_NAMES = (
    *(f"dvbs2-normal-{rate}" for rate in (*_RATES, "9/10")),
    *(f"dvbs2-short-{rate}" for rate in _RATES),
)
_FEWER_BCH_ERRORS = {
    "dvbs2-normal-2/3": 10,
    "dvbs2-normal-5/6": 10,
    "dvbs2-normal-8/9": 8,
    "dvbs2-normal-9/10": 8,
}


class Circulant(NamedTuple):
    """One diagonal of the parity-check matrix: check c meets bit (c − shift) mod size of `column`."""

    column: int
    shift: int
    lacks_first_edge: bool = False  # the corner of the staircase: check 0 has no edge here


Layer = tuple[Circulant, ...]


@dataclass(frozen=True, eq=False)
class Code:
    """An LDPC code given by the standard's address table, one row for each group of 360 message bits.

    A codeword has two orders. *Standard order* is the message and then the parity. *Lane order* is
    what the hardware streams: the parity is regrouped so that the matrix is quasi-cyclic, and each
    group is cut into eight slices, of every eighth bit.
    """

    name: str
    n: int
    addresses: tuple[tuple[int, ...], ...]

    @property
    def k(self) -> int:
        return len(self.addresses) * GROUP

    @property
    def rate(self) -> float:
        return self.k / self.n

    @property
    def bch_errors(self) -> int:
        """The errors that the standard's outer BCH code corrects in a frame (its Tables 5a and 5b)."""
        return _FEWER_BCH_ERRORS.get(self.name, 12)

    @property
    def groups(self) -> int:
        return self.n // GROUP

    @property
    def parity_groups(self) -> int:
        """The standard's q, which is also the number of layers."""
        return (self.n - self.k) // GROUP

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """The matrix by block rows of 360 checks. Columns are groups."""
        q, first_parity = self.parity_groups, len(self.addresses)
        layers: list[list[Circulant]] = [[] for _ in range(q)]
        for group, row in enumerate(self.addresses):
            for address in row:
                layers[address % q].append(Circulant(group, address // q))
        for index, layer in enumerate(layers):
            if index:
                layer.append(Circulant(first_parity + index - 1, 0))
            else:
                layer.append(Circulant(first_parity + q - 1, 1, lacks_first_edge=True))
            layer.append(Circulant(first_parity + index, 0))
        return tuple(map(tuple, layers))

    @cached_property
    def grouped_order(self) -> Integers:
        """Shape (groups, 360): the standard index of each bit of each quasi-cyclic group."""
        message = np.arange(self.k).reshape(-1, GROUP)
        parity = np.arange(self.k, self.n).reshape(GROUP, -1).T
        return np.concatenate([message, parity])

    @cached_property
    def lane_order(self) -> Integers:
        """The standard index of each bit in lane order."""
        return self.grouped_order[:, SLICED_BITS].reshape(-1)

    @cached_property
    def standard_order(self) -> Integers:
        """The inverse of `lane_order`."""
        return np.argsort(self.lane_order)

    def satisfies_checks(self, codeword: Bits) -> bool:
        """Whether a word in standard order is a codeword."""
        groups = codeword[self.grouped_order]
        for layer in self.layers:
            syndrome = np.zeros(GROUP, np.uint8)
            for column, shift, lacks_first_edge in layer:
                syndrome[lacks_first_edge:] ^= np.roll(groups[column], shift)[lacks_first_edge:]
            if syndrome.any():
                return False
        return True


@cache
def load_code(name: str) -> Code:
    """Look up a code such as `dvbs2-normal-3/4`, by the standard's nominal rate or by its true one."""
    if name not in CODE_NAMES:
        return _code_meant(name)
    _, size, rate = name.split("-")
    table = resources.files("mtom.fec") / "dvbs2" / f"{size}_{rate.replace('/', '_')}.txt"
    header, *rows = table.read_text().splitlines()
    n = int(header.split()[1].removeprefix("n="))
    return Code(name, n, tuple(tuple(map(int, row.split())) for row in rows))


def _code_meant(name: str) -> Code:
    """A name holds a rate, so the nearest code is the nearest by that number, and not by its spelling."""
    if (text := name.lower()) in CODE_NAMES:
        return load_code(text)
    if not (found := re.search(r"(\d{1,5})[/_](0*[1-9]\d{0,4})(?!\d|[/_]\d)|0?\.\d{1,9}", text)):
        raise InputError(f"unknown code {name!r}; {suggest(name, CODE_NAMES)}")
    rate = Fraction(found[0].replace("_", "/"))
    is_short = "16200" in text or bool(get_close_matches("short", re.findall("[a-z]+", text)))
    codes = [load_code(each) for each in CODE_NAMES if ("short" in each) == is_short]
    nominal = [code for code in codes if Fraction(code.name.split("-")[-1]) == rate]
    code = min(nominal or codes, key=lambda each: abs(each.rate - rate))
    if text == f"{code.name.rsplit('-', 1)[0]}-{Fraction(code.k, code.n)}":
        return code
    raise InputError(
        f"unknown code {name!r}; did you mean '{code.name}', of rate {Fraction(code.k, code.n)}?"
    )
