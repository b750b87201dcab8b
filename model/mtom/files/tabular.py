"""Numeric tables in text, as people, spreadsheets and instruments write them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Self, SupportsIndex

import numpy as np

from mtom.errors import InputError, naming
from mtom.files.cells import parse_number, parse_numbers, split
from mtom.files.headings import plain, words_of
from mtom.files.reading import read_text
from mtom.files.source import Source
from mtom.files.stored import TEXT, Array, Arrays, Stored, listed, matching
from mtom.files.table_layout import MOST_NAMED_COLUMNS, MOST_PREAMBLE_LINES, Layout, Line, data_lines
from mtom.files.table_titles import titles_of
from mtom.progress import Progress, about, silent

LONGEST_LINE = 4 << 20
_COMMENT = re.compile(r"[%`]|//|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])")  # a spreadsheet's error is no comment
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Table:
    """Rows of equal length, which are parsed only when they are asked for.

    Its columns are those at `places` in the file, counted from 0. One with no heading has an empty title.
    """

    path: Path
    lines: Sequence[Line]
    layout: Layout
    places: tuple[int, ...]
    titles: tuple[str, ...]

    @property
    def width(self) -> int:
        return len(self.places)

    @cached_property
    def names(self) -> list[str]:
        """A distinct one for each column."""
        return [
            title if title and self.titles.count(title) == 1 else f"{title or 'column'} {place + 1}"
            for title, place in zip(self.titles, self.places, strict=True)
        ]

    def is_numeric(self, column: int) -> bool:
        return self.places[column] in self.layout.numeric

    def columns_named(self, name: str) -> list[int]:
        """A unit in brackets is part of a name such as snr_db, and no part of one such as fer."""
        return [
            column
            for column, title in enumerate(self.titles)
            if plain(name) in (plain(title), "".join(words_of(title)))
        ]

    def only(self, picks: Sequence[str]) -> Self:
        """The columns with these headings, or else with these numbers from 1."""
        columns: list[int] = []
        for pick in picks:
            by_number = [column for column, place in enumerate(self.places) if str(place + 1) == pick]
            headed = [name for name, title in zip(self.names, self.titles, strict=True) if title]
            by_name = [name for name in matching(self.names, pick) if name in headed or not pick.isdecimal()]
            found = list(map(self.names.index, by_name)) or by_number
            if not found or set(found) & set(columns):
                fault = f"names {pick!r} twice" if found else f"has no column {pick!r}"
                raise InputError(f"{self.path}: {fault}; it holds {listed(self.names)}")
            columns += found
        places, titles = (tuple(each[column] for column in columns) for each in (self.places, self.titles))
        return replace(self, places=places, titles=titles) if picks else self  # type: ignore[arg-type]

    def cells(self, column: int) -> list[str]:
        return self._cells[self.layout.columns.index(self.places[column]) :: len(self.layout.columns)]

    def numbers(self, column: int) -> Array:
        """A column's values, all of them finite. They are real if they can be."""
        values = parse_numbers(cells := self.cells(column))
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise self.error(row, column, "is not a finite number")
        if (row := _grouped_row(cells, values)) is not None:
            raise self.error(row, column, "may have a thousands separator; save the numbers without one")
        return values

    def matrix(self) -> Array:
        """Of shape (rows, columns)."""
        if self.places != self.layout.columns or self.width <= MOST_NAMED_COLUMNS:
            return np.column_stack([self.numbers(column) for column in range(self.width)])
        values = parse_numbers(self._cells).reshape(-1, self.width)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise self.error(row, column, "is not a finite number")
        return values

    def arrays(self) -> Arrays:
        """An array for each column, or one for the whole of a wide table."""
        if self.width > MOST_NAMED_COLUMNS:
            return {"array": Stored((len(self.lines), self.width), self.matrix)}
        return {
            name: Stored((len(self.lines),), partial(self.numbers, column))
            if self.is_numeric(column)
            else Stored((len(self.lines),), partial(self._strings, column), TEXT)
            for column, name in enumerate(self.names)
        }

    def _strings(self, column: int) -> Array:
        return np.array(self.cells(column), object)

    def place_of(self, row: SupportsIndex) -> str:
        return f"{self.path}, line {self.lines[int(row)].number}"

    def error(self, row: SupportsIndex, column: int, complaint: str) -> InputError:
        cell = self.cells(column)[row][:40]
        return InputError(f"{self.place_of(row)}, column {self.places[column] + 1}: {cell!r} {complaint}")

    @cached_property
    def _cells(self) -> list[str]:
        """Row after row."""
        columns, delimiter, cells = self.layout.columns, self.layout.delimiter, []
        is_dense = columns[-1] == len(columns) - 1
        for row, line in enumerate(self.lines):
            own = split(line.text, delimiter)
            cells += own if is_dense and len(own) == len(columns) and all(own) else self._picked(row, own)
        return cells

    def _picked(self, row: int, cells: list[str]) -> list[str]:
        columns, filled = self.layout.columns, [place for place, cell in enumerate(cells) if cell]
        # Some oscilloscopes put their settings beside the first rows, and people put remarks after a row.
        extras = [place for place in filled if place not in columns]
        if len(filled) - len(extras) == len(columns) and all(
            parse_number(cells[place]) is None if place > columns[-1] else columns[0] > 1 for place in extras
        ):
            return [cells[place] for place in columns]
        if len(filled) == len(columns) == filled[-1] + 1 - filled[0]:  # only its indent differs
            return cells[filled[0] : filled[-1] + 1]
        fault = f"the other rows have {len(columns)}" if len(filled) != len(columns) else "in other columns"
        gaps = [place + 1 for place in columns if place not in filled and self.layout.delimiter != " "]
        fault += f"; column {gaps[0]} is empty" if gaps else ""
        raise InputError(f"{self.place_of(row)}: has {len(filled)} values, but {fault}")


