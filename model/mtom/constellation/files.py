"""Loading a constellation by name or from a file, and writing one as CSV."""

from pathlib import Path

import numpy as np

from mtom.constellation.array_file import read_array_constellation, read_array_labels
from mtom.constellation.labels import labels_from_columns
from mtom.constellation.points import MOST_POINTS, Constellation
from mtom.constellation.qam import QAM_BITS, qam
from mtom.constellation.text_file import read_text_constellation
from mtom.errors import InputError, naming
from mtom.files.array_files import ARRAY_SUFFIXES
from mtom.files.tabular import read_table
from mtom.files.writing import write_text
from mtom.numerics.arrays import Complexes, Integers

_HEADER = "label,i,q"  # the header is the format's version: another layout gets another one


def load_constellation(
    source: str | Path, labels: Path | None = None, *, folder: Path = Path()
) -> Constellation:
    """A built-in constellation such as `qam256`, or a file, whose path starts from `folder`.

    Rows without labels are taken to be in label order, unless `labels` names a file of them.
    """
    if isinstance(source, str) and source.lower() in QAM_BITS:
        if labels is not None:
            raise InputError(f"{source} has its own labels, so it takes no labels file")
        return qam(QAM_BITS[source.lower()])
    path = folder / source
    if not path.suffix and not path.exists():
        raise InputError(
            f"{str(source)!r} is neither a file nor a built-in constellation (qam4, qam8, … qam4096)"
        )
    points = read_points(path, None if labels is None else folder / labels)
    with naming(path):
        return Constellation.of(points)


def read_points(path: Path, labels_path: Path | None = None) -> Complexes:
    """A file's points in label order, at the file's own scale."""
    is_array = path.suffix.lower() in ARRAY_SUFFIXES
    points, labels = read_array_constellation(path) if is_array else read_text_constellation(path)
    if labels_path is not None:
        labels = _read_labels(labels_path, len(points))
    return points if labels is None else points[np.argsort(labels)]


def _read_labels(path: Path, count: int) -> Integers:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return read_array_labels(path, count)
    table = read_table(path, MOST_POINTS)
    if len(table.rows) != count:
        raise InputError(f"{path}: has {len(table.rows)} labels for {count} points")
    return labels_from_columns(table, list(range(table.width)), count)


def points_csv(i: list[float] | list[int], q: list[float] | list[int]) -> str:
    """The CSV of coordinates in label order. Floats keep every digit."""
    rows = (f"{label},{pair[0]!r},{pair[1]!r}" for label, pair in enumerate(zip(i, q, strict=True)))
    return "\n".join([_HEADER, *rows, ""])


def constellation_csv(constellation: Constellation) -> str:
    return points_csv(constellation.points.real.tolist(), constellation.points.imag.tolist())


def check_csv_name(path: Path) -> None:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        raise InputError(
            f"{path}: constellations are written as CSV, so its name cannot end in {path.suffix}"
        )


def save_constellation(constellation: Constellation, path: Path) -> None:
    """Write CSV with the header `label,i,q`."""
    check_csv_name(path)
    if constellation.priors is not None:
        raise InputError(f"{path}: would not hold the priors; save the plain points, and give their entropy")
    write_text(path, constellation_csv(constellation))
