"""Constellations in NumPy, MATLAB and HDF5 files."""

import numpy as np

from mtom.constellation.labels import labels_from_array
from mtom.constellation.listing import LABEL_NAMES, PRIOR_NAMES, Listing
from mtom.constellation.points import MOST_POINTS, check_size
from mtom.errors import InputError, naming
from mtom.files.array_files import open_arrays
from mtom.files.headings import Axis, axis_of, from_unnamed
from mtom.files.signals import in_pairs
from mtom.files.source import Source
from mtom.files.stored import Array, Arrays, listed, named, numeric, only_array, undecided
from mtom.numerics.arrays import Complexes, Integers
from mtom.progress import Progress, about, note

_POINT_NAMES = ("x", "points", "constellation", "const", "symbols")
_MOST_VALUES = 64 * MOST_POINTS


def read_array_constellation(source: Source, progress: Progress) -> Listing:
    arrays, progress = numeric(open_arrays(source, _MOST_VALUES), source), about(source, progress)
    names = _point_names(arrays, source)
    with naming(source):
        check_size(count := max(arrays[names[0]].shape))
    values = {name: arrays.pop(name).values.squeeze() for name in names}
    if len(values) == 1:
        listing = listing_of(values[names[0]], source, progress)
    elif all(each.shape == (count,) and each.dtype.kind != "c" for each in values.values()):
        with naming(source):
            listing = Listing(_finite(in_pairs(values, progress)[0].samples[0], source))
    else:
        raise InputError(f"{source}: {listed(names)} must be real, and of one length")
    others = {name: each for name, each in arrays.items() if count in each.shape}
    for name in named(others, PRIOR_NAMES)[:1]:
        listing = listing._replace(priors=others.pop(name).values.ravel())
    label_names = named(arrays, LABEL_NAMES) or (list(others) if source.picks[1:] else [])
    if label_names and listing.labels is not None:
        raise InputError(
            f"{source}: has labels in {label_names[0]!r}, so its points must have 2 columns and not 3"
        )
    if len(label_names) > 1:
        raise undecided(source, label_names, "the labels")
    if label_names:
        listing = listing._replace(labels=_labels(source, arrays[label_names[0]].values, count))
    elif others and listing.labels is None:
        raise InputError(
            f"{source}: cannot tell whether {listed(others)} holds the labels; pick the points alone as in "
            f"{source.path}:{','.join(names)}, and any labels after them"
        )
    if unused := [name for name in others if name not in label_names]:
        note(progress, f"{listed(unused)} is not used")
    return listing


def _point_names(arrays: Arrays, source: Source) -> list[str]:
    """One array, or one for each coordinate."""
    by_axis = {axis: [name for name in arrays if axis_of(name) == axis] for axis in Axis}
    is_vector = {name: max(each.shape) == each.size for name, each in arrays.items()}
    pairs = [by_axis[Axis.I] + by_axis[Axis.Q], by_axis[Axis.RADIUS] + by_axis[Axis.ANGLE]]
    pairs = [pair for pair in pairs if len(pair) == 2 and axis_of(pair[0]) != axis_of(pair[1])]
    pairs.append(named(arrays, ["x"]) + named(arrays, ["y"]))
    if len(source.picks) == len(arrays) > 1:
        pairs, whole = [list(arrays)[:2]], list(arrays)[:1]
    else:
        whole = named(arrays, _POINT_NAMES) or [
            name for name in arrays if not named([name], (*LABEL_NAMES, *PRIOR_NAMES))
        ]
    if len(whole) == 1 and not (
        is_vector[whole[0]] and arrays[whole[0]].size <= MOST_POINTS and np.isrealobj(arrays[whole[0]].values)
    ):
        return whole
    for pair in pairs:
        if len(pair) == 2 and all(map(is_vector.get, pair)):
            return pair
    if len(whole) != 1:
        raise undecided(source, whole or arrays, "the points")
    return whole


def listing_of(array: Array, source: Source, progress: Progress) -> Listing:
    """M complex numbers, M×2, or M×3 with the label first."""
    if array.dtype.kind == "c" and array.ndim == 1:
        return Listing(_finite(array.astype(np.complex128), source))
    if array.dtype.kind == "c" or array.ndim != 2 or min(array.shape) not in (2, 3):
        raise InputError(
            f"{source}: the points must be complex or M×2, not {array.dtype} of shape {array.shape}"
        )
    columns = (array if array.shape[1] == min(array.shape) else array.T).astype(np.float64)
    for row in np.flatnonzero(~np.isfinite(columns).all(axis=1)):
        raise InputError(f"{source}, row {row + 1}: the point {columns[row].tolist()} is not finite")
    if columns.shape[1] == 2:
        return Listing(from_unnamed(columns[:, 0], columns[:, 1], progress))
    is_label = (np.arange(len(columns)) == np.sort(columns, axis=0).T).all(axis=1)
    labels, first, second = np.roll(columns.T, 1, axis=0) if is_label[2] and not is_label[0] else columns.T
    return Listing(from_unnamed(first, second, progress), _labels(source, labels, len(columns)))


def _finite(points: Complexes, source: Source) -> Complexes:
    for row in np.flatnonzero(~np.isfinite(points)):
        raise InputError(f"{source}, row {row + 1}: the point {points[row]} is not finite")
    return points


def read_array_labels(source: Source, count: int) -> Integers:
    """The labels of `count` points, from a file of their own."""
    arrays = numeric(open_arrays(source, _MOST_VALUES), source)
    matrices = {
        name: each for name, each in arrays.items() if sorted(each.shape) == [count.bit_length() - 1, count]
    }
    name = only_array(
        arrays if named(arrays, LABEL_NAMES) else matrices or arrays, source, LABEL_NAMES, "the labels"
    )
    return _labels(source, arrays[name].values, count)


def _labels(source: Source, array: Array, count: int) -> Integers:
    return labels_from_array(array, count, lambda row: f"{source}, row {row + 1}")
