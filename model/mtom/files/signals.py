"""From named arrays to complex signals: which belong together as I and Q, and which as channels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mtom.errors import InputError
from mtom.files.headings import Axis, axis_of, from_parts, from_polar, from_unnamed, plain, stem_of
from mtom.files.stored import Array, listed
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, note

MOST_CHANNELS = 16
_MARKS = ("x", "y", "h", "v")
_CHANNEL_WORDS = {"ch", "chan", "channel", "c", "column", "col", "var", "data", "value", "second", "ampl"}


@dataclass(frozen=True)
class Signal:
    """`samples` has a row for each channel, and came from the arrays `names`."""

    names: tuple[str, ...]
    stem: tuple[str, ...]
    samples: Complexes

    @property
    def marks(self) -> tuple[str, ...]:
        return tuple(filter(_is_mark, self.stem))

    @property
    def family(self) -> tuple[str, ...]:
        return tuple(word for word in self.stem if not _is_mark(word))


def _is_mark(word: str) -> bool:
    """Of a channel."""
    return word in _MARKS or word.isdecimal()


def _order(stem: Sequence[str]) -> list[int]:
    return [int(word) if word.isdecimal() else _MARKS.index(word) for word in filter(_is_mark, stem)]


def is_counter(values: Array) -> bool:
    """A time axis or an index. A printed time may stand still for a few rows."""
    if values.ndim != 1 or values.dtype.kind == "c" or len(values) < 3:
        return False
    rises = values[1:] > values[:-1]
    return bool((values[1:] >= values[:-1]).all() and rises.mean() > 0.05)


def signals_of(arrays: Mapping[str, Array], *, is_ordered: bool, progress: Progress) -> list[Signal]:
    """A real vector that finds no partner is no signal. Only in a table do neighbours pair, named or not."""
    values = {name: array.squeeze() for name, array in arrays.items()}
    vectors = {name: each for name, each in values.items() if each.ndim == 1 and each.dtype.kind != "c"}
    signals = [
        Signal((name,), stem_of(name), samples)
        for name, each in values.items()
        if name not in vectors and (samples := _channels(each, progress)) is not None
    ]
    signals += _named_pairs(vectors, progress)
    if is_ordered and signals:
        return signals
    taken = {name for signal in signals for name in signal.names}
    rest = {name: each for name, each in vectors.items() if name not in taken and not is_counter(each)}
    families = defaultdict(list)
    for name in rest:
        families[tuple(word for word in stem_of(name) if not word.isdecimal())].append(name)
    groups = [sorted(names, key=lambda name: _order(stem_of(name))) for names in families.values()]
    if is_ordered and len(groups) > 1:
        groups = [list(rest)]
        if not len(rest) % 2 and not all(_CHANNEL_WORDS.issuperset(family) for family in families):
            note(progress, f"mtom does not know the headings {listed(rest)}, and takes the columns in pairs")
    for names in groups:
        if not len(names) % 2 and len({len(rest[name]) for name in names}) == 1:
            signals += in_pairs({name: rest[name] for name in names}, progress)
    return signals


def in_pairs(vectors: Mapping[str, Array], progress: Progress) -> list[Signal]:
    """Real vectors of one length, as I and Q of each channel in turn."""
    names = list(vectors)
    pairs = list(zip(names[0::2], names[1::2], strict=True))
    family = tuple(word for word in stem_of(names[0]) if not _is_mark(word))
    return [
        Signal(pair, (*family, str(number)), _joined(pair, vectors, progress)[None])
        for number, pair in enumerate(pairs, start=1)
    ]


def _joined(pair: tuple[str, str], vectors: Mapping[str, Array], progress: Progress) -> Complexes:
    first, second = (vectors[name].astype(np.float64) for name in pair)
    axes = tuple(map(axis_of, pair))
    if not np.isfinite(first + second).all() or Axis.I in axes:
        return from_parts(first, second)
    if axes.count(Axis.ANGLE) == 1:
        if axes[0] == Axis.ANGLE:
            return _joined(pair[::-1], vectors, progress)
        if axes[0] != Axis.RADIUS:
            note(progress, f"{pair[0]!r} is taken as the radius that goes with {pair[1]!r}")
        return from_polar(first, second, pair, progress)
    return from_unnamed(first, second, progress)


def _named_pairs(vectors: Mapping[str, Array], progress: Progress) -> Iterator[Signal]:
    by_axis: dict[Axis | None, dict[tuple[str, ...], str]] = defaultdict(dict)
    for name in vectors:
        # A table numbers the columns that share a heading, and these then pair by their order.
        stem = stem_of(re.sub(r" \d+$", "", name)) if _is_repeated(name, vectors) else stem_of(name)
        while stem in by_axis[axis_of(name)]:
            stem = (*stem[:-1], str(int(stem[-1]) + 1)) if stem and stem[-1].isdecimal() else (*stem, "1")
        by_axis[axis_of(name)][stem] = name
    pairs: dict[tuple[str, ...], tuple[str, str]] = {}
    for one, other in ((Axis.RADIUS, Axis.ANGLE), (Axis.I, Axis.Q)):
        pairs |= {
            stem: (name, by_axis[other][stem])
            for stem, name in by_axis[one].items()
            if stem in by_axis[other]
        }
    lone_i, lone_q = (
        [name for stem, name in by_axis[axis].items() if stem not in pairs] for axis in (Axis.I, Axis.Q)
    )
    if len(lone_i) == len(lone_q) == 1 and _order(stem_of(lone_i[0])) == _order(stem_of(lone_q[0])):
        pairs[stem_of(lone_i[0])] = (lone_i[0], lone_q[0])
    elif by_axis[Axis.I] and by_axis[Axis.Q] and any(_order(stem_of(name)) for name in lone_i + lone_q):
        names = [name for name in vectors if axis_of(name) in (Axis.I, Axis.Q)]
        raise InputError(f"each channel needs an I and a Q column, and the file has {listed(names)}")
    by_name = {plain(name): name for name in vectors}
    if not pairs and {"x", "y"} <= by_name.keys() and not is_counter(vectors[by_name["x"]]):
        pairs[()] = (by_name["x"], by_name["y"])
    for stem, pair in pairs.items():
        if len(vectors[pair[0]]) != len(vectors[pair[1]]):
            raise InputError(f"{listed(pair)} belong together, and differ in length")
        yield Signal(pair, stem, _joined(pair, vectors, progress)[None])


def _is_repeated(name: str, names: Mapping[str, Array]) -> bool:
    title = re.sub(r" \d+$", "", name)
    return title != name and sum(re.sub(r" \d+$", "", other) == title for other in names) > 1


def _channels(array: Array, progress: Progress) -> Complexes | None:
    """Complex numbers, or a column each for I and Q, perhaps beside a time axis."""
    if array.ndim == 3 and array.shape[-1] == 2 and array.dtype.kind != "c":
        array = from_parts(array[..., 0], array[..., 1])
    rows = np.atleast_2d(array)
    rows = rows.T if rows.shape[0] > rows.shape[-1] else rows
    if rows.ndim != 2 or len(rows) > 2 * MOST_CHANNELS + 1:
        return None
    if len(rows) > 1 and not rows[0].imag.any() and is_counter(rows[0].real):
        rows = rows[1:]
    if rows.dtype.kind == "c":
        return np.ascontiguousarray(rows, np.complex128)
    if len(rows) % 2:
        return None
    columns = {str(index): row for index, row in enumerate(rows)}
    return np.vstack([signal.samples for signal in in_pairs(columns, progress)])


def families_of(signals: Sequence[Signal]) -> list[list[Signal]]:
    """Signals of one length whose names differ only as those of channels do, such as rx_x and rx_y."""
    by_name = defaultdict(list)
    for signal in signals:
        by_name[signal.family, signal.samples.shape[1]].append(signal)
    families = []
    for members in by_name.values():
        members.sort(key=lambda each: _order(each.stem))
        steps = np.diff([sum(_order(each.stem)) for each in members])
        # Numbers that are far apart, as in rx_10dB and rx_12dB, name runs and not channels.
        is_set = (steps == 1).all() and len(members) <= MOST_CHANNELS
        is_set = is_set and (len(members) == 1 or min(_order(members[0].stem), default=0) <= 2)
        families += [members] if is_set else [[each] for each in members]
    return families
