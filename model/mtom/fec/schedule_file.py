"""A schedule as JSON, so that a generated core can be rebuilt whatever a later search would find."""

import json
from pathlib import Path

from mtom.errors import InputError, naming
from mtom.fec.codes import Circulant, Code
from mtom.fec.schedule import Schedule
from mtom.files.reading import read_text

FORMAT_VERSION = 1


def schedule_json(schedule: Schedule) -> str:
    """Each layer is a line of [column, shift, lacks first edge]."""
    layers = ",\n".join(json.dumps([list(map(int, edge)) for edge in layer]) for layer in schedule.layers)
    return f'{{"format_version": {FORMAT_VERSION}, "layers": [\n{layers}\n]}}\n'


def load_schedule(path: Path, code: Code, lanes: int) -> Schedule:
    text = read_text(path)
    try:
        stored = json.loads(text)
        version = stored["format_version"]
        layers = tuple(
            tuple(Circulant(int(column), int(shift), bool(lacks)) for column, shift, lacks in layer)
            for layer in (stored["layers"] if version == FORMAT_VERSION else ())
        )
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is not a schedule file ({error})") from error
    with naming(path):
        if version != FORMAT_VERSION:
            raise InputError(f"has format_version {version!r}, and this mtom reads {FORMAT_VERSION}")
        try:
            return Schedule(code=code, lanes=lanes, layers=layers)
        except InputError as error:
            raise InputError(f"{error}; remove the key 'schedule' to plan a new one") from error
