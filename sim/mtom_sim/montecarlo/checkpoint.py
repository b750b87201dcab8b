"""The file from which a killed run resumes. It is replaced whole, so it never holds half an update."""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError

from mtom.errors import InputError
from mtom.files.reading import read_text
from mtom.files.writing import check_writable, write_text
from mtom_sim.montecarlo.tally import Tally

FORMAT_VERSION = 1
_SAVE_SECONDS = 1.0


@dataclass
class Records:
    """By a link's fingerprint and what was asked of it. A series has a list of numbers for each frame."""

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    command: str
    format_version: int = FORMAT_VERSION
    tallies: dict[str, Tally] = field(default_factory=dict)
    series: dict[str, list[list[float]]] = field(default_factory=dict)


class Checkpoint:
    """Without a path, the records last as long as the object."""

    def __init__(self, path: Path | None, command: str) -> None:
        self.path, self._saved_at = path, time.monotonic()
        if path is not None:
            check_writable(path)
        self.records = _load(path, command) if path is not None and path.exists() else Records(command)

    def save(self) -> None:
        if self.path is not None:
            write_text(self.path, TypeAdapter(Records).dump_json(self.records).decode() + "\n")
        self._saved_at = time.monotonic()

    def save_if_due(self) -> None:
        if time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()


def _load(path: Path, command: str) -> Records:
    text = read_text(path)
    try:
        stored = json.loads(text)
        version, is_own = stored["format_version"], stored["command"] == command
        if is_own and version != FORMAT_VERSION:
            raise InputError(f"{path}: has format_version {version!r}, and this mtom reads {FORMAT_VERSION}")
        records = TypeAdapter(Records).validate_python(stored)
        if not is_own or not all(map(_is_possible, records.tallies.values())):
            raise ValueError
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, ValidationError, RecursionError) as error:
        raise InputError(f"{path}: is not a checkpoint of 'mtom {command}', and would be replaced") from error
    return records


def _is_possible(tally: Tally) -> bool:
    return (
        min(vars(tally).values()) >= 0
        and max(tally.beyond_bch, tally.undetected)
        <= tally.frame_errors
        <= min(tally.frames, tally.bit_errors)
        and tally.bit_errors**2 <= tally.frame_errors * tally.squared_bit_errors
    )
