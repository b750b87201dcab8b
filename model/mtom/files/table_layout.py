"""Finding the data in a text file: below any title, settings and headings, and above any footer."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mtom.errors import InputError
from mtom.files.cells import delimiter_of, has_decimal_commas, parse_number, split
from mtom.progress import Progress, note

MOST_PREAMBLE_LINES = 500
MOST_NAMED_COLUMNS = 64  # a wider table holds its signals or frames in rows
JUDGED_LENGTH = 4096  # characters of a line
_JUDGED_LINES, _MOST_FOOTER_LINES = 24, 10
_MISSING = re.compile(r"(?i)n/?a|null|none|nil|err(or)?|missing|#.*|[-?]+")


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Layout:
    """`columns` are the places that the rows of data fill, and `numeric` those of them that hold numbers."""

    delimiter: str
    columns: tuple[int, ...]
    numeric: tuple[int, ...]

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Layout":
        """By the last lines, since what is no data stands mostly at the top."""
        with_digits = [line.text for line in lines[-2 * _JUDGED_LINES :] if re.search(r"\d", line.text)]
        last = with_digits[len(with_digits) // 2 :][::-1] or [""]
        delimiter = _delimiter(lines, last)
        rows = [split(text, delimiter) for text in last[: max(1, (1 << 20) // (len(last[0]) or 1))]]
        filled = [tuple(place for place, cell in enumerate(row) if cell) for row in rows]
        counts = Counter(filled)
        columns = max(counts, key=lambda each: (counts[each], len(each)))
        rows = [row for row, own in zip(rows, filled, strict=True) if own == columns]
        numeric = [
            place
            for place in columns[:MOST_NAMED_COLUMNS]
            if 2 * sum(parse_number(row[place]) is not None for row in rows) >= len(rows)
        ]
        if not numeric:
            raise InputError(f"holds no rows of numbers; its last line reads {lines[-1].text[:40]!r}")
        return cls(delimiter, columns, (*numeric, *columns[MOST_NAMED_COLUMNS:]))

    def judged_cells(self, line: Line) -> list[str]:
        cells = split(line.text[: JUDGED_LENGTH * 4], self.delimiter)
        return [cells[place] if place < len(cells) else "" for place in self.numeric[:MOST_NAMED_COLUMNS]]

    def share_of_numbers(self, line: Line) -> float:
        if self.columns[0] == 1 and self.is_worded(line):  # a setting's name, above an empty column
            return 0
        cells = self.judged_cells(line)
        return sum(parse_number(cell) is not None for cell in cells) / len(cells)

    def is_worded(self, line: Line) -> bool:
        """Whether it starts with a word, as a setting or a heading does and a damaged row does not."""
        first = next(filter(None, split(line.text[:JUDGED_LENGTH], self.delimiter)), "")
        return first[:1].isalpha() and not _MISSING.fullmatch(first) and parse_number(first) is None

    def is_heading(self, line: Line) -> bool:
        return not self.share_of_numbers(line) and all(self.judged_cells(line)[1:]) and self.is_worded(line)


def _delimiter(lines: Sequence[Line], last: list[str]) -> str:
    if len(last[0]) >= JUDGED_LENGTH:  # judged by their starts, which must not end in a mark
        return delimiter_of([text[:JUDGED_LENGTH].rstrip(", -+") for text in last])
    spread = (line.text[:JUDGED_LENGTH] for line in lines[:: len(lines) // 256 + 1])
    commas = last[0].count(",")
    is_headed = any(line.text[0].isalpha() and line.text.count(",") == commas for line in lines[:20])
    if is_headed or not has_decimal_commas(
        [text for text in spread if not text[0].isalpha() and text[0] != '"']
    ):
        return delimiter_of(last)
    if commas > 1:
        raise InputError("has commas both between and inside its numbers; save it with semicolons or points")
    return " "


def data_lines(
    lines: Sequence[Line], layout: Layout, is_whole: Callable[[int], bool] | None, progress: Progress
) -> Sequence[Line]:
    """A setting may hold numbers, and a row of data one bad cell, which must not make it pass for a setting.

    `is_whole` says whether a number of rows is plausible, if that can tell them apart.
    """
    end = len(lines)
    while end > max(1, len(lines) - _MOST_FOOTER_LINES):
        if layout.share_of_numbers(lines[end - 1]) == 1 or not layout.is_worded(lines[end - 1]):
            break
        end -= 1
    first = _first_full_row(lines[:end], layout, progress)
    is_plausible = is_whole or (lambda rows: False)
    top = lines[first : first + 3]
    if not is_plausible(end - first) and _is_numbered(top, layout, is_plausible(end - first - 1)):
        first += 1
        note(progress, f"line {top[0].number} is taken to number the columns")
    while first and 0 < layout.share_of_numbers(above := lines[first - 1]) < 1:
        is_headed = first > 1 and layout.is_heading(lines[first - 2])
        if not (is_headed or all(layout.judged_cells(above))):
            break
        if not is_plausible(end - first + 1) and (is_plausible(end - first) or layout.is_worded(above)):
            note(progress, f"line {above.number} is taken for no data: {above.text[:60]!r}")
            break
        first -= 1
    if end < len(lines):
        note(progress, f"the data is taken to end above line {lines[end].number}: {lines[end].text[:60]!r}")
    return lines[first:end]


def _first_full_row(lines: Sequence[Line], layout: Layout, progress: Progress) -> int:
    def first_from(start: int) -> int:
        for index in range(start, min(len(lines), MOST_PREAMBLE_LINES)):
            if layout.share_of_numbers(lines[index]) == 1:
                return index
        raise InputError(f"holds no rows of numbers in its first {MOST_PREAMBLE_LINES} lines")

    first = first_from(0)
    # Headings a little further down, with far more data below than above, end a preamble of numbers.
    for index in reversed(range(first + 1, min(first + 20, first + 1 + (len(lines) - first) // 4))):
        if layout.is_heading(lines[index]) and not (first and lines[index].text == lines[first - 1].text):
            note(progress, f"the numbers above the headings in line {lines[index].number} are left out")
            return first_from(index)
    return first


def _is_numbered(lines: Sequence[Line], layout: Layout, is_one_too_many: bool) -> bool:
    """pandas heads unnamed columns 0, 1 and so on."""
    first, *others = map(layout.judged_cells, lines)
    are_unlike = bool(others) and all("." in cell for cells in others for cell in cells)
    return first == list(map(str, range(len(first)))) and (is_one_too_many or are_unlike or len(first) > 3)
