"""The arrays in .npy, .npz and MATLAB files. Nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from mtom.errors import InputError
from mtom.files.reading import LARGEST_TABLE_BYTES, map_array, read_bytes

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
Arrays = dict[str, NDArray[Any]]


def find_array(arrays: Arrays, wanted: Iterable[str]) -> str | None:
    return next((name for word in wanted for name in arrays if name.lower() == word), None)


def array_names(arrays: Arrays) -> str:
    return ", ".join(map(repr, arrays)) or "nothing"


def load_arrays(path: Path, limit: int = LARGEST_TABLE_BYTES) -> Arrays:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return {"array": map_array(path)}
    content: Any = io.BytesIO(read_bytes(path, limit))
    try:
        if suffix == ".npz":
            _check_unpacked_size(
                path, sum(member.file_size for member in zipfile.ZipFile(content).infolist()), limit
            )
            content.seek(0)
            return {name: np.asarray(array) for name, array in np.load(content, allow_pickle=False).items()}
        sizes: list[int] = [8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(content)]
        _check_unpacked_size(path, sum(sizes), limit)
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


def _check_unpacked_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: unpacks to more than the limit of {limit >> 20} MiB")
