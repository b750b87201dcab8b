"""SigMF recordings, archives and collections.

The SigMF library writes them. It does not read them here, since it takes a later segment's header for
samples, and mixes up the recordings of an archive.
"""

import hashlib
import io
import json
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mtom import __version__
from mtom.errors import InputError
from mtom.files.raw import SampleType
from mtom.files.reading import LARGEST_TABLE_BYTES, named_damage, open_file, read_text, text_of
from mtom.files.stored import Array, Arrays, Stored
from mtom.numerics.arrays import Waveform
from mtom.progress import Progress, about, note

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_MEMBERS = 1000
_KIND = "SigMF recording"


@dataclass(frozen=True)
class _File:
    """On the disk, or in an archive."""

    size: int
    read: Callable[[], bytes]


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((_META, _DATA, _COLLECTION, *_ARCHIVES))


def metadata_of(path: Path) -> Path:
    """The metadata beside a dataset. Any other path stays."""
    if path.suffix.lower() != _DATA:
        return path
    return path.with_suffix(_META.upper() if path.suffix.isupper() else _META)


def open_recordings(path: Path, most_bytes: int, progress: Progress) -> Arrays:
    """Each has a column for each channel, and the name of its files."""
    with named_damage(path, _KIND):
        if path.name.lower().endswith(_ARCHIVES):
            return _in_archive(path, most_bytes, progress)
        if path.suffix.lower() != _COLLECTION:
            return {path.stem: _on_disk(metadata_of(path), most_bytes, progress)}
        streams = json.loads(read_text(path))["collection"]["core:streams"]
        names = [
            (each["name"] if isinstance(each, dict) else each[0]).removesuffix(_META) for each in streams
        ]
        return {name: _on_disk(path.parent / f"{name}{_META}", most_bytes, progress) for name in names}


def _on_disk(meta: Path, most_bytes: int, progress: Progress) -> Stored:
    def dataset(name: str | None) -> _File:
        path = (
            meta.parent / name
            if name
            else meta.with_suffix(_DATA.upper() if meta.suffix.isupper() else _DATA)
        )
        open_file(path).close()
        return _File(path.stat().st_size, path.read_bytes)

    return _recording(meta, read_text(meta), dataset, most_bytes, progress)


def _in_archive(path: Path, most_bytes: int, progress: Progress) -> Arrays:
    members: dict[str, _File] = {}
    for name, member in _members(path):
        members[name] = member
        # A compressed archive is unpacked to find its next member, so the limit comes first.
        if path.suffix.lower() in (".gz", ".xz") and sum(each.size for each in members.values()) > most_bytes:
            raise InputError(f"{path}: unpacks to more than the limit of {most_bytes >> 20} MiB")
        if len(members) > _MOST_MEMBERS:
            raise InputError(f"{path}: holds more than the limit of {_MOST_MEMBERS} files")

    def dataset(meta: PurePosixPath, name: str | None) -> _File:
        for wanted in (meta.parent / (name or meta.stem + _DATA), meta.with_suffix(_DATA)):
            if str(wanted) in members:
                return members[str(wanted)]
        raise InputError(f"{path}: has no samples for {meta}")

    # macOS adds a hidden file of its own beside each.
    metas = [each for each in map(PurePosixPath, members) if each.suffix == _META and each.name[:2] != "._"]
    if not metas:
        raise InputError(f"{path}: holds no {_META} file")
    recordings, are_distinct = {}, len({meta.stem for meta in metas}) == len(metas)
    for meta in metas:
        if members[str(meta)].size > LARGEST_TABLE_BYTES:
            raise InputError(f"{path}: {meta} is larger than the limit of {LARGEST_TABLE_BYTES >> 20} MiB")
        name, text = meta.stem if are_distinct else str(meta.with_suffix("")), members[str(meta)].read()
        recordings[name] = _recording(path, text_of(text, path), partial(dataset, meta), most_bytes, progress)
    return recordings


def _members(path: Path) -> Iterator[tuple[str, _File]]:
    def unzipped(member: zipfile.ZipInfo) -> bytes:
        with zipfile.ZipFile(path) as archive:
            return archive.read(member)

    def untarred(member: tarfile.TarInfo) -> bytes:
        with tarfile.open(path) as archive:
            return (archive.extractfile(member) or io.BytesIO()).read()

    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                yield str(PurePosixPath(entry.filename)), _File(entry.file_size, partial(unzipped, entry))
        return
    with tarfile.open(path) as tarred:
        for member in filter(tarfile.TarInfo.isfile, tarred):
            yield str(PurePosixPath(member.name)), _File(member.size, partial(untarred, member))


