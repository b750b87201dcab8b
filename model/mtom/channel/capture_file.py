"""Captured symbols or samples in array files, text or SigMF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.channel.sigmf_file import SIGMF_SUFFIXES, open_recording
from mtom.constellation.text_file import I_NAMES, Q_NAMES
from mtom.errors import InputError
from mtom.files.array_files import ARRAY_SUFFIXES, array_names, find_array, load_arrays
from mtom.files.tabular import read_table
from mtom.numerics.arrays import Complexes

MOST_SYMBOLS, MOST_TEXT_ROWS, MOST_CHANNELS = 1 << 24, 1 << 20, 16
SENT_NAMES = ("sent", "tx", "x", "txsymbols", "tx_symbols", "symbols")
RECEIVED_NAMES = ("received", "rx", "y", "rxsymbols", "rx_symbols", "symbols")
WAVEFORM_NAMES = ("capture", "samples", *RECEIVED_NAMES)
_CHANNEL_ARRAYS = (("xi", "xq", "yi", "yq"), ("ch1", "ch2", "ch3", "ch4"), ("x", "y"))
_CHANNELS = ("x", "y", "h", "v", *map(str, range(MOST_CHANNELS + 1)))
# For each heading, its channel's place in _CHANNELS, or -1 if it names none.
_I_COLUMNS, _Q_COLUMNS = (
    dict.fromkeys(names, -1)
    | {name: place for place, channel in enumerate(_CHANNELS) for name in (channel + axis, axis + channel)}
    for axis, names in (("i", I_NAMES), ("q", Q_NAMES))
)


def load_capture(path: Path, names: Sequence[str], *, is_waveform: bool = False) -> Complexes:
    """Symbols of shape (channels, symbols), such as two polarisations. `names` pick one of several arrays.

    A waveform may also have an array for each channel, and be in unsigned converter codes.
    """
    suffix = path.suffix.lower()
    if suffix in ARRAY_SUFFIXES:
        array = _from_arrays(path, names, _CHANNEL_ARRAYS if is_waveform else ())
    elif suffix in SIGMF_SUFFIXES:
        with open_recording(path) as recording:
            _check_count(path, recording.sample_count * recording.num_channels)
            array = recording.read_samples()
    else:
        array = _from_text(path)
    symbols = _as_channels(
        path, array.astype(np.float32) if is_waveform and array.dtype.kind == "u" else array
    )
    for channel, index in np.argwhere(~np.isfinite(symbols))[:1]:
        raise InputError(f"{path}: symbol {index} of channel {channel} is {symbols[channel, index]}")
    for channel in np.flatnonzero((symbols == symbols[:, :1]).all(axis=1)):
        raise InputError(f"{path}: every symbol of channel {channel} is {symbols[channel, 0]}")
    return symbols


def _as_channels(path: Path, array: NDArray[Any]) -> Complexes:
    if array.dtype.kind not in "ifc":
        raise InputError(f"{path}: the symbols must be signed or complex numbers, not {array.dtype}")
    rows = np.atleast_2d(array.squeeze())
    rows = rows.T if rows.shape[0] > rows.shape[-1] else rows
    is_complex = rows.dtype.kind == "c"
    channels = len(rows) if is_complex else len(rows) / 2
    if rows.ndim != 2 or not rows.size or channels % 1 or channels > MOST_CHANNELS:
        raise InputError(
            f"{path}: has {array.dtype} of shape {array.shape}; give complex symbols, or a column each for I "
            f"and Q, for up to {MOST_CHANNELS} channels"
        )
    _check_count(path, int(channels) * rows.shape[1])
    if is_complex:
        return np.ascontiguousarray(rows, np.complex128)
    symbols = rows[0::2].astype(np.complex128, order="C")
    symbols.imag = rows[1::2]
    return symbols


def _check_count(path: Path, count: int) -> None:
    if count > MOST_SYMBOLS:
        raise InputError(f"{path}: has {count} symbols, and the limit is {MOST_SYMBOLS}")


def _from_arrays(path: Path, names: Sequence[str], sets: Sequence[Sequence[str]]) -> NDArray[Any]:
    arrays = load_arrays(path, 32 * MOST_SYMBOLS)
    for channels in sets:
        found = [arrays[name].reshape(-1) for each in channels if (name := find_array(arrays, [each]))]
        if len(found) == len(channels) and len({len(each) for each in found}) == 1:
            return np.array(found)
    long = {
        name: array for name, array in arrays.items() if array.size > 1 and array.dtype.kind in "ifc"
    } or arrays
    name = find_array(long, names) or (next(iter(long)) if len(long) == 1 else None)
    if name is None:
        raise InputError(f"{path}: cannot tell which of {array_names(long)} to take; name it '{names[0]}'")
    return long[name]


def _paired_columns(path: Path, header: Sequence[str]) -> list[int]:
    """The I and the Q column of each channel in turn, if the headings name them."""
    i, q = (
        sorted((channels[name], column) for column, name in enumerate(header) if name in channels)
        for channels in (_I_COLUMNS, _Q_COLUMNS)
    )
    i_channels, q_channels = ([channel for channel, _ in each] for each in (i, q))
    if i and q and i_channels != q_channels and min(i_channels + q_channels) >= 0:
        names = ", ".join(header[column] for _, column in sorted(i + q))
        raise InputError(f"{path}: each channel needs an I and a Q column, and the file has {names}")
    return [column for pair in zip(i, q, strict=True) for _, column in pair] if len(i) == len(q) else []


def _from_text(path: Path) -> NDArray[Any]:
    table = read_table(path, MOST_TEXT_ROWS, {*_I_COLUMNS, *_Q_COLUMNS})
    paired = _paired_columns(path, table.header)
    values: Complexes = np.array([table.numbers(column) for column in paired or range(table.width)])
    if values.imag.any():
        return values[np.flatnonzero(values.imag.any(axis=1))]
    has_index = not paired and len(table.rows) > 2 and (np.diff(values.real[0]) > 0).all()
    return values.real[int(has_index) :]
