"""Labels as files spell them, and the check that each occurs once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.constellation.points import labels_of
from mtom.errors import InputError
from mtom.files.cells import parse_number
from mtom.files.headings import words_of
from mtom.files.tabular import Table
from mtom.numerics.arrays import Integers

Place = Callable[[int], str]  # names the file and place of a row


def checked_labels(values: NDArray[Any], place: Place) -> Integers:
    """`values` as integers, if they hold each of 0 … len − 1 once."""
    count = len(values)
    first_row: dict[int, int] = {}
    for row, value in enumerate(values.tolist()):
        if not (0 <= value < count and value == int(value)):
            hint = "; labels count from 0" if value == count and 0 not in values else ""
            raise InputError(
                f"{place(row)}: label {value:g} is not a whole number from 0 to {count - 1}{hint}"
            )
        if first_row.setdefault(int(value), row) != row:
            missing = min(set(range(count)) - set(values.tolist()))
            raise InputError(f"{place(row)}: label {value:g} is a duplicate, and label {missing} is missing")
    return values.astype(np.int64)


def labels_from_array(array: NDArray[Any], count: int, place: Place) -> Integers:
    """Labels from integers, or from a matrix with one row (or column) of bits for each point."""
    bits = count.bit_length() - 1
    if array.dtype.kind in "USO":  # such as dec2bin gives
        texts = [str(each).replace(" ", "").removeprefix("0b") for each in array.astype(str).ravel()]
        for row in (row for row, text in enumerate(texts) if not 0 < len(text) < 40 or text.strip("01")):
            raise InputError(f"{place(row)}: {texts[row][:40]!r} is not a label in bits")
        array = np.array([int(text, 2) for text in texts])
    if array.dtype.kind not in "biuf":
        raise InputError(f"{place(0)}: labels must be real numbers, not {array.dtype}")
    if array.size == count and (array.ravel() == np.arange(1, count + 1)).all():  # the rows' numbers
        return np.arange(count)
    if array.size == count:
        return checked_labels(array.reshape(-1), place)
    if array.shape == (bits, count):
        array = array.T
    if array.shape != (count, bits):
        raise InputError(
            f"{place(0)}: {count} points need {count} labels or {count}×{bits} bits, not shape {array.shape}"
        )
    for row, column in np.argwhere((array != 0) & (array != 1)):
        raise InputError(f"{place(row)}: {array[row, column]:g} is not a bit")
    return checked_labels(labels_of(array), place)


def labels_from_columns(table: Table, columns: list[int], count: int) -> Integers:
    """Labels from one column of integers or bit strings, or from a column for each bit."""
    if len(columns) > 1:
        array = np.array([table.numbers(column) for column in columns]).real.T
        ends = [words_of(table.titles[columns[end]]) for end in (0, -1)]
        array = array[:, ::-1] if "lsb" in ends[0] or "msb" in ends[1] else array
        return labels_from_array(array, count, table.place_of)
    cells = [cell.lower().replace(" ", "") for cell in table.cells(columns[0])]
    # Integer labels include a 2, so these are bit strings even if a spreadsheet took their leading zeros.
    if all(cell.removeprefix("0b") and not cell.removeprefix("0b").strip("01") for cell in cells):
        return labels_from_array(np.array(cells), count, table.place_of)
    for row, cell in enumerate(cells):
        value = parse_number(cell)
        if value is None or value.imag:
            raise table.error(row, columns[0], "is not a label")
    return labels_from_array(np.array(table.numbers(columns[0])).real, count, table.place_of)
