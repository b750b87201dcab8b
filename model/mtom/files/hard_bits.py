"""Files of bits: packed, one in each byte, as text, or as an array."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mtom.errors import InputError, require_choice
from mtom.files.array_files import array_kind
from mtom.files.opening import open_contents
from mtom.files.reading import LARGEST_TABLE_BYTES, first_bytes, open_file, text_of
from mtom.files.source import Source
from mtom.files.stored import Array, numeric, only_array
from mtom.numerics.arrays import Bits
from mtom.progress import Progress, about, note, silent

BIT_FORMATS = PACKED, UNPACKED, TEXT = ("packed", "unpacked", "text")
_HEAD_BYTES = 1 << 20
_MOST_LOADED_BITS = 1 << 28
_NAMES = ("bits", "message", "messages", "msg", "data", "u")
_GAPS = re.compile(r"""[\s,;|"'\[\]_]+""")
_LINE_OF_BITS = re.compile(r"""[01\s,;|"'\[\]_]*""")
_PRINTED_FLOAT = re.compile(r"\b([01])\.0*(?:[eE][-+]?0+)?(?!\d)")
_MOST_TITLE_LINES = 20


def read_frames(
    path: Path, length: int, bit_format: str | None = None, progress: Progress = silent
) -> Iterator[Bits]:
    """Frames of `length` bits, in the format that is named, or else in the one that the content shows."""
    if bit_format is not None:
        require_choice("format", bit_format, BIT_FORMATS)
    source = Source.of(path)
    progress = about(source, progress)
    if source.picks or (bit_format != PACKED and _is_array_file(source.path)):
        yield from _rows(_stored(path, length, progress), source, length)
        return
    with open_file(source.path) as file:
        head, size = file.read(_HEAD_BYTES), source.path.stat().st_size if source.path.is_file() else None
        bit_format = bit_format or _likely_format(head, size or len(head), length, progress)
        if bit_format == TEXT:
            yield from _rows(
                _text_bits(head + file.read(LARGEST_TABLE_BYTES), source, progress), source, length
            )
        else:
            yield from _streamed(file, head, size, source, length, bit_format)


def _is_array_file(path: Path) -> bool:
    """By its content, since any file of the right size may be a message."""
    return bool(array_kind(path)) and first_bytes(path, 6).startswith(
        (b"\x93NUMPY", b"MATLAB", b"PK", b"\x89HDF")
    )


