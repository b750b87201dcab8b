"""What the name of a column or an array says about it."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache

import numpy as np


class Axis(Enum):
    """With the words that name it. An earlier one wins, as in "in-phase amplitude"."""

    I = frozenset({"i", "re", "real", "realpart", "realteil", "inphase"})  # noqa: E741
    Q = frozenset({"q", "im", "imag", "imaginary", "imagpart", "imaginarteil", "quad", "quadrature"})
    ANGLE = frozenset({"angle", "ang", "phase", "ph", "theta", "phi", "arg", "argument", "winkel"})
    RADIUS = frozenset(
        {"r", "radius", "rho", "magnitude", "mag", "amplitude", "amp", "ampl", "abs", "modulus", "betrag"}
    )


RADIANS_IN = {"pi": np.pi} | dict.fromkeys(("rad", "radian", "radians"), 1.0)
RADIANS_IN |= dict.fromkeys(("deg", "degree", "degrees", "grad"), np.pi / 180)
RADIANS_IN |= dict.fromkeys(("turns", "cycles"), 2 * np.pi)
SECONDS_IN = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
}
VOLTS_IN = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6}
UNITS = {*RADIANS_IN, *SECONDS_IN, *VOLTS_IN, "db", "dbm", "km"}
POLARISATIONS = ("x", "y", "h", "v")
_SIGNS = str.maketrans(
    {"θ": " theta ", "φ": " phi ", "ρ": " rho ", "°": " deg ", "π": " pi ", "μ": "u", "∠": " angle "}
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_FUSED = re.compile(r"(tx|rx)(.+)|(.{2,})(tx|rx)|([xyhv])([iq])|([iq])([xyhv])")
_MOST_WORDS = 6  # of a heading; a title has more


@lru_cache(4096)
def words_of(name: str) -> tuple[str, ...]:
    """In lower case, however they were joined: rxSym_XI has rx, sym, x and i."""
    text = unicodedata.normalize("NFKD", name[:200]).translate(_SIGNS).encode("ascii", "ignore").decode()
    text = re.sub(r"(?i)in[-_ ]?phase", " inphase ", re.sub(r"\|.*\|", " abs ", text))
    text = re.sub(r"dBm?|(?<![A-Za-z])[mu]V\b", lambda unit: f" {unit[0].lower()} ", text)

    def parts(word: str) -> list[str]:
        fused = _FUSED.fullmatch(word)
        return [each for part in fused.groups() if part for each in parts(part)] if fused else [word]

    return tuple(part for word in _WORD.findall(text) for part in parts(word.lower()))


def plain(name: str) -> str:
    """Its letters and digits, without what it has in brackets."""
    return "".join(words_of(re.sub(r"[(\[].*", "", name)))


def axis_of(name: str) -> Axis | None:
    words = set(words_of(name))
    if len(words) > _MOST_WORDS or (words & Axis.I.value and words & Axis.Q.value):
        return None
    by_unit = Axis.ANGLE if words & (RADIANS_IN.keys() - {"pi", "cycles"}) else None
    return next((axis for axis in Axis if words & axis.value), by_unit)


def stem_of(name: str) -> tuple[str, ...]:
    """The words that are neither an axis nor a unit. A lone v is a polarisation, unless it is in brackets."""
    words = words_of(re.sub(r"(?i)[(\[]v[)\]]", "", name))
    return tuple(
        word
        for word in words
        if word == "v" or not (word in UNITS or any(word in axis.value for axis in Axis))
    )


def is_mark(word: str) -> bool:
    """Of a channel."""
    return word in POLARISATIONS or word.isdecimal()


def channel_order(stem: Sequence[str]) -> list[int]:
    return [int(word) if word.isdecimal() else POLARISATIONS.index(word) for word in filter(is_mark, stem)]
