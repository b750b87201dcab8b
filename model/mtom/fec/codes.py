"""LDPC codes in quasi-cyclic form: those of DVB-S2, DVB-S2X and ATSC 3.0's type B, and a user's own."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError, naming, suggest
from mtom.fec.address_table import GROUP as GROUP
from mtom.fec.address_table import Rows, parse_table, table_text
from mtom.files.reading import first_bytes, read_text
from mtom.numerics.arrays import Bits, Integers

SLICE = 45
SLICES = GROUP // SLICE
# Bit-reversed, so that neighbouring slices make up one decoder word at 45, 90, 180 and 360 lanes alike.
SLICE_ORDER = (0, 4, 2, 6, 1, 5, 3, 7)
SLICED_BITS = tuple(SLICES * lane + offset for offset in SLICE_ORDER for lane in range(SLICE))

_RATES = {
    "dvbs2-normal": "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9 9/10",
    "dvbs2-short": "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9",
    "dvbs2x-normal": "13/45 9/20 90/180 96/180 11/20 100/180 104/180 26/45 18/30 28/45 23/36 116/180 20/30 "
    "124/180 25/36 128/180 13/18 132/180 22/30 135/180 140/180 7/9 154/180",
    "dvbs2x-short": "11/45 4/15 14/45 7/15 8/15 26/45 32/45",
    "atsc3-normal": "6/15 8/15 9/15 10/15 11/15 12/15 13/15",
    "atsc3-short": "6/15 7/15 8/15 9/15 10/15 11/15 12/15 13/15",
}
CODE_NAMES = tuple(f"{kind}-{rate}" for kind, rates in _RATES.items() for rate in rates.split())
_TYPE_A = (
    "atsc3-normal-7/15",
    *(f"atsc3-{size}-{k}/15" for size in ("normal", "short") for k in range(2, 6)),
)
DVBS2_CODES = tuple(name for name in CODE_NAMES if name.startswith("dvbs2-"))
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
    addresses: Rows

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


def load_code(name: str) -> Code:
    """A built-in code such as `dvbs2-normal-3/4`, or the address table in the file of this name."""
    if not is_table_file(name):
        return _built_in(name) if name in CODE_NAMES else _code_meant(name)
    text = read_text(Path(name))
    with naming(name):
        return _own_code(*parse_table(text))


def is_table_file(name: str) -> bool:
    """A rate in a name, as in 3/4 or 0.75, is no folder and no suffix."""
    if name.lower() in CODE_NAMES:
        return False
    return bool(re.search(r"\.[a-z]\w*$", name, re.IGNORECASE) or first_bytes(Path(name), 1))


def table_remarks(code: Code) -> Iterator[str]:
    """A table that has lost a row may still be a code."""
    if code.name not in CODE_NAMES:
        yield f"the address table has {len(code.addresses)} rows, so k = {code.k}, and n = {code.n}"


@cache
def _built_in(name: str) -> Code:
    family, size, rate = name.split("-")
    table = resources.files("mtom.fec") / family / f"{size}_{rate.replace('/', '_')}.txt"
    return Code(name, *parse_table(table.read_text()))


@cache
def _own_code(n: int, rows: Rows) -> Code:
    """It is named by its contents, so that a copy of the file is the same code, and an edit is another."""
    digest = zlib.crc32(table_text(n, rows).encode())
    return Code(f"table-{n}-{GROUP * len(rows)}-{digest:08x}", n, rows)


def _code_meant(name: str) -> Code:
    """A name holds a rate, so the nearest code is the nearest by that number, and not by its spelling."""
    if (text := name.lower()) in CODE_NAMES:
        return _built_in(text)
    if text.startswith("table-"):
        raise InputError(f"{name} is a user's table, so name its file; a core keeps it in its folder tables/")
    if re.search(r"[/\\][a-z]", text):
        raise InputError(f"{name}: is neither a file that can be read nor a built-in code")
    if not (found := re.search(r"(\d{1,5})[/_](0*[1-9]\d{0,4})(?!\d|[/_]\d)|0?\.\d{1,9}", text)):
        raise InputError(f"unknown code {name!r}; {suggest(name, CODE_NAMES)}")
    rate = Fraction(found[0].replace("_", "/"))
    is_short = "16200" in text or bool(get_close_matches("short", re.findall("[a-z]+", text)))
    family = "atsc3" if "atsc" in text else "dvbs2x" if "s2x" in text else "dvbs2"
    prefix = f"{family}-{'short' if is_short else 'normal'}-"
    codes = [_built_in(each) for each in CODE_NAMES if each.startswith(prefix)]
    nominal = [code for code in codes if Fraction(code.name.split("-")[-1]) == rate]
    code = min(nominal or codes, key=lambda each: abs(each.rate - rate))
    # DVB-S2X has different codes of one rate, such as 7/9 and 140/180, so its names are never reduced.
    if family == "dvbs2" and text == f"{prefix}{Fraction(code.k, code.n)}":
        return code
    if (other := text.replace("dvbs2-", "dvbs2x-")) in CODE_NAMES:
        code = _built_in(other)
    if text in _TYPE_A:
        raise InputError(f"{name} is of ATSC 3.0's type A, and mtom takes type B, such as '{code.name}'")
    raise InputError(
        f"unknown code {name!r}; did you mean '{code.name}', of rate {Fraction(code.k, code.n)}?"
    )