def _likely_format(head: bytes, size: int, length: int, progress: Progress) -> str:
    counts = np.bincount(np.frombuffer(head, np.uint8), minlength=256)
    values, ones = np.flatnonzero(counts), counts[1] / max(len(head), 1)
    if counts[:2].sum() == len(head) and 0.1 < ones < 0.9:
        note(
            progress,
            "every byte is 0 or 1, so each is taken as one unpacked bit; --format packed overrides that",
        )
        return UNPACKED
    text = head.replace(b"\0", b"").decode("latin-1")
    digits = _GAPS.sub("", _PRINTED_FLOAT.sub(r"\1", text[len(text) // 2 :]))
    if "0" in digits and "1" in digits and digits.count("0") + digits.count("1") > 0.99 * len(digits):
        return TEXT
    if not _GAPS.sub("", text).strip("01") and (_GAPS.search(text) or size % (length // 8)) and digits:
        return TEXT
    if head and (1 < len(values) <= 4 or (values[0] in b"\0\101" and len(values) == 1 and not size % length)):
        spelled = " or ".join(map(str, values))
        note(
            progress,
            f"every byte is {spelled}, yet they are taken as packed bits; --format names other layouts",
        )
    elif len(values) > 4 and re.fullmatch(r"[\da-fA-Fx\s,]+", text):
        note(progress, "it looks like hexadecimal text, yet its own bytes are taken as packed bits")
    return PACKED


def _streamed(
    file: BinaryIO, head: bytes, size: int | None, source: Source, length: int, bit_format: str
) -> Iterator[Bits]:
    frame_bytes = length // 8 if bit_format == PACKED else length
    unit = "bytes" if bit_format == PACKED else "unpacked bits"
    if size is not None:  # a pipe's length shows only at its end
        _check_count(source, size, frame_bytes, unit)
    head += file.read(-len(head) % frame_bytes)
    firsts = (head[start : start + frame_bytes] for start in range(0, len(head), frame_bytes))
    count = 0
    for frame in chain(firsts, iter(partial(file.read, frame_bytes), b"")):
        _check_count(source, count + len(frame), frame_bytes, unit)
        values = np.frombuffer(frame, np.uint8)
        if bit_format == UNPACKED and values.max() > 1:
            raise InputError(
                f"{source}: byte {count + (values > 1).argmax()} is not 0 or 1, so it is no unpacked bit"
            )
        count += len(frame)
        yield np.unpackbits(values) if bit_format == PACKED else values
    _check_count(source, count, frame_bytes, unit)


def _check_count(source: Source, count: int, frame: int, unit: str) -> None:
    if count == 0 or count % frame:
        fault = f"{count // frame} frames and a partial one of {count % frame} {unit}" if count else "nothing"
        raise InputError(f"{source}: holds {fault}; the code takes whole frames of {frame} {unit}")


def _text_bits(content: bytes, source: Source, progress: Progress) -> Array:
    """In the order of reading. Titles and comments are passed over."""
    if len(content) > LARGEST_TABLE_BYTES:
        raise InputError(f"{source}: is larger than the limit for text of {LARGEST_TABLE_BYTES >> 20} MiB")
    text = re.sub(r"(#|%|//).*", "", text_of(content, source.path))
    *lines, rest = (_PRINTED_FLOAT.sub(r"\1", text) if "." in text else text).split("\n", _MOST_TITLE_LINES)
    first = max((index + 1 for index, line in enumerate(lines) if _is_title(line)), default=0)
    if any(_GAPS.sub("", line) and _LINE_OF_BITS.fullmatch(line) for line in lines[:first]):
        note(progress, f"all down to line {first} is taken as a title")
    body = "\n".join([*lines[first:], rest])
    if (end := _LINE_OF_BITS.match(body).end()) < len(body):  # type: ignore[union-attr]
        line = first + body.count("\n", 0, end) + 1
        raise InputError(
            f"{source}, line {line}: {body[end]!r} is not a bit; {source.path}:NAME picks one column"
        )
    characters = np.frombuffer(body.encode(), np.uint8)
    bits: Array = characters[(characters | 1) == ord("1")] & 1
    rows = [line for line in lines[first:] if _GAPS.sub("", line)]
    width = len(_GAPS.sub("", rows[0])) if rows else 1
    if width > 1 and len(_GAPS.split(rows[0].strip(" \t,;"))) == width < 64:
        return bits.reshape(-1, width) if not len(bits) % width else bits
    return bits


def _is_title(line: str) -> bool:
    return bool(re.search(r"[^\W\d_]{2}|^\W*[^\W\d]", line))


def _stored(path: Path, length: int, progress: Progress) -> Array:
    contents = open_contents(path, _MOST_LOADED_BITS)
    arrays = numeric(contents.arrays, contents.source)
    fitting = {name: each for name, each in arrays.items() if not each.size % (length // 8)} or arrays
    values = fitting[only_array(fitting, contents.source, _NAMES, "the bits")].values
    if values.dtype == np.uint8 and values.max() > 1:
        note(progress, "its bytes are not all 0 or 1, so they are taken as packed bits")
        values = values.squeeze()
        return np.unpackbits(
            values.T if values.shape[0] == length // 8 != values.shape[-1] else values, axis=-1
        )
    return values


def _rows(values: Array, source: Source, length: int) -> Iterator[Bits]:
    """A matrix whose columns are as long as a frame has a frame in each, as MATLAB's users keep them."""
    values = values.squeeze()
    if values.ndim == 2 and len(values) == length != values.shape[1]:
        values = values.T
    flat = values.reshape(-1)
    for index in np.flatnonzero((flat != 0) & (flat != 1))[:1]:
        raise InputError(f"{source}: value {index} is {flat[index]}, and a bit is 0 or 1")
    _check_count(source, len(flat), length, "bits")
    yield from flat.real.astype(np.uint8).reshape(-1, length)
