"""The Verilog ports of a component: streams become AXI4-Stream, with tdata padded to whole bytes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from amaranth.hdl import Value
from amaranth.lib import stream, wiring

_PREFIXES = {"i": "s_axis", "o": "m_axis"}


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    value: Value
    width: int


def ports_of(signature: wiring.Signature, interface: object) -> Iterator[Port]:
    """An array of streams is numbered from 0: `m_axis_0_tdata`."""
    for name, member in signature.members.items():
        attribute = getattr(interface, name)
        is_input = member.flow == wiring.In
        if member.is_port:
            yield Port(name, is_input, Value.cast(attribute), len(Value.cast(attribute)))
        elif name not in _PREFIXES:
            for port in ports_of(member.signature, attribute):
                yield replace(port, name=f"{name}_{port.name}")
        elif member.dimensions:
            for index, each in enumerate(attribute):
                yield from _stream_ports(f"{_PREFIXES[name]}_{index}", is_input, each)
        else:
            yield from _stream_ports(_PREFIXES[name], is_input, attribute)


def _stream_ports(prefix: str, is_input: bool, port: stream.Interface) -> Iterator[Port]:
    data, user = Value.cast(port.payload.data), Value.cast(port.payload.user)
    yield Port(f"{prefix}_tdata", is_input, data, -(-len(data) // 8) * 8)
    yield Port(f"{prefix}_tuser", is_input, user, len(user))
    yield Port(f"{prefix}_tlast", is_input, port.payload.last, 1)
    yield Port(f"{prefix}_tvalid", is_input, port.valid, 1)
    yield Port(f"{prefix}_tready", not is_input, port.ready, 1)
