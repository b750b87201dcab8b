"""A core's or a study's folder: its manifest, and the rule that only mtom's own files are replaced."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from mtom import __version__
from mtom.errors import InputError
from mtom.files.reading import read_bytes, read_text
from mtom.files.source import Source
from mtom.files.writing import check_folder, replace_files
from mtom.progress import Progress, note, silent

FORMAT_VERSION = 1
MANIFEST, DESIGN = "manifest.json", "design.toml"
CORE = "core"
_OWN_NAME = re.compile(r"(?:(?:rtl|tables|constraints|vectors|bench|registers|lint)/)?\w+\.[\w-]+")


@dataclass(frozen=True)
class Manifest:
    """`files` maps each path inside the folder to its SHA-256. `kind` is CORE, a command or a study."""

    format_version: int
    mtom_version: str
    blocks: list[str]
    files: dict[str, str]
    kind: str = CORE


def read_manifest(folder: Path, kind: str = CORE) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder}: is not a generated core, as it has no {MANIFEST}; run 'mtom generate' first"
        )
    try:
        stored = json.loads(read_text(path))
        version = stored["format_version"]
        manifest = TypeAdapter(Manifest).validate_python(stored) if version == FORMAT_VERSION else None
    except (ValueError, KeyError, TypeError, ValidationError, RecursionError) as error:
        raise InputError(f"{path}: is not a manifest that mtom wrote") from error
    if manifest is None:
        raise InputError(f"{path}: has format_version {version!r}, and this mtom reads {FORMAT_VERSION}")
    if manifest.kind != kind:
        raise InputError(f"{folder}: holds mtom's output for {manifest.kind!r}, and not for {kind!r}")
    for name in manifest.files:
        if not _OWN_NAME.fullmatch(name):
            raise InputError(f"{path}: lists {name!r}, which is not a file of a core")
    return manifest


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _own_files(folder: Path, kind: str) -> dict[str, str]:
    return read_manifest(folder, kind).files if (folder / MANIFEST).exists() else {}


def check_replaceable(folder: Path, names: Iterable[str], kind: str = CORE) -> None:
    """Refuse a folder in which one of `names` is a file that mtom did not write."""
    own = _own_files(folder, kind)
    for name in names:
        path = folder / name
        check_folder(path.parent)
        if path.is_dir() or ((path.exists() or path.is_symlink()) and name not in own):
            raise InputError(f"{path}: was not written by mtom and would be replaced; choose another folder")


def check_inputs_stay(folder: Path, inputs: Iterable[Path], kind: str) -> None:
    """Refuse a folder whose earlier output, which the new one replaces, holds one of `inputs`."""
    own = {os.path.realpath(folder / name) for name in _own_files(folder, kind)}
    for path in inputs:
        if "\0" not in str(path) and os.path.realpath(Source.of(path).path) in own:
            raise InputError(
                f"{path}: is an input, and would be replaced; name another folder for the output"
            )


def write_folder(
    folder: Path,
    contents: Mapping[str, bytes],
    blocks: Iterable[str] = (),
    kind: str = CORE,
    progress: Progress = silent,
) -> None:
    """Replace the output in `folder`. An earlier file that has been edited is kept, under another name."""
    check_replaceable(folder, contents, kind)
    files, own = dict(sorted(contents.items())), _own_files(folder, kind)
    earlier = {name: read_bytes(folder / name, 1 << 30) for name in own if (folder / name).is_file()}
    kept = {}
    for name, content in earlier.items():
        if _digest(content) != own[name] and content != files.get(name):
            copy = next(
                each
                for number in count(1)
                if not os.path.lexists(folder / (each := f"{name}.edited{number}"))
            )
            kept[copy] = content
    stale = [name for name in earlier if name not in files]
    manifest = Manifest(
        FORMAT_VERSION, __version__, list(blocks), {name: _digest(files[name]) for name in files}, kind
    )
    replace_files(
        folder,
        {**kept, **files, MANIFEST: TypeAdapter(Manifest).dump_json(manifest, indent=2) + b"\n"},
        stale,
    )
    for copy in kept:
        note(progress, f"an edited file is kept as {folder / copy}")
    if stale:
        note(progress, f"removed the earlier output's {', '.join(stale)}")