def _grouped_row(cells: list[str], values: Array) -> int | None:
    """A row such as 1,024 among whole numbers in the hundreds, where it would otherwise be read as 1.024."""
    is_whole = values.real % 1 == 0
    if is_whole.all() or not is_whole.any() or not 100 <= np.abs(values[is_whole]).max() < 1000:
        return None
    rows = np.flatnonzero(~is_whole).tolist()
    is_grouped = np.abs(values[rows]).max() < 100 and all(_THOUSANDS.fullmatch(cells[row]) for row in rows)
    return rows[0] if is_grouped else None


def no_heading_known(title: str) -> bool:
    return False


def read_table(
    source: Source,
    most_rows: int,
    *,
    is_known: Callable[[str], bool] = no_heading_known,
    is_whole: Callable[[int], bool] | None = None,
    progress: Progress = silent,
) -> Table:
    """`is_known` tells a heading from other text, and `is_whole` says if a number of rows is plausible."""
    path, text = source.path, read_text(source.path)
    if text.startswith("# Created by Octave") and (text.count("# name:") > 1 or "complex" in text[:400]):
        raise InputError(f"{path}: is in Octave's own text format; save it with -v7")
    texts = text.split("\n")
    if len(text) > LONGEST_LINE and (longest := max(map(len, texts))) > LONGEST_LINE:
        raise InputError(f"{path}: has a line of {longest} characters, and the limit is {LONGEST_LINE}")
    too_many = InputError(f"{path}: has more rows than the limit of {most_rows}")
    if len(texts) - texts.count("") > most_rows + MOST_PREAMBLE_LINES:
        starts = (each.lstrip(' \t,;"')[:1] for each in texts)
        if next(
            islice((each for each in starts if each not in "#%"), most_rows + MOST_PREAMBLE_LINES, None), None
        ):
            raise too_many
    lines = list(_filled_lines(texts, text.isascii()))
    body = [line for line in lines if not _COMMENT.match(line.text)]
    with naming(path):
        if not body:
            raise InputError("holds no numbers")
        layout = Layout.of(body)
        data = data_lines(body, layout, is_whole, about(path, progress))
    if len(data) > most_rows:
        raise too_many
    above = [line for line in lines[: 2 * MOST_PREAMBLE_LINES] if line.number < data[0].number]
    titles = titles_of(above, layout, is_known, about(path, progress))
    return Table(path, data, layout, layout.columns, titles).only(source.picks)


def _filled_lines(texts: list[str], is_ascii: bool) -> Iterator[Line]:
    for number, text in enumerate(texts, start=1):
        if not is_ascii:
            text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        if text.strip(' \t,;"'):
            yield Line(number, text.strip(" "))
