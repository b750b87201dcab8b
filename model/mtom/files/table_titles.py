"""Finding a table's headings among the lines above its data."""

import re
from collections.abc import Callable, Sequence

from mtom.files.cells import parse_number, split
from mtom.files.headings import UNITS, words_of
from mtom.files.stored import listed
from mtom.files.table_layout import JUDGED_LENGTH, MOST_NAMED_COLUMNS, Layout, Line
from mtom.progress import Progress, note

Titles = tuple[str, ...]
IsKnown = Callable[[str], bool]
_COMMENT_MARKS = "#%/"


def titles_of(above: Sequence[Line], layout: Layout, is_known: IsKnown, progress: Progress) -> Titles:
    """From the line with the most known headings, and with any units from the line below it."""
    texts, blank = [line.text[:JUDGED_LENGTH] for line in above], ("",) * len(layout.columns)
    rows = [_titles(text, layout, is_known) for text in texts]
    merits = {index: (sum(map(is_known, row)), len(set(row)), index) for index, row in enumerate(rows) if row}
    if not merits:
        return blank
    best = max(merits, key=merits.__getitem__)
    spare = [
        cell for cell in split(texts[best].lstrip(_COMMENT_MARKS), layout.delimiter) if cell not in rows[best]
    ]
    if layout.delimiter != " " and (
        empty := [cell for cell in spare if is_known(cell) and not re.search("[:=]", cell)]
    ):
        note(progress, f"the column {listed(empty)} is empty")
    return tuple(map(_with_unit, rows[best], [*rows, ()][best + 1] or blank))


def _with_unit(title: str, below: str) -> str:
    words = set(words_of(below))
    return f"{title} ({below.strip('()[]')})" if words <= UNITS and words - set(words_of(title)) else title


def _titles(text: str, layout: Layout, is_known: IsKnown) -> Titles:
    """Nothing, unless the line has a word for each column."""
    is_comment, text = text[0] in _COMMENT_MARKS, text.lstrip(f"{_COMMENT_MARKS} ")
    if len(layout.columns) > MOST_NAMED_COLUMNS or not (cells := _cells(text, layout)):
        return ()
    titles = tuple(cells[place] for place in layout.columns)
    # savetxt writes its headings as a comment, but most comments are prose.
    if is_comment and sum(map(is_known, titles)) < min(2 if " " in text else 1, len(titles)):
        return ()
    # Some oscilloscopes head their channels with just their numbers, after a word for the time.
    numbers = [each for each in titles if parse_number(each) is not None]
    are_channels = "axis" in titles[0] and numbers == sorted(set(titles[1:]) & set("12345678"))
    return titles if any(titles[1:] or titles) and (not numbers or are_channels) else ()


def _cells(text: str, layout: Layout) -> list[str]:
    """At least one for each place up to the last column, or else none."""
    width, is_spaced = layout.columns[-1] + 1, layout.delimiter == " "
    cells = split(re.sub(r" +(?=[(\[])", "", text) if is_spaced else text, layout.delimiter)
    if len(cells) < width - 1 or len(cells) == 1 < width:  # headings may have other marks than the rows
        cells = re.split(r"[,;\s]+", text.strip(",; "))
        return cells if len(cells) == width and max(map(len, cells)) <= 12 else []
    if len(cells) == width - 1:  # R leaves out the heading of its row names
        return ["", *cells]
    return [] if is_spaced and len(cells) != width else cells
