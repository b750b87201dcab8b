"""Descriptions of what users rely on. They use the public interface alone, so they run on any release."""

import hashlib
import inspect
import json
import pkgutil
import re
import types
import typing
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from mtom.design import load_design
from mtom.modem.build import build_modem

RELEASE = "d25164b"
FIXTURES = Path(__file__).parent / RELEASE
DESIGNS = {path.stem: path for path in sorted(Path(__file__).parent.glob("designs/*.toml"))}
STAND_IN_STUDY = {"stand-in": lambda findings: findings.about("one", 1, 1, 0)}
# The keys inside these objects are names of blocks, cells or tools, which depend on the input.
_MAPS = ("blocks", "cells", "memories", "memories_in_logic", "tools")


@cache
def stored(name):
    return json.loads((FIXTURES / name).read_text())


def write_inputs(design):
    """A message, its LLRs and a capture, for the recorded command lines."""
    modem, rng = build_modem(load_design(design)), np.random.default_rng(0)
    Path("message").write_text("m" * (modem.code.k // 8))
    np.save("llrs.npy", np.full(modem.code.n, 4.0))
    words = modem.transmitter.transmit(rng.integers(0, 2, modem.code.k, np.uint8))
    np.save("symbols.npy", words)
    np.save("samples.npy", modem.awgn_samples(words, 0, 18, rng))


def _type_of_attribute(owner, name):
    if name in (hints := typing.get_type_hints(owner)):
        return hints[name]
    member = inspect.getattr_static(owner, name)
    if isinstance(member, property | cached_property):
        return typing.get_type_hints(member.fget if isinstance(member, property) else member.func)["return"]
    return getattr(owner, name)


def _alternatives(hint):
    return typing.get_args(hint) if isinstance(hint, types.UnionType) else [hint]


def parameters_of(name):
    """Of `module:function`, or of `module:function.attribute` on its result. Data has None."""
    module, path = name.split(":")
    first, *attributes = path.split(".")
    found, is_data = pkgutil.resolve_name(f"{module}:{first}"), False
    for attribute in attributes:
        owner = found if inspect.isclass(found) else typing.get_type_hints(found)["return"]
        # A result of several types keeps a promise only if each of them does.
        (found,) = {_type_of_attribute(each, attribute) for each in _alternatives(owner)}
        is_data = not inspect.isroutine(found)
    if is_data or (inspect.isclass(found) and issubclass(found, Exception)):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _spelled(each.default)]
        for each in inspect.signature(found).parameters.values()
    ]


def _spelled(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def command_lines():
    """For each command, its arguments in order, and each spelling of its options."""
    from typer.main import get_command

    from mtom_cli.main import app

    def describe(command):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        return {
            "arguments": [each.required for each in arguments],
            "options": {
                flag: [each.required, each.is_flag, each.multiple, repr(each.default)]
                for each in options
                for flag in (*each.opts, *each.secondary_opts)
            },
        }

    group = get_command(app)
    return {"": describe(group)} | {name: describe(each) for name, each in group.commands.items()}


def json_shape(value, is_map=False):
    """The keys of a JSON value, without its data. A list stands as its first entry, and a map has a `*`."""
    if isinstance(value, dict):
        entries = {"*": next(iter(value.values()))} if is_map and value else value
        return {key: json_shape(each, key in _MAPS) for key, each in entries.items()}
    return [json_shape(each) for each in value[:1]] if isinstance(value, list) else None


def missing_keys(promised, value, place=""):
    """Those of the shape `promised` that `value` lacks. Nothing is asked of a null, or of what is empty."""
    if promised is None or (place and value is None):
        return []
    if type(promised) is not type(value):
        return [place or "the whole value"]
    if isinstance(promised, list):
        return missing_keys(promised[0], value[0], f"{place}[]") if promised and value else []
    entries = {"*": next(iter(value.values()), None)} if "*" in promised else value
    return [
        lost
        for key, inner in promised.items()
        for lost in (
            missing_keys(inner, entries[key], f"{place}.{key}") if key in entries else [f"{place}.{key}"]
        )
    ]


def lost_keys(line, value):
    """Of the JSON that a command line gave. The keys of `synth` depend on its target."""

    def kind_of(line):
        return line.split()[0], re.findall(r"--target (\w+)", line)

    shapes = [
        shape for each, shape in stored("surface.json")["json"].items() if kind_of(each) == kind_of(line)
    ]
    # The release refused several SNRs for gmi. They give a list, of which each entry keeps the promise.
    values = value if re.match(r"gmi .*-db \S*[:,]", line) else [value]
    return [key for promised in shapes for each in values for key in missing_keys(promised, each)]


def file_keys(model):
    """The keys that a design or a link file takes, with dots."""
    keys = []
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *typing.get_args(field.annotation))
        inner = [key for kind in kinds if hasattr(kind, "model_fields") for key in file_keys(kind)]
        keys += [f"{name}.{key}" for key in inner] or [name]
    return keys


def verilog_ports(text):
    """Of the first module in a file: the direction and the width of each."""
    head = text[text.index("\nmodule ") :].split(");")[0]
    ports = re.findall(r"(?m)^  (input|output) (?:reg |wire )?(?:signed )?(?:\[(\d+):0\])? *(\w+)", head)
    return {name: f"{direction} {int(high or 0) + 1}" for direction, high, name in ports}


def register_fields(rdl_file):
    """Each field's address, bits, access and reset value, by SystemRDL's own compiler."""
    from systemrdl import RDLCompiler
    from systemrdl.node import FieldNode

    compiler = RDLCompiler()
    compiler.compile_file(str(rdl_file))
    return {
        field.get_path(): f"{field.parent.raw_absolute_address:#x} [{field.msb}:{field.lsb}] "
        f"{field.get_property('sw').name} {field.get_property('reset')} "
        f"{field.parent.array_dimensions} {getattr(field.parent.parent, 'array_stride', None)}"
        for field in compiler.elaborate().top.descendants()
        if isinstance(field, FieldNode)
    }


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def without_comments(text):
    return re.sub(r"(?m)^//.*\n", "", text)


def _random_bytes(label, count):
    """The same in every version of numpy."""
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)


def frames_through(modem):
    """For each profile: its symbols, and what the receiver makes of them at, below and above its SNR."""
    results = []
    for index, profile in enumerate(modem.profiles):
        data = _random_bytes("data", profile.data_length) & 1
        words = modem.transmitter.transmit(modem.message_of(data, index), index)
        results.append(f"profile {index}: symbols {digest(words.astype('<i2').tobytes())}")
        # Twelve uniform numbers add up to nearly a normal one.
        noise = (
            _random_bytes("noise", 12 * words.size).reshape(*words.shape, 12).sum(axis=2) / 256 - 5.9765625
        )
        for margin_db in (-1.5, 0, 1, 3):
            deviation = round((10 ** (-(profile.snr_db + margin_db) / 10) / 2) ** 0.5, 4)
            plane = words * modem.formats["point"].step + deviation * noise
            decoded = modem.receiver.receive(modem.formats["sample"].quantise(plane), index)
            results.append(
                f"at {margin_db:+} dB: message {digest(decoded.message.tobytes())}, "
                f"{decoded.iterations} iterations, converged {bool(decoded.converged)}"
            )
    return results
