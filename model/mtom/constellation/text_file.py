"""Constellations in CSV and other text."""

from pathlib import Path

import numpy as np

from mtom.constellation.labels import labels_from_columns
from mtom.constellation.points import MOST_POINTS, check_size
from mtom.errors import InputError, naming
from mtom.files.tabular import Table, read_table
from mtom.numerics.arrays import Complexes, Integers

I_NAMES = {"i", "re", "real", "realpart", "x", "x1", "inphase"}
Q_NAMES = {"q", "im", "imag", "imaginary", "imagpart", "y", "x2", "quadrature"}
_LABEL_NAMES = {"label", "labels", "labeling", "labelling", "bits", "bitstring", "l", "lbin"}
_POLAR_NAMES = {
    "phase",
    "angle",
    "theta",
    "phi",
    "deg",
    "degrees",
    "rad",
    "radians",
    "radius",
    "magnitude",
    "mag",
    "r",
}
_KNOWN_NAMES = I_NAMES | Q_NAMES | _LABEL_NAMES | _POLAR_NAMES


def read_text_constellation(path: Path) -> tuple[Complexes, Integers | None]:
    """The points in the file's order, and their labels if it has any."""
    table = read_table(path, MOST_POINTS, _KNOWN_NAMES, lambda rows: rows.bit_count() == 1)
    count = len(table.rows)
    with naming(path):
        check_size(count)
    coordinates = _named_coordinates(table) or _unnamed_coordinates(table)
    points = np.array(table.numbers(coordinates[0]))
    if len(coordinates) == 2:
        q = np.array(table.numbers(coordinates[1]))
        for column, values in zip(coordinates, (points, q), strict=True):
            if values.imag.any():
                raise table.error(table.rows[np.flatnonzero(values.imag)[0]], column, "is not a real number")
        points = points.real + 1j * q.real
    others = [column for column in range(table.width) if column not in coordinates]
    named = [column for column in others if table.header and table.header[column] in _LABEL_NAMES]
    columns = named[:1] or others
    if len(columns) not in (0, 1, count.bit_length() - 1):
        raise InputError(
            f"{path}: cannot tell which of its {table.width} columns is the label; name them label, i and q"
        )
    return points, labels_from_columns(table, columns, count) if columns else None


def _named_coordinates(table: Table) -> list[int]:
    if polar := _POLAR_NAMES.intersection(table.header):
        raise InputError(f"{table.path}: has a column '{min(polar)}', but points must be given as i and q")
    i = [column for column, name in enumerate(table.header) if name in I_NAMES]
    q = [column for column, name in enumerate(table.header) if name in Q_NAMES]
    if (len(i) > 1 and q) or len(q) > 1:
        raise InputError(f"{table.path}: more than one column could be I or Q; name them label, i and q")
    return i + q if i and q else []


def _unnamed_coordinates(table: Table) -> list[int]:
    columns = list(range(table.width))
    numeric = [column for column in columns if not table.header or table.header[column] not in _LABEL_NAMES]
    is_complex = [
        column
        for column in numeric
        if any(cell.lower().rstrip(")")[-1:] in ("i", "j") for cell in table.cells(column))
    ]
    if len(is_complex) == 1:
        return is_complex
    if len(_LABEL_NAMES.intersection(table.header)) == 1 and len(numeric) > 1:
        raise InputError(
            f"{table.path}: cannot tell I and Q from the columns {', '.join(table.header)}; name them i and q"
        )
    if len(numeric) == 2:
        if table.width == 2 and _looks_like_labels(table, 0):
            raise InputError(f"{table.path}: column 1 could be labels or I; name the columns label, i and q")
        return numeric
    if len(numeric) == 1:
        raise InputError(f"{table.path}: has one real coordinate a point; give I and Q, or numbers like 1+3j")
    bits = len(table.rows).bit_length() - 1
    if table.width not in (3, bits + 2):
        raise InputError(
            f"{table.path}: has {table.width} columns; a 2D constellation has I and Q, and perhaps a label"
        )
    first, last = columns[:-2], columns[2:]
    labels_last = all(_looks_like_labels(table, column) for column in last)
    labels_first = all(_looks_like_labels(table, column) for column in first)
    return columns[:2] if labels_last and not labels_first else columns[-2:]


def _looks_like_labels(table: Table, column: int) -> bool:
    cells = table.cells(column)
    if all(not cell.strip("01") for cell in cells):
        return table.width > 3 or len(set(cells)) == len(cells)
    return sorted(value.real for value in table.numbers(column)) == list(range(len(cells)))
