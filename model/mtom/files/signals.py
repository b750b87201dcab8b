"""From named arrays to complex signals: which belong together as I and Q, and which as channels."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mtom.files.headings import Axis, axis_of, channel_order, is_mark, stem_of, words_of
from mtom.files.pairing import Stem, from_parts, joined, named_pairs
from mtom.files.stored import Array, is_counter, listed
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, note

MOST_CHANNELS = 16
MOST_COLUMNS = 3 * MOST_CHANNELS  # each channel may have its own time axis
_CHANNEL_WORDS = {"ch", "chan", "channel", "pol", "stream", "ant", "antenna", "column", "col", "var"}
_VALUE_WORDS = {"data", "value", "in"}
# A number in such a place counts measurements, and not channels.
_RUN = re.compile(r"(?i)\(\d+\)\.|\}\.|\d[_ ]?(dbm?|km)|(run|trial|shot|meas|capture|snr)[_ ]?\d")


@dataclass(frozen=True)
class Signal:
    """`samples` has a row for each channel, and came from the arrays `names`."""

    names: tuple[str, ...]
    stem: Stem
    samples: Complexes

    @property
    def marks(self) -> Stem:
        return tuple(filter(is_mark, self.stem))

    @property
    def family(self) -> Stem:
        return _family(self.stem)


def _family(stem: Stem) -> Stem:
    return tuple(word for word in stem if not is_mark(word))


def could_be_signal(shape: tuple[int, ...]) -> bool:
    sides = sorted(side for side in shape if side > 1)
    return len(sides) <= 3 and math.prod(sides[:-1]) <= MOST_COLUMNS


def signals_of(arrays: Mapping[str, Array], *, is_ordered: bool, progress: Progress) -> list[Signal]:
    """A real vector that finds no partner is no signal. Only in a table do any two neighbours pair."""
    values = {name: array.squeeze() for name, array in arrays.items()}
    values = {name: each for name, each in values.items() if axis_of(name) or not is_counter(each)}
    reals = [
        name for name, each in values.items() if np.isrealobj(each) and (each.ndim == 1 or axis_of(name))
    ]
    sources = {(stem, pair): joined(pair, values, progress) for stem, pair in named_pairs(reals).items()}
    rest = {name: each for name, each in values.items() if not any(name in pair for _, pair in sources)}
    vectors = {name: each for name, each in rest.items() if name in reals and each.ndim == 1}
    found: list[tuple[Stem, tuple[str, ...], Array]] = [(*key, each) for key, each in sources.items()]
    found += [(stem_of(name), (name,), each) for name, each in rest.items() if name not in vectors]
    signals = [
        Signal(names, stem, samples)
        for stem, names, each in found
        if (samples := _channels(each, progress)) is not None
    ]
    vectors = {name: each for name, each in vectors.items() if not is_counter(each)}
    return signals if is_ordered and signals else signals + _neighbours(vectors, is_ordered, progress)


def _neighbours(vectors: Mapping[str, Array], is_ordered: bool, progress: Progress) -> list[Signal]:
    """Such as ch1 to ch4."""
    families = defaultdict(list)
    for name in vectors:
        families[tuple(word for word in stem_of(name) if not word.isdecimal())].append(name)
    groups = [sorted(names, key=lambda name: channel_order(stem_of(name))) for names in families.values()]
    words = {word for family in families for word in family}
    if len(groups) > 1 and (is_ordered or words - _CHANNEL_WORDS <= set("abcd")):
        groups = [list(vectors) if is_ordered else sorted(vectors)]
        is_unknown = any(len(word) > 1 for word in words - _CHANNEL_WORDS - _VALUE_WORDS)
        if is_unknown and not len(vectors) % 2 and Axis.ANGLE not in map(axis_of, vectors):
            note(
                progress, f"mtom does not know the headings {listed(vectors)}, and takes the columns in pairs"
            )
    return [
        signal
        for names in groups
        if not len(names) % 2 and len({len(vectors[name]) for name in names}) == 1
        for signal in in_pairs({name: vectors[name] for name in names}, progress)
    ]


def in_pairs(arrays: Mapping[str, Array], progress: Progress) -> list[Signal]:
    """Real arrays, as I and Q in turn."""
    names = list(arrays)
    pairs = zip(names[0::2], names[1::2], strict=True)
    return [
        Signal(pair, (*_family(stem_of(names[0])), str(number)), _rows(joined(pair, arrays, progress)))
        for number, pair in enumerate(pairs, start=1)
    ]


def _rows(array: Array) -> Array:
    rows = np.atleast_2d(array)
    return rows.T if rows.shape[0] > rows.shape[-1] else rows


def _channels(array: Array, progress: Progress) -> Complexes | None:
    """Complex numbers, or a column each for I and Q, perhaps beside time axes."""
    if array.ndim == 3 and array.shape[-1] == 2 and np.isrealobj(array):
        array = from_parts(array[..., 0], array[..., 1])
    if (rows := _rows(array)).ndim != 2:
        return None
    if len(rows) > 1 and any(counters := [not row.imag.any() and is_counter(row.real) for row in rows]):
        rows = rows[np.logical_not(counters)]
    if not len(rows) or (np.isrealobj(rows) and len(rows) % 2):
        return None
    if np.iscomplexobj(rows):
        return np.ascontiguousarray(rows, np.complex128)
    columns = {str(index): row for index, row in enumerate(rows)}
    return np.vstack([signal.samples for signal in in_pairs(columns, progress)])


def families_of(signals: Sequence[Signal]) -> list[list[Signal]]:
    """Signals of one length whose names differ only as those of channels do, such as rx_x and rx_y."""
    by_name = defaultdict(list)
    for signal in signals:
        by_name[signal.family, signal.samples.shape[1]].append(signal)
    families = []
    for members in by_name.values():
        members.sort(key=lambda each: channel_order(each.stem))
        places = [sum(channel_order(each.stem)) for each in members]
        runs = {run[0] for each in members for run in _RUN.finditer(each.names[0])}
        is_run = len(runs) > 1 or (
            "}." in runs and not _CHANNEL_WORDS.intersection(words_of(members[0].names[0]))
        )
        is_set = (np.diff(places[not members[0].marks :]) == 1).all() and places[0] <= 3 and not is_run
        families += [members] if is_set else [[each] for each in members]
    return families
