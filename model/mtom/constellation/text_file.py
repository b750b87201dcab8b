"""Constellations in CSV and other text."""

from dataclasses import replace

import numpy as np

from mtom.constellation.array_file import listing_of
from mtom.constellation.labels import labels_from_columns
from mtom.constellation.listing import LABEL_NAMES, PRIOR_NAMES, Listing, coordinate_pair, could_be_priors
from mtom.constellation.points import MOST_POINTS, check_size
from mtom.errors import InputError, naming
from mtom.files.cells import parse_numbers
from mtom.files.headings import Axis, axis_of, plain
from mtom.files.pairing import joined
from mtom.files.source import Source
from mtom.files.stored import listed
from mtom.files.table_layout import MOST_NAMED_COLUMNS
from mtom.files.tabular import Table, read_table
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, about, note

_COUNTERS = {"", "index", "idx", "n", "k", "no", "nr", "row", "i"}


def _is_known(title: str) -> bool:
    return bool(axis_of(title)) or plain(title) in ("x", "y", "x1", "x2", *LABEL_NAMES, *PRIOR_NAMES)


def _is_whole(rows: int) -> bool:
    return rows.bit_count() == 1


def read_text_constellation(source: Source, progress: Progress) -> Listing:
    whole = read_table(
        replace(source, picks=()), MOST_POINTS, is_known=_is_known, is_whole=_is_whole, progress=progress
    )
    count, progress = len(whole.lines), about(source, progress)
    is_in_rows = count <= 3 and whole.width > 3 and _is_whole(whole.width) and not any(whole.titles)
    with naming(source):
        check_size(whole.width if is_in_rows else count)
    if is_in_rows:
        return listing_of(whole.matrix().squeeze(), source, progress)
    if whole.width > MOST_NAMED_COLUMNS:
        raise InputError(
            f"{source}: has {whole.width} columns; a 2D constellation has I and Q, and perhaps a label"
        )
    table = _picked(whole, source, progress)
    labelled = _columns_among(table, LABEL_NAMES)
    weighted = [
        each
        for each in _columns_among(table, PRIOR_NAMES)
        if could_be_priors(table.titles[each], table.numbers(each))
    ]
    free = [column for column in range(table.width) if column not in labelled + weighted[:1]]
    with naming(source):
        pair = coordinate_pair([table.names[column] for column in free])
    if pair:
        coordinates = list(map(table.names.index, pair))
    else:
        coordinates = _unnamed_coordinates(table, free, has_label=bool(labelled) and not source.picks)
        if (
            any(titles := [table.titles[column] for column in coordinates])
            and titles[1:]
            and not source.picks
        ):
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


def _columns_among(table: Table, names: tuple[str, ...]) -> list[int]:
    return [column for column, title in enumerate(table.titles) if plain(title) in names]


def _picked(whole: Table, source: Source, progress: Progress) -> Table:
    """Columns that are headed as labels or probabilities come along, unless a pick stands for the labels."""
    picked = whole.only(source.picks)
    if not source.picks or picked.width > 2:
        return picked
    left = [column for column, place in enumerate(whole.places) if place not in picked.places]
    headed = [
        whole.names[each] for each in _columns_among(whole, (*LABEL_NAMES, *PRIOR_NAMES)) if each in left
    ]
    if not headed and (labels := [whole.names[each] for each in left if _looks_like_labels(whole, each, 3)]):
        note(progress, f"{listed(labels)} could be the labels, and is not used, since it was not picked")
    return whole.only([*source.picks, *headed])


def _points(table: Table, columns: list[int], source: Source, progress: Progress) -> Complexes:
    values = {table.names[column]: table.numbers(column) for column in columns}
    if len(columns) == 1:
        return values[table.names[columns[0]]].astype(np.complex128)
    for column, each in zip(columns, values.values(), strict=True):
        if np.iscomplexobj(each):
            raise table.error(np.flatnonzero(each.imag)[0], column, "is not a real number")
    with naming(source):
        return joined((table.names[columns[0]], table.names[columns[1]]), values, progress)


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
    values, counted = parse_numbers(cells).real, np.arange(len(cells))
    return bool((np.sort(values) == counted).all() or (values == counted + 1).all())
