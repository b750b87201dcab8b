"""Opening the files that users bring, whichever editor or spreadsheet saved them."""

import codecs
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtom.errors import InputError

LARGEST_TABLE_BYTES = 32 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = LARGEST_TABLE_BYTES) -> bytes:
    """The whole file, if it holds no more than `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            content = b"" if too_large else file.read(limit + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error
    if too_large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB")
    return content


def read_text(path: Path) -> str:
    """Text in UTF-8, UTF-16 or a Windows code page, with any line ending turned into a line feed."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every Windows code page, so it does not matter which this is.
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def map_array(path: Path) -> NDArray[Any]:
    """A .npy file, mapped and not loaded. Nothing is unpickled."""
    try:
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except Exception as error:  # a damaged header can fail in the tokenizer, the parser or the mapping
        raise InputError(f"{path}: is not a whole .npy array of numbers ({error})") from error
    return array
