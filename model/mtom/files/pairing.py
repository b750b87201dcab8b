"""Two real columns or arrays as one complex one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mtom.errors import InputError
from mtom.files.headings import RADIANS_IN, VOLTS_IN, Axis, axis_of, channel_order, plain, stem_of, words_of
from mtom.files.stored import Array, listed
from mtom.numerics.arrays import Complexes, Reals
from mtom.progress import Progress, note

Stem = tuple[str, ...]
Pair = tuple[str, str]
_CENTRED = 0.02  # the share of the power that the mean may have
_POWER_WORDS = {"power", "energy", "intensity"}


def named_pairs(names: Sequence[str]) -> dict[Stem, Pair]:
    """I with Q, or a radius with its angle, by what else their names say. Failing those, x with y."""
    by_axis: dict[Axis | None, dict[Stem, str]] = defaultdict(dict)
    titles = [re.sub(r" \d+$", "", name) for name in names]
    for name, title in zip(names, titles, strict=True):
        # A table numbers the columns that share a heading, and these then pair by their order.
        stem, own = stem_of(title if titles.count(title) > 1 else name), by_axis[axis_of(name)]
        while stem in own:
            stem = (*stem[:-1], str(int(stem[-1]) + 1)) if stem and stem[-1].isdecimal() else (*stem, "1")
        own[stem] = name
    if (
        plain(by_axis[Axis.I].get((), "")) == "i"
        and ("1",) in by_axis[Axis.I].keys() - by_axis[Axis.Q].keys()
    ):
        by_axis[Axis.I][()] = by_axis[Axis.I].pop(("1",))  # in "i, re, im", the first is an index
    pairs: dict[Stem, Pair] = {}
    for one, other in ((Axis.RADIUS, Axis.ANGLE), (Axis.I, Axis.Q)):
        pairs |= {
            stem: (name, by_axis[other][stem])
            for stem, name in by_axis[one].items()
            if stem in by_axis[other]
        }
    for axes in ((Axis.I, Axis.Q), (Axis.RADIUS, Axis.ANGLE))[: 1 if pairs else 2]:
        first, second = ([stem for stem in by_axis[axis] if stem not in pairs] for axis in axes)
        if len(first) == len(second) == 1 and channel_order(first[0]) == channel_order(second[0]):
            pairs[first[0]] = (by_axis[axes[0]].pop(first[0]), by_axis[axes[1]].pop(second[0]))
    lone = [stem for axis in (Axis.I, Axis.Q) for stem in by_axis[axis] if stem not in pairs]
    if by_axis[Axis.I] and by_axis[Axis.Q] and any(map(channel_order, lone)):
        found = listed(name for name in names if axis_of(name) in (Axis.I, Axis.Q))
        raise InputError(f"each channel needs an I and a Q column, and the file has {found}")
    by_name = {plain(name): name for name in names}
    return pairs or ({(): (by_name["x"], by_name["y"])} if {"x", "y"} <= by_name.keys() else {})


def joined(pair: Pair, arrays: Mapping[str, Array], progress: Progress) -> Complexes:
    """In the order given, unless the names or the values show a radius and an angle."""
    first, second = (arrays[name].astype(np.float64) for name in pair)
    if first.shape != second.shape:
        raise InputError(
            f"{listed(pair)} belong together, and have the shapes {first.shape} and {second.shape}"
        )
    axes, is_finite = tuple(map(axis_of, pair)), np.isfinite(first + second).all()
    if is_finite and Axis.I not in axes and axes.count(Axis.ANGLE) == 1:
        return (
            joined(pair[::-1], arrays, progress)
            if axes[0] == Axis.ANGLE
            else _polar(first, second, pair, progress)
        )
    volts = [next((VOLTS_IN[word] for word in words_of(name) if word in VOLTS_IN), None) for name in pair]
    if volts[0] and volts[1]:
        second *= volts[1] / volts[0]
    if not is_finite or Axis.I in axes or plain(pair[0]) in ("x", "x1"):
        return from_parts(first, second)
    return from_unnamed(first, second, progress)


def _polar(radii: Reals, angles: Reals, names: Pair, progress: Progress) -> Complexes:
    words = set(words_of(names[0]))
    if words & {"db", "dbm"}:
        radii = 10 ** (radii / 20)
    elif radii.min() < 0:
        raise InputError(f"{names[0]!r} stands beside an angle, like a radius, but holds {radii.min():g}")
    elif words & _POWER_WORDS:
        radii = np.sqrt(radii)
    elif axis_of(names[0]) != Axis.RADIUS:
        note(progress, f"{names[0]!r} is taken as the radius that goes with {names[1]!r}")
    stated = next((factor for unit, factor in RADIANS_IN.items() if unit in words_of(names[1])), None)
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
