"""A program written against the release keeps working. The fixture `mtom` checks all JSON too."""

import re
import shutil
from pathlib import Path

import pytest

from mtom.channel.link import Link
from mtom.design import Design
from released import promises

SURFACE = promises.stored("surface.json")
QUICK_COMMANDS = ("init", "encode", "decode", "replay", "study", "doctor")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(promised, parameters):
    """The names of those parameters that have gone, moved or changed, and of new ones without a default."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(parameters)}
    broken = []
    for place, (name, kind, default) in enumerate(promised):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        is_reached = (new_place, new_kind) == (place, kind) if kind in POSITIONAL else new_kind is not None
        if not is_reached or default not in (None, new_default):
            broken.append(name)
    return broken + [
        name for name, (_, kind, default) in now.items() if default is None and "VAR" not in kind
    ]


def test_every_function_and_attribute_takes_the_same_calls():
    broken = {}
    for name, promised in SURFACE["python"].items():
        parameters = promises.parameters_of(name)
        if (promised is None) != (parameters is None) or (promised and broken_calls(promised, parameters)):
            broken[name] = parameters
    assert broken == {}


@pytest.mark.parametrize(
    ("parameters", "broken"),
    [
        ("a b=1 * c=2 d=3", []),
        ("a=0 b=1 c=2", []),
        ("b=1 a=0 * c=2", ["a", "b"]),
        ("a b=2 * c=2", ["b"]),
        ("a * b=1 c=2", ["b"]),
        ("a b=1", ["c"]),
        ("a b=1 * c=2 d", ["d"]),
    ],
)
def test_the_check_of_calls_sees_each_kind_of_break(parameters, broken):
    def parsed(text):
        kinds = zip(("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY"), text.split("*"), strict=False)
        return [[word[0], kind, word[2:] or None] for kind, words in kinds for word in words.split()]

    assert broken_calls(parsed("a b=1 * c=2"), parsed(parameters)) == broken


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_every_command_takes_the_same_lines(command):
    promised, now = SURFACE["commands"][command], promises.command_lines()[command]
    count = len(promised["arguments"])
    assert len(now["arguments"]) >= count
    assert sum(now["arguments"]) <= sum(promised["arguments"])
    for flag, (was_required, *traits, default) in promised["options"].items():
        is_required, *new_traits, new_default = now["options"][flag]
        assert (is_required <= was_required, new_traits) == (True, traits), flag
        assert was_required or new_default == default, flag
    assert not any(now["options"][flag][0] for flag in now["options"].keys() - promised["options"].keys())


def test_the_json_of_the_quick_commands(mtom, monkeypatch):
    promises.write_inputs(promises.FIXTURES / "core/design.toml")
    shutil.copytree(promises.FIXTURES / "core", "core")
    monkeypatch.setattr("mtom_sim.studies.runner._STUDIES", promises.STAND_IN_STUDY)
    for line, promised in SURFACE["json"].items():
        if line.startswith(QUICK_COMMANDS):
            assert promises.missing_keys(promised, mtom(f"{line} --json").json) == []


def test_the_other_commands_are_asked_for_their_json_elsewhere():
    sources = "".join(path.read_text() for path in Path(__file__).parents[1].glob("cli/test_*.py"))
    asked = re.findall(r'"(\w+) [^"\n]*--json', sources)
    assert {line.split()[0] for line in SURFACE["json"]} <= {*asked, *QUICK_COMMANDS}


def test_the_check_of_json_sees_a_lost_key():
    promised = promises.json_shape(
        {"a": 1, "b": [{"c": 1, "d": 2}], "blocks": {"tx": {"e": 1}}, "f": {"g": 1}}
    )
    value = {"a": 2, "b": [{"c": 1}], "blocks": {"rx": {"new": 1}}, "f": None, "new": 1}
    assert promises.missing_keys(promised, value) == [".b[].d", ".blocks.*.e"]
    assert promises.missing_keys(promised, [value]) == ["the whole value"]
    assert promises.missing_keys(promised, value | {"b": 3, "blocks": {}, "f": {}}) == [".b", ".f.g"]


@pytest.mark.parametrize(("kind", "model"), [("design", Design), ("link", Link)])
def test_files_take_the_same_keys(kind, model):
    assert set(SURFACE["files"][kind]) <= set(promises.file_keys(model))
