"""The arrays in NumPy, MATLAB and HDF5 files. Nothing is unpickled."""

import zipfile
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from mtom.errors import InputError
from mtom.files.hdf5_file import hdf5_arrays
from mtom.files.matlab_file import matlab_arrays
from mtom.files.reading import first_bytes, named_damage
from mtom.files.source import Source
from mtom.files.stored import Array, Arrays, Stored, picked

_HDF5 = b"\x89HDF\r\n\x1a\n"
_KINDS = {".npy": ".npy array", ".npz": ".npz file", ".mat": ".mat file", ".h5": "HDF5 file"}
_KINDS[".hdf5"] = _KINDS[".h5"]
ARRAY_SUFFIXES = tuple(_KINDS)
_BYTES_A_VALUE = 32  # room for both sides of a capture in one struct


def array_kind(path: Path) -> str | None:
    """The suffix that the file's content calls for, or else its own, if it is an array file's."""
    head, suffix = first_bytes(path, 520), path.suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    if head.startswith(_HDF5) or head[512:] == _HDF5:  # MATLAB 7.3 has its own header in front
        return ".h5"
    if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        return ".mat"
    if suffix == ".mat" and head and b"\0" not in head:  # from save -ascii, or from Octave
        return None
    return suffix if suffix in _KINDS else None


def open_arrays(source: Source, most_values: int) -> Arrays:
    """Those that `source` picks. One past the limit is refused unread, unless it can be mapped."""
    path, kind = source.path, array_kind(source.path) or ".npy"
    with named_damage(path, f"{_KINDS[kind]} of numbers"):
        if kind == ".npy":
            mapped = np.lib.format.open_memmap(path, mode="r")
            return picked(_fields("array", mapped.dtype, Stored(mapped.shape, lambda: mapped)), source)
        if kind == ".mat":
            arrays = matlab_arrays(source, _BYTES_A_VALUE * most_values)
        else:
            arrays = _zipped_arrays(path) if kind == ".npz" else hdf5_arrays(path)

    def read(name: str) -> Array:
        if arrays[name].size > most_values:
            raise InputError(
                f"{path}: {name!r} has {arrays[name].size} values, and the limit is {most_values}"
            )
        with named_damage(path, f"{_KINDS[kind]} of numbers"):
            return arrays[name].values

    return picked({name: replace(each, read=partial(read, name)) for name, each in arrays.items()}, source)


def _fields(name: str, dtype: np.dtype[Any], whole: Stored) -> Arrays:
    """A record array is one array for each of its fields."""
    if dtype.names is None:
        return {name: Stored.typed(whole.shape, dtype.kind, whole.read)}
    return {
        field if name == "array" else f"{name}.{field}": Stored.typed(
            whole.shape + dtype[field].shape,
            dtype[field].base.kind,
            partial(lambda get: get(whole.values), itemgetter(field)),
        )
        for field in dtype.names
    }


def _zipped_arrays(path: Path) -> Arrays:
    def read(member: str) -> Array:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    arrays: Arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in (each for each in archive.namelist() if each.endswith(".npy")):
            with archive.open(member) as file:
                is_first = np.lib.format.read_magic(file) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = header(file)
            arrays |= _fields(member.removesuffix(".npy"), dtype, Stored(shape, partial(read, member)))
    return arrays
