"""The Verilog ports of a component. A file's streams are AXI4-Stream, with tdata padded to whole bytes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Shape, ShapeLike, Value
from amaranth.lib import data, stream, wiring

from mtom_rtl.verilog.described import Fields

_PREFIXES = {"i": "s_axis", "o": "m_axis"}
_VALID, _READY = "a beat is offered", "the beat is taken, if one is offered"


@dataclass(frozen=True)
class Port:
    """`interface` names the group of ports that it belongs to, if any."""

    name: str
    is_input: bool
    value: Value
    width: int
    meaning: str
    interface: str
    fields: Fields | None = None


def ports_of(signature: wiring.Signature, interface: object, *, is_inner: bool = False) -> Iterator[Port]:
    """An array of streams is numbered from 0: `m_axis_0_tdata`. An inner module has a port for each field."""
    for name, member in signature.members.items():
        attribute, meaning = getattr(interface, name), signature.meanings[name]
        is_input, is_stream = member.flow == wiring.In, name in _PREFIXES and not member.is_port
        prefix = _PREFIXES[name] if is_stream and not is_inner else name
        for index, each in enumerate(attribute if member.dimensions else [attribute]):
            own = f"{prefix}_{index}" if member.dimensions else prefix
            if is_stream:
                yield from _stream_ports(own, is_input, each, meaning, is_inner)
            elif member.is_port:
                yield from _data_ports(own, is_input, each, meaning, "", is_inner)
            else:
                yield from _group_ports(own, member.signature, each, meaning, is_inner)


def _group_ports(
    name: str, signature: wiring.Signature, interface: object, meaning: str, is_inner: bool
) -> Iterator[Port]:
    for index, port in enumerate(ports_of(signature, interface, is_inner=is_inner)):
        text = port.meaning if index else f"{meaning}: {port.meaning}"
        yield Port(f"{name}_{port.name}", port.is_input, port.value, port.width, text, name)


def _stream_ports(
    name: str, is_input: bool, port: stream.Interface, meaning: str, is_inner: bool
) -> Iterator[Port]:
    payload, mark = port.payload, "" if is_inner else "t"
    if is_inner:
        yield from _data_ports(name, is_input, payload, meaning, name, is_inner)
    else:
        for field in (each for each in ("data", "user", "last") if each in payload.shape().members):
            word, own = payload[field], payload.shape().described[field][1]
            width = -(-len(Value.cast(word)) // 8) * 8 if field == "data" else len(Value.cast(word))
            text = _with_format(meaning if field == "data" else own, word.shape(), width)
            fields = word.shape() if isinstance(word.shape(), Fields) else None
            yield Port(f"{name}_t{field}", is_input, Value.cast(word), width, text, name, fields)
    yield Port(f"{name}_{mark}valid", is_input, port.valid, 1, _VALID, name)
    yield Port(f"{name}_{mark}ready", not is_input, port.ready, 1, _READY, name)


def _data_ports(
    name: str, is_input: bool, word: Any, meaning: str, interface: str, by_field: bool
) -> Iterator[Port]:
    shape, value = word.shape(), Value.cast(word)
    if by_field and isinstance(shape, Fields):
        for index, (field, (_, own)) in enumerate(shape.described.items()):
            text = own if index else ": ".join(filter(None, [meaning, own]))
            yield from _data_ports(f"{name}_{field}", is_input, word[field], text, interface or name, True)
    else:
        yield Port(name, is_input, value, len(value), _with_format(meaning, shape, len(value)), interface)


def _with_format(meaning: str, shape: ShapeLike, width: int) -> str:
    """A line for the meaning, and one for each thing that the port's declaration does not show."""
    size = Shape.cast(shape).width
    padding = [f"[{width - 1}:{size}] padding"] * (width > size)
    return "\n".join(filter(None, [meaning, *format_lines(shape), *padding]))


def format_lines(shape: ShapeLike) -> Iterator[str]:
    if isinstance(shape, data.ArrayLayout):
        element = Shape.cast(shape.elem_shape)
        kind = f"{'signed ' * element.signed}word"
        if shape.length > 1:
            yield f"{shape.length} {kind}s of {element.width} bits, with the first lowest"
        elif element.signed:
            yield f"a {kind} of {element.width} bits"
        yield from format_lines(shape.elem_shape)
    elif isinstance(shape, data.StructLayout):
        for name, field in shape:
            span = f"{field.offset + field.width - 1}:" * (field.width > 1) + str(field.offset)
            meaning = f": {shape.described[name][1]}" if isinstance(shape, Fields) else ""
            yield f"[{span}] {name}{', signed' * Shape.cast(field.shape).signed}{meaning}"
