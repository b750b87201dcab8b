"""Constellations in .npy, .npz and MATLAB files."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from mtom.arrays import Complexes, Integers
from mtom.constellation.labels import labels_from_array
from mtom.constellation.points import check_size
from mtom.errors import InputError, naming
from mtom.reading import LARGEST_TABLE_BYTES, map_array, read_bytes

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_POINT_NAMES = ("x", "points", "constellation")
_LABEL_NAMES = ("lbin", "l", "labeling", "labelling", "labels", "label")

_Arrays = dict[str, NDArray[Any]]


def read_array_constellation(path: Path) -> tuple[Complexes, Integers | None]:
    """The points in the file's order, and their labels if it has any."""
    arrays = _load(path)
    name = _find(arrays, _POINT_NAMES) or (next(iter(arrays)) if len(arrays) == 1 else None)
    if name is None:
        raise InputError(f"{path}: has no array 'X' or 'points' among {_names(arrays)}")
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
    label_name = _find(arrays, _LABEL_NAMES)
    if label_name is not None and columns.shape[1] == 3:
        raise InputError(f"{path}: has labels in {label_name!r}, so its points must have 2 columns and not 3")
    if label_name is None and columns.shape[1] < 3:
        if any(len(points) in other.shape for other in arrays.values()):
            raise InputError(
                f"{path}: cannot tell whether {_names(arrays)} holds the labels; name them 'Lbin'"
            )
        return points.astype(np.complex128), None
    labels = columns[:, 0] if label_name is None else arrays[label_name]
    return points.astype(np.complex128), _labels(path, labels, len(points))


def read_array_labels(path: Path, count: int) -> Integers:
    """The labels of `count` points, from a file of their own."""
    arrays = _load(path)
    name = _find(arrays, _LABEL_NAMES)
    candidates = [name] if name else _bit_matrices(arrays, count) or list(arrays)
    if len(candidates) != 1:
        raise InputError(f"{path}: cannot tell which of {_names(arrays)} holds the labels; name it 'Lbin'")
    return _labels(path, arrays[candidates[0]], count)


def _labels(path: Path, array: NDArray[Any], count: int) -> Integers:
    return labels_from_array(array, count, lambda row: f"{path}, row {row + 1}")


def _bit_matrices(arrays: _Arrays, count: int) -> list[str]:
    return [name for name, array in arrays.items() if sorted(array.shape) == [count.bit_length() - 1, count]]


def _find(arrays: _Arrays, wanted: tuple[str, ...]) -> str | None:
    return next((name for word in wanted for name in arrays if name.lower() == word), None)


def _names(arrays: _Arrays) -> str:
    return ", ".join(map(repr, arrays)) or "nothing"


def _load(path: Path) -> _Arrays:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return {"array": map_array(path)}
    content: Any = io.BytesIO(read_bytes(path))
    try:
        if suffix == ".npz":
            _check_unpacked_size(
                path, sum(member.file_size for member in zipfile.ZipFile(content).infolist())
            )
            content.seek(0)
            return {name: np.asarray(array) for name, array in np.load(content, allow_pickle=False).items()}
        sizes: list[int] = [8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(content)]
        _check_unpacked_size(path, sum(sizes))
        content.seek(0)
        return {
            name: array for name, array in scipy.io.loadmat(content).items() if isinstance(array, np.ndarray)
        }
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(f"{path}: is a MATLAB 7.3 file; save it with '-v7'") from error
    except Exception as error:  # both readers fail on damaged files in many ways
        raise InputError(f"{path}: is not a whole {suffix} file of numbers ({error})") from error


def _check_unpacked_size(path: Path, size: int) -> None:
    if size > LARGEST_TABLE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {LARGEST_TABLE_BYTES >> 20} MiB")
