"""TOML files that are checked against a pydantic model, with errors that name the key."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mtom.errors import InputError, naming, suggest
from mtom.files.reading import read_text


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        folded: dict[str, Any] = {}
        for key, value in table.items():
            if key.lower() not in cls.model_fields:
                raise InputError(f"unknown key {key!r}; {cls.advice(key)}")
            if key.lower() in folded:
                raise InputError(f"the key {key.lower()!r} is given twice")
            folded[key.lower()] = value
        return cls.completed(folded)

    @classmethod
    def completed(cls, table: dict[str, Any]) -> dict[str, Any]:
        """The keys, in lower case, with any defaults that the fields do not hold themselves."""
        return table

    @classmethod
    def advice(cls, key: str) -> str:
        """What to do about an unknown key."""
        return suggest(key, cls.model_fields)

    @classmethod
    def checked(cls, table: Mapping[str, Any], path: Path, versions: Collection[int]) -> Self:
        with naming(path):
            for key, version in table.items():
                if key.lower() == "format_version" and (type(version) is not int or version not in versions):
                    known = " and ".join(map(str, versions))
                    raise InputError(f"has format_version {version!r}, and this mtom reads {known}")
            try:
                return cls.model_validate(table, context=path)
            except ValidationError as error:
                raise InputError("; ".join(map(_explain, error.errors()[:3]))) from error


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        hint = "; write decimals with a point" if re.search(r"=\s*\d+,\d", line) else ""
        raise InputError(
            f"{path}: is not valid TOML: {error}{f': {line!r}' if line else ''}{hint}"
        ) from error


def _explain(fault: Any) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "missing":
        return "at least one [[profile]] is needed" if key == "profile" else f"the key {key!r} is missing"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    if fault["type"] == "model_type":
        return f"{key} should be a section, not {str(fault['input'])[:60]!r}"
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {repr(fault['input'])[:60]}"
