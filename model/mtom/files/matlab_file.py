"""MATLAB files up to version 7, with structs and cells opened into names such as run(2).rx{1}."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from mtom.errors import InputError
from mtom.files.source import Source
from mtom.files.stored import TEXT, Array, Arrays, Stored, segments_of

MOST_ELEMENTS = 256  # of a cell or a struct array
NUMERIC_CLASSES = {
    "double",
    "single",
    "logical",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}
_HEADER_BYTES, _COMPRESSED, _OPAQUE = 128, 15, 17


class _Variable(NamedTuple):
    unpacked_bytes: int
    name: str
    shape: tuple[int, ...]
    kind: str


def matlab_arrays(source: Source, most_bytes: int) -> Arrays:
    """A struct or a cell must be read to be listed, so those that are not picked are left alone."""
    path, variables = source.path, list(_variables(source.path))
    roots = {step for pick in source.picks for step in segments_of(pick)[:1]}
    wanted = [each.name for each in variables if roots.intersection(segments_of(each.name))]
    arrays: Arrays = {}
    total = 0
    for size, name, shape, kind in (each for each in variables if not each.name.startswith("__")):
        if kind in NUMERIC_CLASSES:
            arrays[name] = Stored(shape, partial(_loaded, path, name))
        elif kind == "char":
            arrays[name] = Stored(shape, partial(_loaded, path, name), TEXT)
        elif kind in ("struct", "cell") and (name in wanted or len(wanted) < len(roots) or not roots):
            if (total := total + size) > most_bytes:
                raise InputError(f"{path}: {name!r} unpacks to more than the limit of {most_bytes >> 20} MiB")
            arrays |= _leaves(name, _loaded(path, name))
        else:
            arrays[name] = Stored.other(described(kind))
    return arrays


def described(kind: str) -> str:
    """A MATLAB class that is no array of numbers."""
    return f"a MATLAB {kind.replace('opaque', 'object')}; save its numbers as a plain array"


def too_many(count: int) -> Stored:
    return Stored.other(f"a cell or struct array of {count} elements, where the limit is {MOST_ELEMENTS}")


def element_name(name: str, index: int, count: int, brackets: str) -> str:
    return name if count == 1 else f"{name}{brackets[0]}{index + 1}{brackets[1]}"


def _loaded(path: Path, name: str) -> Array:
    value = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    if not isinstance(value, np.ndarray):  # a sparse logical
        raise InputError(f"{path}: {name!r} holds {described('sparse')}")
    return value


def _is_string(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.shape == (1,)


def _leaves(name: str, value: Any) -> Arrays:
    if type(value) is not np.ndarray:
        return {name: Stored.other(described("sparse" if hasattr(value, "nnz") else "object"))}
    if value.dtype.kind not in "OV":
        return {name: Stored.of(value)}
    if value.dtype.kind == "O" and value.size > 1 and all(map(_is_string, value.flat)):
        return {name: Stored.of(np.concatenate(list(value.ravel("F"))))}
    if value.size > MOST_ELEMENTS:
        return {name: too_many(value.size)}
    leaves: Arrays = {}
    for index, element in enumerate(value.ravel("F")):
        if value.dtype.names is None:
            leaves |= _leaves(element_name(name, index, value.size, "{}"), element)
        for field in value.dtype.names or ():
            leaves |= _leaves(f"{element_name(name, index, value.size, '()')}.{field}", element[field])
    return leaves


def _variables(path: Path) -> Iterator[_Variable]:
    """SciPy lists them one at a time, since it fails on a whole file that has a string, a table or a date."""
    whosmat: Any = scipy.io.whosmat  # its stubs know only of paths
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4] or not (order := {b"IM": "<", b"MI": ">"}.get(header[-2:])):
            yield from (_Variable(0, *each) for each in whosmat(file))  # version 4 has no structs
            return
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            following, start = file.tell() + size, file.read(min(size, 1 << 16))
            if following > path.stat().st_size:
                raise ValueError("it ends inside a variable")
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start, 1024)
                tag, start, size = start[:8], start[8:], struct.unpack(f"{order}II", start[:8])[1]
            if struct.unpack(f"{order}I", start[8:12])[0] & 0xFF == _OPAQUE:
                yield _Variable(size, _opaque_name(start[16:], order), (), "opaque")
            else:
                yield _Variable(size, *whosmat(io.BytesIO(header + tag + start))[0])
            file.seek(following)


def _opaque_name(element: bytes, order: str) -> str:
    """A name of up to four letters shares its tag's eight bytes."""
    first, length = struct.unpack(f"{order}II", element[:8])
    return (element[4:][: first >> 16] if first >> 16 else element[8:][:length]).decode("latin-1")
