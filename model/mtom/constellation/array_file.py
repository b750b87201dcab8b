"""Constellations in .npy, .npz and MATLAB files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.constellation.labels import labels_from_array
from mtom.constellation.points import check_size
from mtom.errors import InputError, naming
from mtom.files.array_files import Arrays, array_names, find_array, load_arrays
from mtom.numerics.arrays import Complexes, Integers

_POINT_NAMES = ("x", "points", "constellation")
_LABEL_NAMES = ("lbin", "l", "labeling", "labelling", "labels", "label")


def read_array_constellation(path: Path) -> tuple[Complexes, Integers | None]:
    """The points in the file's order, and their labels if it has any."""
    arrays = load_arrays(path)
    name = find_array(arrays, _POINT_NAMES) or (next(iter(arrays)) if len(arrays) == 1 else None)
    if name is None:
        raise InputError(f"{path}: has no array 'X' or 'points' among {array_names(arrays)}")
    array = arrays.pop(name)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{path}: the points must be numbers, not {array.dtype}")
    if array.dtype.kind == "c" and array.size == max(array.shape, default=0):
        columns = array.reshape(-1, 1)
    elif array.dtype.kind != "c" and array.ndim == 2 and min(array.shape) in (2, 3):
        columns = array if array.shape[1] == min(array.shape) else array.T
    else:
        raise InputError(
            f"{path}: the points must be complex or M×2, not {array.dtype} of shape {array.shape}"
        )
    with naming(path):
        check_size(len(columns))
    points = columns[:, 0] if columns.shape[1] == 1 else columns[:, -2] + 1j * columns[:, -1]
    for row in np.flatnonzero(~np.isfinite(points)):
        raise InputError(f"{path}, row {row + 1}: the point {columns[row].tolist()} is not finite")
    label_name = find_array(arrays, _LABEL_NAMES)
    if label_name is not None and columns.shape[1] == 3:
        raise InputError(f"{path}: has labels in {label_name!r}, so its points must have 2 columns and not 3")
    if label_name is None and columns.shape[1] < 3:
        if any(len(points) in other.shape for other in arrays.values()):
            raise InputError(
                f"{path}: cannot tell whether {array_names(arrays)} holds the labels; name them 'Lbin'"
            )
        return points.astype(np.complex128), None
    labels = columns[:, 0] if label_name is None else arrays[label_name]
    return points.astype(np.complex128), _labels(path, labels, len(points))


def read_array_labels(path: Path, count: int) -> Integers:
    """The labels of `count` points, from a file of their own."""
    arrays = load_arrays(path)
    name = find_array(arrays, _LABEL_NAMES)
    candidates = [name] if name else _bit_matrices(arrays, count) or list(arrays)
    if len(candidates) != 1:
        raise InputError(
            f"{path}: cannot tell which of {array_names(arrays)} holds the labels; name it 'Lbin'"
        )
    return _labels(path, arrays[candidates[0]], count)


def _labels(path: Path, array: NDArray[Any], count: int) -> Integers:
    return labels_from_array(array, count, lambda row: f"{path}, row {row + 1}")


def _bit_matrices(arrays: Arrays, count: int) -> list[str]:
    return [name for name, array in arrays.items() if sorted(array.shape) == [count.bit_length() - 1, count]]
