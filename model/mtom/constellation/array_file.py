"""Constellations in NumPy, MATLAB and HDF5 files."""

from dataclasses import replace

import numpy as np

from mtom.constellation.labels import labels_from_array
from mtom.constellation.listing import LABEL_NAMES, PRIOR_NAMES, Listing, coordinate_pair, could_be_priors
from mtom.constellation.points import MOST_POINTS, check_size
from mtom.errors import InputError, naming
from mtom.files.array_files import open_arrays
from mtom.files.pairing import from_unnamed, joined
from mtom.files.source import Source
from mtom.files.stored import (
    TEXT,
    Array,
    Arrays,
    Stored,
    listed,
    named,
    numeric,
    only_array,
    picked,
    undecided,
)
from mtom.numerics.arrays import Complexes, Integers
from mtom.progress import Progress, about, note

_POINT_NAMES = ("x", "points", "constellation", "const", "symbols")
_MOST_VALUES = 64 * MOST_POINTS


def read_array_constellation(source: Source, progress: Progress) -> Listing:
    """Labels and probabilities that lie beside the points under their usual names count, picked or not."""
    everything, progress = open_arrays(replace(source, picks=()), _MOST_VALUES), about(source, progress)
    arrays = picked(everything, source)
    names = _point_names(numeric(arrays, source), source)
    with naming(source):
        check_size(count := max(arrays[names[0]].shape))
    values = {name: arrays[name].values.squeeze() for name in names}
    if len(names) == 1:
        listing = listing_of(values[names[0]], source, progress)
    else:
        with naming(source):
            listing = Listing(_finite(joined((names[0], names[1]), values, progress), source))

    others = {name: each for name, each in arrays.items() if name not in names and count in each.shape}
    home = names[0].rpartition(".")[0]
    beside = {name: each for name, each in everything.items() if name.rpartition(".")[0] in (home, "")}
    for name in named(beside, PRIOR_NAMES):
        if (
            beside[name].size == count
            and not beside[name].instead
            and could_be_priors(name, beside[name].values)
        ):
            listing = listing._replace(priors=beside[name].values.ravel())
            others.pop(name, None)
    usable = [name for name, each in beside.items() if _may_hold_labels(name, each, count)]
    label_names = list(others) if source.picks[1:] and others else named(usable, LABEL_NAMES)
    if len(label_names) > 1:
        raise undecided(source, label_names, "the labels")
    if label_names and listing.labels is not None:
        raise InputError(
            f"{source}: has labels in {label_names[0]!r}, so its points must have 2 columns and not 3"
        )
    if label_names:
        listing = listing._replace(
            labels=_stored_labels(source, label_names[0], (everything | arrays), count)
        )
    elif others and listing.labels is None:
        raise InputError(
            f"{source}: cannot tell whether {listed(others)} holds the labels; pick the points alone as in "
            f"{source.path}:{','.join(names)}, and any labels after them"
        )
    if unused := [name for name in others if name not in label_names]:
        note(progress, f"{listed(unused)} is not used")
    return listing


def _may_hold_labels(name: str, stored: Stored, count: int) -> bool:
    """A name such as L or bits may stand for something else, and a single number or word is no labelling."""
    if stored.instead not in ("", TEXT):
        return True
    return count in stored.shape or (stored.size > 1 and not named([name], ("l", "bits")))


def _point_names(arrays: Arrays, source: Source) -> list[str]:
    """One array, or one for each coordinate."""

    def is_coordinate(name: str) -> bool:
        stored = arrays[name]
        return stored.size == max(stored.shape) <= MOST_POINTS and np.isrealobj(stored.values)

    names = [name for name in arrays if not named([name], (*LABEL_NAMES, *PRIOR_NAMES))] or list(arrays)
    if len(source.picks) > 1:
        return names[:2] if len(names) > 1 and all(map(is_coordinate, names[:2])) else names[:1]
    whole = named(names, _POINT_NAMES) or names
    if len(whole) > 1 or is_coordinate(whole[0]):
        with naming(source):
            if pair := coordinate_pair(list(filter(is_coordinate, names))):
                return list(pair)
    if len(whole) > 1:
        raise undecided(source, whole, "the points")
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
    arrays = open_arrays(source, _MOST_VALUES)
    matrices = [
        name for name, each in arrays.items() if sorted(each.shape) == [count.bit_length() - 1, count]
    ]
    names = named(arrays, LABEL_NAMES) or matrices or [name for name in arrays if count in arrays[name].shape]
    if len(names) > 1:
        raise undecided(source, names, "the labels")
    return _stored_labels(
        source, names[0] if names else only_array(arrays, source, (), "the labels"), arrays, count
    )


def _stored_labels(source: Source, name: str, arrays: Arrays, count: int) -> Integers:
    if (instead := arrays[name].instead) not in ("", TEXT):
        raise InputError(f"{source}: the labels {name!r} cannot be read, as they are {instead}")
    return _labels(source, arrays[name].values, count)


def _labels(source: Source, array: Array, count: int) -> Integers:
    return labels_from_array(array, count, lambda row: f"{source}, row {row + 1}")
