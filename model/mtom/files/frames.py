"""Frames of bits or LLRs in an array or a table: one after the other, or a row or a column for each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mtom.errors import InputError
from mtom.files.headings import plain, words_of
from mtom.files.opening import open_contents
from mtom.files.source import Source
from mtom.files.stored import Array, Arrays, is_counter, listed, numeric, only_array
from mtom.progress import Progress, about, note

_MOST_BITS_A_SYMBOL = 16


def load_values(
    path: Path,
    length: int,
    names: Sequence[str],
    what: str,
    *,
    most_values: int,
    raw_choices: tuple[str, ...],
    progress: Progress,
) -> Array:
    """The array or table that holds `what`, in frames of `length`. It may have one of `names`."""
    contents = open_contents(
        path,
        most_values,
        raw_choices=raw_choices,
        is_known=lambda title: not set(names).isdisjoint(words_of(title)),
        is_whole=lambda rows: rows % length == 0,
        progress=progress,
    )
    source, arrays = contents.source, numeric(contents.arrays, contents.source)
    if contents.is_ordered and len(arrays) > 1 and not source.picks:
        counters = [
            name for name, each in arrays.items() if is_counter(each.values) and np.ptp(each.values) > 1
        ]
        arrays = {name: each for name, each in arrays.items() if name not in counters} or arrays
    elif not source.picks:
        arrays = {name: each for name, each in arrays.items() if _could_fit(each.shape, length)} or arrays
    # Columns or cells that differ only in their numbers belong together, and so does what was picked.
    is_one_set = len({plain(name).rstrip("0123456789") for name in arrays}) == 1
    if len(arrays) > 1 and (
        len(source.picks) > 1 or (is_one_set and (contents.is_ordered or "{" in min(arrays)))
    ):
        return _together(arrays, source, length, is_picked=bool(source.picks) or not contents.is_ordered)
    stored = arrays[name := only_array(arrays, source, names, what)]
    if not _could_fit(stored.shape, length):
        raise misshapen(source, stored.shape, length, what)
    if contents.is_ordered and len(arrays) > 1:
        note(about(source, progress), f"took {name!r} for {what}, and not {listed(arrays.keys() - {name})}")
    return stored.values


def _could_fit(shape: tuple[int, ...], length: int) -> bool:
    """Packed bits have an eighth of the length, and a wide table may have an index."""
    return bool(np.prod(shape) % (length // 8) == 0 or shape[1:] == (length + 1,))


def _together(arrays: Arrays, source: Source, length: int, *, is_picked: bool) -> Array:
    columns = [each.values.ravel() for each in arrays.values()]
    if not is_picked:
        return np.column_stack(columns)
    if any(len(column) % length for column in columns):
        raise InputError(f"{source}: each of {listed(arrays)} must hold whole frames of {length}")
    return np.concatenate(columns)


def misshapen(source: Source, shape: tuple[int, ...], length: int, what: str) -> InputError:
    return InputError(
        f"{source}: has shape {shape}, and the code takes {what} in whole frames of {length}: "
        "one after the other, or a row or a column for each"
    )


def as_frames(values: Array, source: Source, length: int, what: str, progress: Progress) -> Array:
    """Of shape (frames, length). A mapped file stays mapped."""
    rows = np.atleast_2d(values.squeeze())
    if rows.ndim == 2 and rows.shape[1] == length + 1 and (rows[:, 0] == np.arange(len(rows))).all():
        rows = rows[:, 1:]
    if rows.ndim == 2 and len(rows) == length != rows.shape[1]:
        rows = rows.T
    is_by_symbol = rows.ndim == 2 and rows.shape[1] <= _MOST_BITS_A_SYMBOL
    if not rows.size or rows.size % length or not (rows.shape[-1] in (length, rows.size) or is_by_symbol):
        raise misshapen(source, values.shape, length, what)
    if is_by_symbol:
        note(about(source, progress), f"its rows of {rows.shape[1]} values are read one after the other")
    return rows.reshape(-1, length)
