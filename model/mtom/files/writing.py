"""Writing output aside and moving it into place, so that a failed run leaves earlier output whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from mtom.errors import InputError
from mtom.files.source import Source


def check_writable(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output file before any long work begins."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, and a file name is needed")
    sources = (Source.of(each).path for each in inputs)
    if any(path.exists() and source.exists() and path.samefile(source) for source in sources):
        raise InputError(f"{path}: is also the input; name another file for the output")
    if not path.exists() or path.is_file():
        check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in."""
    nearest = next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, and a folder is needed")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: cannot be written in")


def _beside(path: Path) -> Path:
    return path.with_name(f".mtom-{secrets.token_hex(6)}.tmp")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _beside(target)
    try:
        with draft.open("xb") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def replace_files(folder: Path, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
    """Put all of `files` into `folder` and take `remove` out, or else change no file."""
    folder.mkdir(parents=True, exist_ok=True)
    staging = _beside(folder / "staging")
    staging.mkdir()
    moves: list[tuple[Path, Path]] = []
    try:
        for index, name in enumerate([*remove, *files]):
            target = folder / name
            if target.exists():
                moves.append((target, staging / f"old{index}"))
            if name in files:
                target.parent.mkdir(parents=True, exist_ok=True)
                (staging / f"new{index}").write_bytes(files[name])
                moves.append((staging / f"new{index}", target))
    except BaseException:
        shutil.rmtree(staging)
        raise
    started = 0
    try:
        for source, destination in moves:
            started += 1
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if not source.exists():
                destination.replace(source)
        shutil.rmtree(staging)
        raise
    shutil.rmtree(staging)
