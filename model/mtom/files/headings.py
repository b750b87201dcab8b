"""What the name of a column or an array says about it, and how two of them make complex numbers."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

import numpy as np

from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Reals
from mtom.progress import Progress, note


class Axis(Enum):
    """With the words that name it. An earlier one wins, as in "in-phase amplitude"."""

    I = frozenset({"i", "re", "real", "realpart", "realteil", "inphase"})  # noqa: E741
    Q = frozenset({"q", "im", "imag", "imaginary", "imagpart", "imaginarteil", "quad", "quadrature"})
    ANGLE = frozenset({"angle", "ang", "phase", "ph", "theta", "phi", "arg", "argument", "winkel"})
    RADIUS = frozenset(
        {"r", "radius", "rho", "magnitude", "mag", "amplitude", "amp", "ampl", "abs", "modulus", "betrag"}
    )


_RADIANS_IN = {"pi": np.pi} | dict.fromkeys(("rad", "radian", "radians"), 1.0)
_RADIANS_IN |= dict.fromkeys(("deg", "degree", "degrees", "grad"), np.pi / 180)
_RADIANS_IN |= dict.fromkeys(("turns", "cycles"), 2 * np.pi)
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
UNITS = {*_RADIANS_IN, *SECONDS_IN, "v", "mv", "volt", "volts", "db", "dbm", "km"}
_SIGNS = str.maketrans(
    {"θ": " theta ", "φ": " phi ", "ρ": " rho ", "°": " deg ", "π": " pi ", "μ": "u", "∠": " angle "}
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_FUSED = re.compile(r"(tx|rx)(.+)|(.{2,})(tx|rx)|([xyhv])([iq])|([iq])([xyhv])")
_MOST_WORDS = 6  # of a heading; a title has more
_CENTRED = 0.02  # the share of the power that the mean may have


@lru_cache(4096)
def words_of(name: str) -> tuple[str, ...]:
    """In lower case, however they were joined: rxSym_XI has rx, sym, x and i."""
    text = unicodedata.normalize("NFKD", name[:200]).translate(_SIGNS).encode("ascii", "ignore").decode()
    text = re.sub(r"(?i)in[-_ ]?phase", " inphase ", re.sub(r"\|.*\|", " abs ", text))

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
    by_unit = Axis.ANGLE if words & (_RADIANS_IN.keys() - {"pi", "cycles"}) else None
    return next((axis for axis in Axis if words & axis.value), by_unit)


def stem_of(name: str) -> tuple[str, ...]:
    """The words that are neither an axis nor a unit. A lone v is a polarisation, unless it is in brackets."""
    words = words_of(re.sub(r"(?i)[(\[]v[)\]]", "", name))
    return tuple(
        word
        for word in words
        if word == "v" or not (word in UNITS or any(word in axis.value for axis in Axis))
    )


def from_polar(radii: Reals, angles: Reals, names: tuple[str, str], progress: Progress) -> Complexes:
    """The names may hold the units."""
    if "db" in words_of(names[0]):
        radii = 10 ** (radii / 20)
    if radii.min() < 0:
        raise InputError(f"{names[0]!r} is headed as a radius, but holds {radii.min():g}")
    stated = next((factor for unit, factor in _RADIANS_IN.items() if unit in words_of(names[1])), None)
    guessed = _radians_in(angles)
    if stated is None and guessed is None:
        raise InputError(f"cannot tell the unit of the angle {names[1]!r}; add (deg) or (rad) to its name")
    if stated is None:
        note(progress, f"{names[1]!r} names no unit, and is taken to be in {_unit_name(guessed)}")
    elif guessed not in (None, stated):
        raise InputError(
            f"{names[1]!r} runs from {angles.min():g} to {angles.max():g}, like {_unit_name(guessed)}"
        )
    angles = angles * (stated or guessed or 1)
    return from_parts(radii * np.cos(angles), radii * np.sin(angles))


def from_unnamed(first: Reals, second: Reals, progress: Progress) -> Complexes:
    """I and Q, unless only radius and angle give a signal around the origin."""
    for radii, angles in ((first, second), (second, first)):
        if radii.min() >= 0 and radii.any() and (factor := _radians_in(angles)):
            points: Complexes = radii * np.exp(1j * factor * angles)
            if offset_share(points) < _CENTRED:
                note(progress, f"its two columns are taken as a radius and an angle in {_unit_name(factor)}")
                return points
    return from_parts(first, second)


def from_parts(i: Reals, q: Reals) -> Complexes:
    values = i.astype(np.complex128)
    values.imag = q
    return values


def offset_share(values: Complexes) -> float:
    """The power of the mean, as a share of the whole."""
    scaled = values / (np.abs(values).max() or 1)  # so that no square overflows
    return float(abs(scaled.mean()) ** 2 / (np.mean(np.abs(scaled) ** 2) or 1))


def _radians_in(angles: Reals) -> float | None:
    """One unit of angles that go round the circle, if their range tells it."""
    largest, span = np.abs(angles).max(), np.ptp(angles)
    if 3.1 < span < 6.3 and largest < 6.3 and (angles % 1).any() and largest > 2:
        return 1.0
    return np.pi / 180 if 179 < span <= 360 and largest <= 360 else None


def _unit_name(factor: float | None) -> str:
    return "radians" if factor == 1 else "degrees"
