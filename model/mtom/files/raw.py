"""Samples with no header, as radios and SigMF store them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mtom.errors import InputError
from mtom.files.reading import open_file, read_bytes
from mtom.files.stored import Array, Stored
from mtom.progress import Progress, about, note

RAW_FORMATS = ("cf32", "cf64", "cs16", "cs8", "cu8", "cu16")
_OTHER_NAMES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "cs16", "sc8": "cs8"}
_NAME = re.compile(r"([cr])(f32|f64|[isu](?:8|16|32))(?:_([lb])e)?")
_WIDEST_RANGE = 1e12  # of a float's magnitudes; other bytes, read as floats, span far more


@dataclass(frozen=True)
class SampleType:
    name: str
    component: np.dtype[Any]
    is_complex: bool

    @classmethod
    def named(cls, name: str, place: object) -> Self:
        """By SigMF's name or the usual suffix. It is little-endian unless the name ends in _be."""
        if not (match := _NAME.fullmatch(_OTHER_NAMES.get(name.lower(), name.lower()))):
            raise InputError(
                f"{place}: unknown sample format {name[:40]!r}; choose from {', '.join(RAW_FORMATS)}"
            )
        kind, order = match[2].replace("s", "i"), ">" if match[3] == "b" else "<"
        return cls(name, np.dtype(f"{order}{kind[0]}{int(kind[1:]) // 8}"), match[1] == "c")

    @property
    def bytes(self) -> int:
        return self.component.itemsize << self.is_complex

    def decoded(self, content: Any, progress: Progress) -> Array:
        """Unsigned codes are centred on the middle of their range."""
        codes = np.frombuffer(content, self.component)
        with np.errstate(invalid="ignore"):
            values = codes.astype(np.float64)
        if self.component.kind == "u":
            values -= np.iinfo(self.component).max / 2
        if doubt := self._doubt(values[:: len(values) // 100_000 | 1]):
            note(progress, f"it may not be {self.name}: {doubt}")
        return values.view(np.complex128) if self.is_complex else values

    def _doubt(self, values: Array) -> str:
        sizes = np.abs(values[values != 0])
        if len(sizes) < 100:
            return ""
        if self.component.kind == "f":
            low, high = np.quantile(np.nan_to_num(sizes, nan=1e300, posinf=1e300), [0.5, 0.99])
            is_wild = high / _WIDEST_RANGE > low or low < 1e-30
            return "its values span too wide a range, as integers read as floats do" * bool(is_wild)
        # Read with the wrong sign, the codes around zero move to both ends.
        is_at_an_end = sizes > 0.9 * 2 ** (8 * self.component.itemsize - 1)
        is_hollow = (
            is_at_an_end.mean() > 0.1 and np.mean(sizes < 0.25 * sizes.max()) < is_at_an_end.mean() / 3
        )
        other = "signed" if self.component.kind == "u" else "unsigned"
        is_doubtful = is_hollow and len(np.unique(sizes)) > 16
        return f"its codes crowd at both ends of the range, as {other} ones would" * bool(is_doubtful)


def raw_format_of(path: Path) -> str | None:
    """The format that the suffix names."""
    suffix = path.suffix.lower()[1:]
    return suffix if suffix in _OTHER_NAMES or (suffix[:1] == "c" and _NAME.fullmatch(suffix)) else None


def open_raw(path: Path, name: str, channels: int, most_bytes: int, progress: Progress) -> Stored:
    """The channels take the samples in turn."""
    kind, progress = SampleType.named(name, path), about(path, progress)
    if path.is_file():
        open_file(path).close()
    piped = None if path.is_file() else read_bytes(path, most_bytes)
    count, spare = divmod(path.stat().st_size if piped is None else len(piped), kind.bytes * channels)

    def read() -> Array:
        if spare:
            note(progress, f"its last {spare} bytes are no whole sample of {name}, and are left out")
        content = memoryview(read_bytes(path, most_bytes) if piped is None else piped)
        return kind.decoded(content[: count * kind.bytes * channels], progress).reshape(-1, channels)

    return Stored((count, channels), read)
