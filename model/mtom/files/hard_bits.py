"""Files of bits: packed, one in each byte, as text, or as an array."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mtom.errors import InputError, require_choice
from mtom.files.array_files import array_kind
from mtom.files.frames import as_frames, load_values
from mtom.files.reading import LARGEST_TABLE_BYTES, first_bytes, open_file, text_of
from mtom.files.source import Source
from mtom.files.stored import Array
from mtom.numerics.arrays import Bits
from mtom.progress import Progress, about, note, silent

BIT_FORMATS = PACKED, UNPACKED, TEXT = ("packed", "unpacked", "text")
_HEAD_BYTES = 1 << 20
_MOST_LOADED_BITS = 1 << 28
_NAMES, _WHAT = ("bits", "bit", "message", "messages", "msg", "data", "u"), "the bits"
_WORDS = tuple(map(np.dtype, ("<f8", "<i8", "<f4", "<i4", "<i2", "u1")))  # that may each hold one bit
_BYTE = _WORDS[-1]
_DIGITS_ALONE = re.compile(r"[01\s_]*")
_MOST_TITLE_LINES = 20


def read_frames(
    path: Path, length: int, bit_format: str | None = None, progress: Progress = silent
) -> Iterator[Bits]:
    """Frames of `length` bits, in the format that is named, or else in the one that the content shows."""
    if bit_format is not None:
        require_choice("format", bit_format, BIT_FORMATS)
    source, values = Source.of(path), None
    if not source.picks and (bit_format == PACKED or not _is_array_file(source.path)):
        with open_file(source.path) as file:
            head, size = file.read(_HEAD_BYTES), source.path.stat().st_size if source.path.is_file() else None
            word = _unpacked_word(head) if bit_format in (None, UNPACKED) else None
            bit_format = bit_format or _likely_format(
                head, word, size or len(head), length, about(source, progress)
            )
            if bit_format != TEXT:
                word = None if bit_format == PACKED else _BYTE if word is None else word
                yield from _streamed(file, head, size, source, length, word)
                return
            values = _digits(head + file.read(LARGEST_TABLE_BYTES), source, length)
    if values is None:
        values = _stored(path, length, progress)
    frames = as_frames(values, source, length, _WHAT, progress)
    for index in np.flatnonzero((frames != 0) & (frames != 1))[:1]:
        raise InputError(f"{source}: value {index} is {frames.flat[index]}, and a bit is 0 or 1")
    yield from frames.real.astype(np.uint8)


def _is_array_file(path: Path) -> bool:
    """By its content, since any file of the right size may be a message."""
    return bool(array_kind(path)) and first_bytes(path, 6).startswith(
        (b"\x93NUMPY", b"MATLAB", b"PK", b"\x89HDF")
    )


def _unpacked_word(head: bytes) -> np.dtype[Any] | None:
    """The type in which every value is a bit, if they are mixed as data's are and an impulse's are not."""
    for word in _WORDS:
        values = np.frombuffer(head, word, len(head) // word.itemsize)
        if len(values) and ((values == 0) | (values == 1)).all() and 0.01 < np.mean(values == 1) < 0.99:
            return word
    return None


def _likely_format(
    head: bytes, word: np.dtype[Any] | None, size: int, length: int, progress: Progress
) -> str:
    if word is not None:
        unit = "byte" if word == _BYTE else word.name
        note(
            progress,
            f"every {unit} is 0 or 1, so each is taken as one unpacked bit; --format packed overrides that",
        )
        return UNPACKED
    text = head.replace(b"\0", b"").decode("latin-1")
    if _is_text(text) or (_DIGITS_ALONE.fullmatch(text) and text.strip() and size % (length // 8)):
        return TEXT
    values = sorted(set(head))
    if 1 < len(values) <= 4 or (values in ([0], [1], [ord("0")], [ord("1")]) and not size % length):
        spelled = " or ".join(map(str, values))
        note(
            progress,
            f"every byte is {spelled}, yet they are taken as packed bits; --format names other layouts",
        )
    elif len(values) > 4 and re.fullmatch(r"[\da-fA-Fx\s,]+", text):
        note(progress, "it looks like numbers in text, yet its own bytes are taken as packed bits")
    return PACKED


def _is_text(text: str) -> bool:
    """Below any title: bits with marks between them, perhaps printed as floats, or each after an index."""
    late = text[len(text) // 2 :]
    lines = late.splitlines()[1:-1]
    if len(lines) > 8 and all(re.fullmatch(r"\s*\d+[,;\s]+[01]([.,]0*)?[,;\s]*", line) for line in lines):
        return True
    kinds = set(late)
    is_plain = sum(map(late.count, "01 \t\r\n,;|\"'_.eE+-")) > 0.99 * len(late)
    return is_plain and len(kinds) > 1 and bool(kinds & {"0", "1"})


def _streamed(
    file: BinaryIO, head: bytes, size: int | None, source: Source, length: int, word: np.dtype[Any] | None
) -> Iterator[Bits]:
    """Packed, or else with a bit in each `word`."""
    frame_bytes = length // 8 if word is None else length * word.itemsize
    unit = "unpacked bits" if word == _BYTE else "bytes"
    if size is not None:  # a pipe's length shows only at its end
        _check_count(source, size, frame_bytes, unit)
    head += file.read(-len(head) % frame_bytes)
    firsts = (head[start : start + frame_bytes] for start in range(0, len(head), frame_bytes))
    count = 0
    for frame in chain(firsts, iter(partial(file.read, frame_bytes), b"")):
        _check_count(source, count + len(frame), frame_bytes, unit)
        values = np.frombuffer(frame, _BYTE if word is None else word)
        if word is not None and (is_other := (values != 0) & (values != 1)).any():
            place = count + is_other.argmax() * word.itemsize
            raise InputError(f"{source}: byte {place} is not 0 or 1, so it is no unpacked bit")
        count += len(frame)
        yield np.unpackbits(values) if word is None else values.astype(np.uint8)
    _check_count(source, count, frame_bytes, unit)


def _check_count(source: Source, count: int, frame: int, unit: str) -> None:
    if count == 0 or count % frame:
        fault = f"{count // frame} frames and a partial one of {count % frame} {unit}" if count else "nothing"
        raise InputError(f"{source}: holds {fault}; the code takes whole frames of {frame} {unit}")


def _digits(content: bytes, source: Source, length: int) -> Array | None:
    """Text such as 0110 1001, which is no table of numbers. None if it may be one."""
    if len(content) > LARGEST_TABLE_BYTES:
        raise InputError(f"{source}: is larger than the limit for text of {LARGEST_TABLE_BYTES >> 20} MiB")
    *lines, rest = re.sub(r"(#|%|//).*", "", text_of(content, source.path)).split("\n", _MOST_TITLE_LINES)
    lines = list(dropwhile(lambda line: not line.strip() or re.search(r"[^\W\d_]", line), lines))
    body = "\n".join([*lines, rest]).strip()
    is_spaced = bool(re.match(r"[01][ \t]+[01]\s", body)) and body.count("\n") + 1 == length
    if is_spaced or (end := _DIGITS_ALONE.match(body).end()) < min(len(body), 64):  # type: ignore[union-attr]
        return None
    if end < len(body):
        raise InputError(
            f"{source}: after {sum(map(body[:end].count, '01'))} bits, {body[end]!r} is not a bit"
        )
    characters = np.frombuffer(body.encode(), np.uint8)
    bits: Array = characters[(characters | 1) == ord("1")] & 1
    if len(bits) % length == 1 and not bits[0] and body[1].isspace():  # pandas heads a column with 0
        return None
    _check_count(source, len(bits), length, "bits")
    return bits


def _stored(path: Path, length: int, progress: Progress) -> Array:
    values = load_values(
        path, length, _NAMES, _WHAT, most_values=_MOST_LOADED_BITS, raw_choices=BIT_FORMATS, progress=progress
    ).squeeze()
    if values.dtype == np.uint8 and values.max() > 1:
        note(about(path, progress), "its bytes are not all 0 or 1, so they are taken as packed bits")
        return np.unpackbits(
            values.T if values.shape[0] == length // 8 != values.shape[-1] else values, axis=-1
        )
    if values.shape[1:] == (2,) and not values[:, 1].any() and not array_kind(Source.of(path).path):
        note(about(path, progress), "every line ends in 0, which is taken to follow a decimal comma")
        return values[:, 0]
    return values
