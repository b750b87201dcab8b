"""The one way into a user's file of numbers, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mtom.errors import InputError
from mtom.files.array_files import array_kind, open_arrays
from mtom.files.raw import RAW_FORMATS, open_raw, raw_format_of
from mtom.files.reading import is_binary
from mtom.files.sigmf_file import is_sigmf, metadata_of, open_recordings
from mtom.files.source import Source
from mtom.files.stored import Arrays, picked
from mtom.files.tabular import no_heading_known, read_table
from mtom.progress import Progress, silent

MOST_TEXT_ROWS = 1 << 20
_LARGEST_VALUE_BYTES = 16


@dataclass(frozen=True)
class Contents:
    """`is_ordered` if the arrays' order is the user's own, as that of a table's columns is."""

    source: Source
    arrays: Arrays
    is_ordered: bool

    def shares_file_with(self, other: "Contents") -> bool:
        return metadata_of(self.source.path).samefile(metadata_of(other.source.path))


def open_contents(
    given: Path,
    most_values: int,
    *,
    raw_format: str | None = None,
    raw_channels: int = 1,
    raw_choices: tuple[str, ...] = RAW_FORMATS,
    is_known: Callable[[str], bool] = no_heading_known,
    is_whole: Callable[[int], bool] | None = None,
    progress: Progress = silent,
) -> Contents:
    """Of `given`, which is FILE or FILE:NAME. `is_known` and `is_whole` are those of `read_table`."""
    source = Source.of(given)
    path, most_bytes = source.path, _LARGEST_VALUE_BYTES * most_values
    if array_kind(path) or is_sigmf(path):
        if raw_format is not None:
            raise InputError(f"{path}: states its own format, so it is not raw {raw_format}")
        if array_kind(path):
            return Contents(source, open_arrays(source, most_values), is_ordered=False)
        arrays = open_recordings(path, most_bytes, progress)
    elif name := raw_format or raw_format_of(path):
        arrays = {"samples": open_raw(path, name, raw_channels, most_bytes, progress)}
    elif path.suffix.lower() in (".xlsx", ".xls", ".ods") and is_binary(path):
        raise InputError(f"{path}: is a spreadsheet; save its sheet as CSV")
    elif is_binary(path):
        raise InputError(
            f"{path}: is neither text nor an array file; "
            f"if it is raw, name its format ({', '.join(raw_choices)})"
        )
    else:
        table = read_table(source, MOST_TEXT_ROWS, is_known=is_known, is_whole=is_whole, progress=progress)
        return Contents(source, table.arrays(), is_ordered=True)
    return Contents(source, picked(arrays, source), is_ordered=True)