def _recording(
    path: Path, text: str, dataset: Callable[[str | None], _File], most_bytes: int, progress: Progress
) -> Stored:
    metadata = json.loads(text)
    fields = metadata["global"]
    if fields.get("core:metadata_only") and not fields.get("core:dataset"):
        return Stored.other("metadata only")
    data, channels = dataset(fields.get("core:dataset")), _count(fields, "core:num_channels", 1)
    kind, rate = SampleType.named(fields["core:datatype"], path), fields.get("core:sample_rate")
    stretches = _stretches(metadata, data.size, kind.bytes * channels)
    count = sum(map(len, stretches)) // (kind.bytes * channels)

    def read() -> Array:
        if data.size > most_bytes:
            raise InputError(f"{path}: its samples are larger than the limit of {most_bytes >> 20} MiB")
        with named_damage(path, _KIND):
            content, digest = memoryview(data.read()), fields.get("core:sha512")
            if digest and hashlib.sha512(content).hexdigest() != digest.strip().lower():
                raise ValueError("the samples do not have the hash in core:sha512")
            for remark in _remarks(metadata, count):
                note(about(path, progress), remark)
            samples = b"".join(content[each.start : each.stop] for each in stretches)
            return kind.decoded(samples, about(path, progress)).reshape(-1, channels)

    return Stored((count, channels), read, sample_rate_hz=None if rate is None else float(rate))


def _count(fields: dict[str, Any], key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if not isinstance(value, int | float) or value % 1 or value < least:
        raise ValueError(f"{key} is {value!r}")
    return int(value)


def _origin(metadata: Any) -> int:
    """The index of the first sample. Some writers count from core:offset, and some from 0."""
    offset = _count(metadata["global"], "core:offset")
    starts = [_count(each, "core:sample_start") for each in metadata.get("captures") or ()]
    return offset if min(starts, default=offset) >= offset else 0


def _stretches(metadata: Any, size: int, sample_bytes: int) -> list[range]:
    """The bytes that are samples: all but each segment's header, and the trailer."""
    stretches, begin, skipped, origin = [], 0, 0, _origin(metadata)
    for segment in sorted(metadata.get("captures") or (), key=lambda each: _count(each, "core:sample_start")):
        if header := _count(segment, "core:header_bytes"):
            end = (_count(segment, "core:sample_start") - origin) * sample_bytes + skipped
            stretches.append(range(begin, end))
            begin, skipped = end + header, skipped + header
    last = range(begin, size - _count(metadata["global"], "core:trailing_bytes"))
    if last.stop < last.start or len(last) % sample_bytes:
        raise ValueError(
            f"its {size} bytes, less any header_bytes and trailing_bytes, are no whole number of samples"
        )
    return [*stretches, last]


def _remarks(metadata: Any, count: int) -> Iterator[str]:
    segments, origin = metadata.get("captures") or [], _origin(metadata)
    for before, after in pairwise(segments):
        start, earlier = (_count(each, "core:sample_start") for each in (after, before))
        index = before.get("core:global_index", earlier) + start - earlier
        if lost := after.get("core:global_index", index) - index:
            yield f"by core:global_index, {lost} samples were dropped before sample {start - origin}"
            break
    if len({each["core:frequency"] for each in segments if "core:frequency" in each}) > 1:
        yield "core:frequency changes between its segments, which are taken as one signal"
    ends = (
        _count(each, "core:sample_start") + _count(each, "core:sample_count") - origin
        for each in (*segments, *(metadata.get("annotations") or ()))
    )
    if (end := max(ends, default=0)) > count:
        yield f"the metadata describes {end} samples, and only {count} are there"
    for each in metadata["global"].get("core:extensions") or ():
        if isinstance(each, dict) and each.get("optional") is False:
            yield f"it requires the extension {str(each.get('name'))[:40]!r}, which mtom does not know"


def recording_files(
    name: str, samples: Waveform, sample_rate_hz: float, description: str
) -> dict[str, bytes]:
    """The two files of a recording, by name, with a channel for each row of `samples`."""
    import sigmf

    data = np.ascontiguousarray(samples.T, "<c8").tobytes()
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:num_channels": len(samples),
            "core:sample_rate": sample_rate_hz,
            "core:description": description,
            "core:recorder": f"mtom {__version__}",
        }
    )
    recording.set_data_file(data_buffer=io.BytesIO(data))
    recording.add_capture(0)
    recording.validate()
    return {f"{name}.sigmf-meta": f"{recording.dumps()}\n".encode(), f"{name}.sigmf-data": data}
