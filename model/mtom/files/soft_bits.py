"""Files of LLRs."""

from pathlib import Path

import numpy as np

from mtom.errors import InputError, require_choice
from mtom.files.array_files import array_kind
from mtom.files.frames import as_frames, load_values
from mtom.files.reading import open_file
from mtom.files.source import Source
from mtom.files.stored import Array
from mtom.progress import Progress, silent

LLR_FORMATS = ("int8", "uint8", "int16", "float32", "float64")
_SUFFIXES = {f".{name}": name for name in LLR_FORMATS}
_SUFFIXES |= {".i8": "int8", ".s8": "int8", ".u8": "uint8", ".i16": "int16", ".s16": "int16"}
_SUFFIXES |= {".f32": "float32", ".f64": "float64"}
_NAMES = ("llr", "llrs", "softbits", "soft", "l")
_WHAT = "the LLRs"
MOST_LOADED_LLRS = 1 << 26


def load_soft_bits(
    path: Path, length: int, raw_format: str | None = None, progress: Progress = silent
) -> Array:
    """Of shape (frames, length), as stored. A .npy or a raw file is mapped, and may be of any size."""
    source = Source.of(path)
    if raw_format is not None:
        require_choice("format", raw_format, LLR_FORMATS)
    name = raw_format or _SUFFIXES.get(source.path.suffix.lower())
    if raw_format and array_kind(source.path):
        raise InputError(f"{source.path}: states its own format, so it is not raw {raw_format}")
    if name and not array_kind(source.path):
        values = _mapped(source, np.dtype(name).newbyteorder("<"))
    else:
        values = load_values(
            path,
            length,
            _NAMES,
            _WHAT,
            most_values=MOST_LOADED_LLRS,
            raw_choices=LLR_FORMATS,
            progress=progress,
        )
    if values.dtype.kind == "c":
        raise InputError(f"{source}: LLRs must be real, not {values.dtype}; these may be symbols")
    rows = as_frames(values, source, length, _WHAT, progress)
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
