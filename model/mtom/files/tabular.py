"""Numeric tables in text, as people and spreadsheets write them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Set
from dataclasses import dataclass
from pathlib import Path

from mtom.errors import InputError
from mtom.files.reading import read_text

_DECIMAL_COMMAS_BETWEEN_SPACES = re.compile(r"[^,\s]+(,\d[^,\s]*)?( +[-+]?\d+(,\d[^,\s]*)?)+")
_COMMENT = re.compile(r"[%`]|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])")  # a spreadsheet's error is no comment
_UNIT = re.compile(r"[(\[].*")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.])")  # MATLAB prints 1 + 2i


def parse_number(text: str) -> complex | None:
    """A real or complex number, with a decimal point or comma, or None."""
    text = text.lower().replace(" ", "").replace(",", ".")
    text = re.sub(r"\*?i(?=\)?$)", "j", text).replace("+-", "-")
    if "_" in text or text.strip("+-") == "j":  # Python takes both, but they are column names here
        return None
    if text.startswith("(") and "j" not in text:  # Python reads 0.5 where a spreadsheet means −0.5
        return None
    try:
        return complex(text)
    except ValueError:
        return None


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Rows of equal length. `header` holds lower-case letters and digits only, and is empty if absent."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int) -> list[complex]:
        """A column's values, all of them finite."""
        values = []
        for row in self.rows:
            value = parse_number(row.cells[column])
            if value is None or not abs(value.real) + abs(value.imag) < float("inf"):
                raise self.error(row, column, "is not a finite number")
            values.append(value)
        return values

    def error(self, row: Row, column: int, complaint: str) -> InputError:
        return InputError(
            f"{self.path}, line {row.line}, column {column + 1}: {row.cells[column][:40]!r} {complaint}"
        )


def read_table(
    path: Path, most_rows: int, known: Set[str] = frozenset(), is_whole: Callable[[int], bool] = bool
) -> Table:
    """Read a table, past any title, comments and blank rows.

    `known` column names tell the header from other text, and `is_whole` says if a row count is plausible.
    """
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    lines = [
        (number, _SPACED_SIGN.sub(r"\1", line.strip(" ")))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"')
    ]
    body = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    if len(body) > most_rows + 20:
        raise InputError(f"{path}: has {len(body)} rows, and the limit is {most_rows}")
    if not body:
        raise InputError(f"{path}: holds no numbers")
    delimiter = _delimiter([line for _, line in body[len(body) // 2 :]])
    rows = [Row(number, _split(path, number, line, delimiter)) for number, line in body]
    first = _first_data_row(rows, known, is_whole)
    if first is None:
        raise InputError(f"{path}: holds no rows of numbers")
    data, width = rows[first:], len(rows[first].cells)
    for row in data:
        if len(row.cells) != width:
            raise InputError(
                f"{path}, line {row.line}: has {len(row.cells)} values, but line {data[0].line} has {width}"
            )
    # A header may be a comment, as numpy's savetxt writes it, and may have units or notes below it.
    above = [
        _split(path, number, line.lstrip("#% "), delimiter) for number, line in lines if number < data[0].line
    ]
    headers = [_header(names, width, known) for names in above]
    return Table(
        path, max(reversed(headers), key=lambda names: len(known & set(names)), default=()), tuple(data)
    )


def _header(cells: tuple[str, ...], width: int, known: Set[str]) -> tuple[str, ...]:
    if len(cells) not in (width, width - 1):  # pandas leaves its index without a name
        return ()
    # A unit in brackets is part of a name such as snr_db, and no part of one such as i.
    spellings = (
        [re.sub(r"[^a-z0-9]", "", text) for text in (cell, _UNIT.sub("", cell))]
        for cell in map(str.lower, cells)
    )
    names = (bare if bare in known else whole for whole, bare in spellings)
    return ("",) * (width - len(cells)) + tuple(names)


def _delimiter(lines: list[str]) -> str:
    for mark in ";\t|":
        if any(mark in line for line in lines):
            return mark
    if all(_DECIMAL_COMMAS_BETWEEN_SPACES.fullmatch(line) for line in lines):
        return " "
    return "," if any("," in line for line in lines) else " "


def _split(path: Path, number: int, line: str, delimiter: str) -> tuple[str, ...]:
    try:
        cells = [
            cell.strip(" \t'")
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from error
    filled = [index for index, cell in enumerate(cells) if cell]
    return tuple(cells[filled[0] : filled[-1] + 1]) if filled else ()


def _first_data_row(rows: list[Row], known: Set[str], is_whole: Callable[[int], bool]) -> int | None:
    """A title may hold numbers, and a row of data one bad cell, which must not make it pass for a title."""
    width = len(rows[-1].cells)
    named = [
        index for index, row in enumerate(rows[:20]) if len(known & set(_header(row.cells, width, known))) > 1
    ]
    for index in range(named[-1] + 1 if named else 0, len(rows)):
        numeric = [parse_number(cell) is not None for cell in rows[index].cells]
        if numeric and all(numeric) and (len(numeric) > 1 or width == 1):
            return index
        is_damaged = any(numeric) and (len(numeric) == width or (named and all(numeric)))
        if is_damaged and is_whole(len(rows) - index):
            return index
    return None
