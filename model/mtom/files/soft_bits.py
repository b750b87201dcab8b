"""Files of LLRs."""

from pathlib import Path

import numpy as np

from mtom.errors import InputError, require_choice
from mtom.files.array_files import array_kind
from mtom.files.headings import plain
from mtom.files.opening import open_contents
from mtom.files.reading import open_file
from mtom.files.signals import is_counter
from mtom.files.source import Source
from mtom.files.stored import Array, numeric, only_array
from mtom.progress import Progress, silent

LLR_FORMATS = ("int8", "uint8", "int16", "float32", "float64")
_SUFFIXES = {f".{name}": name for name in LLR_FORMATS}
_SUFFIXES |= {".i8": "int8", ".s8": "int8", ".u8": "uint8", ".i16": "int16", ".s16": "int16"}
_SUFFIXES |= {".f32": "float32", ".f64": "float64"}
_NAMES = ("llr", "llrs", "softbits", "soft", "l")
MOST_LOADED_LLRS = 1 << 26


def load_soft_bits(
    path: Path, length: int, raw_format: str | None = None, progress: Progress = silent
) -> Array:
    """Of shape (frames, length), as stored. A .npy or a raw file is mapped, and may be of any size."""
    source = Source.of(path)
    if raw_format is not None:
        require_choice("format", raw_format, LLR_FORMATS)
    if (name := raw_format or _SUFFIXES.get(source.path.suffix.lower())) and not array_kind(source.path):
        values = _mapped(source, np.dtype(name).newbyteorder("<"))
    else:
        values = _stored(path, length, raw_format, progress)
    if values.dtype.kind == "c":
        raise InputError(f"{source}: LLRs must be real, not {values.dtype}; these may be symbols")
    rows = np.atleast_2d(values.squeeze())
    if rows.ndim == 2 and len(rows) == length != rows.shape[1]:
        rows = rows.T
    if not rows.size or rows.shape[-1] % length or (rows.shape[-1] != length and rows.size > rows.shape[-1]):
        raise InputError(
            f"{source}: has {values.dtype} of shape {values.shape}, and the code takes whole frames of "
            f"{length} LLRs: one after the other, or a row or a column for each"
        )
    rows = rows.reshape(-1, length)
    for index, frame in enumerate(rows if rows.dtype.kind == "f" else ()):
        if np.isnan(frame).any():
            hint = f"; it may not be {name}" if name else ""
            raise InputError(f"{source}: frame {index}, LLR {np.isnan(frame).argmax()} is NaN{hint}")
    return rows


def _mapped(source: Source, dtype: np.dtype[np.generic]) -> Array:
    if source.picks:
        raise InputError(f"{source.path}: is raw, so it has no {source.picks[0]!r}")
    with open_file(source.path) as file:
        content = (
            np.memmap(file, mode="r") if source.path.stat().st_size else np.frombuffer(file.read(), np.uint8)
        )
    if len(content) % dtype.itemsize:
        raise InputError(f"{source}: its {len(content)} bytes are no whole number of {dtype.name}")
    return content.view(dtype)


def _stored(path: Path, length: int, raw_format: str | None, progress: Progress) -> Array:
    contents = open_contents(
        path, MOST_LOADED_LLRS, raw_format=raw_format, raw_choices=LLR_FORMATS, progress=progress
    )
    source, arrays = contents.source, numeric(contents.arrays, contents.source)
    fitting = {name: each for name, each in arrays.items() if not each.size % length} or arrays
    if contents.is_ordered and len(fitting) > 1:  # a table's columns
        fitting = {name: each for name, each in fitting.items() if not is_counter(each.values)} or fitting
        if source.picks or len({plain(name).rstrip("0123456789") for name in fitting}) == 1:
            return np.concatenate([each.values.ravel() for each in fitting.values()])
    return fitting[only_array(fitting, source, _NAMES, "the LLRs")].values
