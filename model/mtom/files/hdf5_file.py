"""HDF5 files, which is also what MATLAB 7.3 writes."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mtom.errors import InputError
from mtom.files.matlab_file import MOST_ELEMENTS, NUMERIC_CLASSES, described, element_name, too_many
from mtom.files.stored import TEXT, Array, Arrays, Stored

_MOST_NODES, _MOST_DEPTH = 5000, 16  # links may form a loop
_Leaves = Iterator[tuple[str, Stored | None]]


def hdf5_arrays(path: Path) -> Arrays:
    """The file stays open for as long as they live."""
    import h5py

    nodes = list(islice(_leaves("", h5py.File(path, "r", locking=False), 0), _MOST_NODES + 1))
    if len(nodes) > _MOST_NODES:
        raise InputError(f"{path}: holds more than the limit of {_MOST_NODES} arrays and groups")
    return {name: stored for name, stored in nodes if stored is not None}


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _is_references(node: Any) -> bool:
    import h5py

    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference


def _leaves(name: str, node: Any, depth: int) -> _Leaves:
    """A container gives None first, so that it counts towards the limit."""
    import h5py

    kind = "sparse" if "MATLAB_sparse" in node.attrs else _class_of(node)
    if depth > _MOST_DEPTH:
        yield name, Stored.other("something nested too deeply")
    elif np.any(node.attrs.get("MATLAB_empty", 0)):
        yield name, Stored.of(np.empty((0, 0)))
    elif kind == "char":
        yield name, Stored(node.shape[:0:-1], partial(_strings, node), TEXT)
    elif kind not in ("", "struct", "cell", *NUMERIC_CLASSES):
        yield name, Stored.other(described(kind))
    elif isinstance(node, h5py.Group):
        yield name, None
        for key in (key for key in ("XInc", "YInc") if key in node.attrs):  # an oscilloscope's scales
            yield f"{name}.{key}".removeprefix("."), Stored.of(np.asarray(node.attrs[key]))
        for key in node:
            # MATLAB keeps the contents of cells under #refs#. Links to other files are not followed.
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                if _is_references(child := node[key]) and not _class_of(child):  # a struct array's field
                    yield from _elements(name, child, "()", f".{key}", depth)
                else:
                    yield from _leaves(f"{name}.{key}".removeprefix("."), child, depth + 1)
    elif _is_references(node):
        yield from _elements(name, node, "{}", "", depth)
    elif isinstance(node, h5py.Dataset):
        yield from _dataset(name, node, is_transposed=bool(kind))


def _strings(node: Any) -> Array:
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T])


def _elements(name: str, node: Any, brackets: str, field: str, depth: int) -> _Leaves:
    yield name + field, too_many(node.size) if node.size > MOST_ELEMENTS else None
    for index, reference in enumerate(np.ravel(node[()]) if node.size <= MOST_ELEMENTS else ()):
        if reference:
            element = element_name(name, index, node.size, brackets) + field
            yield from _leaves(element, node.file[reference], depth + 1)


def _dataset(name: str, node: Any, *, is_transposed: bool) -> _Leaves:
    shape, fields = node.shape or (), node.dtype.names or ()

    def read(field: str | None = None) -> Array:
        values = np.asarray(node[()] if field is None else node[field])
        if values.dtype.names:
            values = values["real"].astype(np.float64) + 1j * values["imag"]
        return values.T if is_transposed else values

    if node.is_virtual or node.external:
        yield name, Stored.other("a link to other files")
    elif fields and set(fields) != {"real", "imag"}:
        for field in fields:
            yield f"{name}.{field}", Stored.typed(shape, node.dtype[field].kind, partial(read, field))
    else:
        kind = "c" if fields else node.dtype.kind.replace("O", "S")
        yield name, Stored.typed(shape[::-1] if is_transposed else shape, kind, read)
