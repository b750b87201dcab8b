"""Constellations in CSV and other text."""

import numpy as np

from mtom.constellation.array_file import listing_of
from mtom.constellation.labels import labels_from_columns
from mtom.constellation.listing import LABEL_NAMES, PRIOR_NAMES, Listing
from mtom.constellation.points import MOST_POINTS, check_size
from mtom.errors import InputError, naming
from mtom.files.headings import Axis, axis_of, from_parts, plain
from mtom.files.signals import in_pairs
from mtom.files.source import Source
from mtom.files.stored import listed
from mtom.files.tabular import Table, read_table
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, about, note

_BY_LETTER = {"x": Axis.I, "x1": Axis.I, "y": Axis.Q, "x2": Axis.Q}
_FURTHER_DIMENSIONS = {"z", "x3", "x4"}
_COUNTERS = {"", "index", "idx", "n", "k", "no", "nr", "row", "i"}


def _is_known(title: str) -> bool:
    return bool(axis_of(title)) or plain(title) in (*_BY_LETTER, *LABEL_NAMES, *PRIOR_NAMES)


def read_text_constellation(source: Source, progress: Progress) -> Listing:
    table = read_table(
        source,
        MOST_POINTS,
        is_known=_is_known,
        is_whole=lambda rows: rows.bit_count() == 1,
        progress=progress,
    )
    count, progress = len(table.lines), about(source, progress)
    is_in_rows = count <= 3 and table.width > 3 and table.width.bit_count() == 1 and not any(table.titles)
    with naming(source):
        check_size(table.width if is_in_rows else count)
    if is_in_rows:
        return listing_of(table.matrix().squeeze(), source, progress)
    labelled, weighted = (
        [column for column, title in enumerate(table.titles) if plain(title) in names]
        for names in (LABEL_NAMES, PRIOR_NAMES)
    )
    free = [column for column in range(table.width) if column not in labelled + weighted[:1]]
    if not (coordinates := _named_coordinates(table, source)):
        coordinates = _unnamed_coordinates(table, free, has_label=bool(labelled))
        if any(titles := [table.titles[column] for column in coordinates]) and len(titles) == 2:
            note(progress, f"mtom does not know the headings {listed(titles)}; i and q would be certain")
    others = [column for column in free if column not in coordinates]
    columns = labelled[:1] or others
    if len(columns) not in (0, 1, count.bit_length() - 1):
        raise InputError(
            f"{source}: cannot tell which of its {table.width} columns is the label; name them label, i and q"
        )
    unused = [column for column in others + labelled if column not in columns]
    if unused := [column for column in unused if plain(table.titles[column]) not in _COUNTERS]:
        note(progress, f"the column {listed(table.names[column] for column in unused)} is not used")
    return Listing(
        _points(table, coordinates, source, progress),
        labels_from_columns(table, columns, count) if columns else None,
        table.numbers(weighted[0]) if weighted else None,
    )


def _points(table: Table, columns: list[int], source: Source, progress: Progress) -> Complexes:
    values = {table.names[column]: table.numbers(column) for column in columns}
    if len(columns) == 1:
        return values[table.names[columns[0]]].astype(np.complex128)
    for column, each in zip(columns, values.values(), strict=True):
        if np.iscomplexobj(each):
            raise table.error(np.flatnonzero(each.imag)[0], column, "is not a real number")
    if plain(table.titles[columns[0]]) in _BY_LETTER:
        return from_parts(*values.values())
    with naming(source):
        points: Complexes = in_pairs(values, progress)[0].samples[0]
    return points


def _named_coordinates(table: Table, source: Source) -> list[int]:
    names = set(map(plain, table.titles))
    if names & {"x", "x1"} and (further := names & _FURTHER_DIMENSIONS):
        raise InputError(f"{source}: has a column '{min(further)}', but a point has only two dimensions")
    by_word, by_letter = (
        list(map(axis_of, table.titles)),
        [_BY_LETTER.get(plain(each)) for each in table.titles],
    )
    for axes, wanted in (
        (by_word, (Axis.I, Axis.Q)),
        (by_letter, (Axis.I, Axis.Q)),
        (by_word, (Axis.RADIUS, Axis.ANGLE)),
    ):
        first, second = ([column for column, axis in enumerate(axes) if axis == each] for each in wanted)
        if first and second:
            if len(first + second) > 2:
                found = listed(table.names[column] for column in first + second)
                raise InputError(
                    f"{source}: more than one column could be I or Q, among {found}; "
                    f"pick two as in {source.path}:I,Q"
                )
            return first + second
    return []


def _unnamed_coordinates(table: Table, free: list[int], *, has_label: bool) -> list[int]:
    is_complex = [
        column
        for column in free
        if any(cell.lower().rstrip(")")[-1:] in ("i", "j") for cell in table.cells(column))
    ]
    if len(is_complex) == 1:
        return is_complex
    if (
        has_label
        and len(free) > 1
        and not (len(free) == 2 and any(axis_of(table.titles[each]) == Axis.ANGLE for each in free))
    ):
        raise InputError(
            f"{table.path}: cannot tell I and Q from the columns {listed(table.names)}; name them i and q"
        )
    if len(free) == 2:
        if not has_label and _looks_like_labels(table, free[0], len(free)):
            raise InputError(f"{table.path}: column 1 could be labels or I; name the columns label, i and q")
        return free
    if len(free) < 2:
        raise InputError(f"{table.path}: has one real coordinate a point; give I and Q, or numbers like 1+3j")
    if len(free) not in (3, len(table.lines).bit_length() + 1):
        raise InputError(
            f"{table.path}: has {table.width} columns; a 2D constellation has I and Q, and perhaps a label"
        )
    labels_first, labels_last = (
        all(_looks_like_labels(table, column, len(free)) for column in columns)
        for columns in (free[:-2], free[2:])
    )
    return free[:2] if labels_last and not labels_first else free[-2:]


def _looks_like_labels(table: Table, column: int, width: int) -> bool:
    cells = table.cells(column)
    if all(not cell.removeprefix("0b").strip("01") for cell in cells):
        return width > 3 or len(set(cells)) == len(cells)
    return sorted(table.numbers(column).real.tolist()) == list(range(len(cells)))
