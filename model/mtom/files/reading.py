"""Opening the files that users bring, whichever editor or spreadsheet saved them."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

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
    with open_file(path) as file:
        too_large = path.stat().st_size > limit
        content = b"" if too_large else file.read(limit + 1)  # a pipe has no size
    if too_large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB")
    return content


def read_text(path: Path) -> str:
    """Text in UTF-8, UTF-16 or a Windows code page, with any line ending turned into a line feed."""
    return text_of(read_bytes(path), path)


def text_of(content: bytes, path: Path) -> str:
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every Windows code page, so it does not matter which this is.
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[: 1 << 16]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def first_bytes(path: Path, count: int) -> bytes:
    """Nothing of a pipe, which can be read only once, or of a file that its reader will fail on."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(count)
    return b""


def is_binary(path: Path) -> bool:
    head = first_bytes(path, 4096)
    text = head.decode(encoding_of(head), errors="replace")
    controls = sum(each < " " and each not in "\t\n\r\f\x1a" for each in text)
    # Bytes that are no UTF-8, and samples that pass for UTF-16, both come out far from ASCII.
    return controls > len(text) // 100 or sum(each > "\u2fff" for each in text) > len(text) // 4


def open_file(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error


@contextlib.contextmanager
def named_damage(path: Path, kind: str) -> Iterator[None]:
    """Libraries fail on damaged files in many ways, and each becomes an InputError."""
    if not path.is_file():
        open_file(path).close()
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except Exception as error:
        raise InputError(f"{path}: is not a whole {kind} ({str(error)[:200]})") from error
