"""The attributes that vendors' tools need. Each tool ignores the others'."""

from collections.abc import Sequence

from mtom_rtl.verilog.ports import Port

_REGISTER_PORT = "s_axil"
_MOST_BUSES = 3  # a stream for each label position is left to be known by its names
# Vivado, Quartus and Synplify read these on a register, and Yosys reads the first on its always block.
KEEP, KEEP_APART = "(* keep *)", '(* keep = "true", dont_merge, syn_preserve = 1 *)'
# For Yosys, for Quartus ("ramstyle" in its help), for Synplify and for Vivado (UG901).
_NO_COLLISION = (
    'no_rw_check, ramstyle = "no_rw_check", syn_ramstyle = "no_rw_check", rw_addr_collision = "no"'
)


def memory_attributes(*, is_shallow: bool) -> str:
    """No read that matters meets a write, so no tool needs to add a bypass."""
    return f'(* ram_style = "{"distributed" if is_shallow else "auto"}", {_NO_COLLISION} *)'


def interface_attributes(ports: Sequence[Port]) -> dict[str, list[str]]:
    """By port, for Vivado's block designs (UG994), which would otherwise guess the polarity of rst."""
    buses = {port.interface: None for port in ports if "_axi" in port.interface}
    buses = buses if len(buses) <= _MOST_BUSES else {}
    clocked = [f"ASSOCIATED_BUSIF {':'.join(buses)}"] * bool(buses) + ["ASSOCIATED_RESET rst"]
    found = {
        "clk": _described("signal:clock", "clk CLK", ", ".join(clocked)),
        "rst": _described("signal:reset", "rst RST", "POLARITY ACTIVE_HIGH"),
    }
    for port in (port for port in ports if port.interface in buses):
        role = port.name.removeprefix(f"{port.interface}_").upper()
        kind = "interface:aximm" if port.interface == _REGISTER_PORT else "interface:axis"
        found[port.name] = _described(
            kind, f"{port.interface} {role}", "PROTOCOL AXI4LITE" * (role == "AWADDR")
        )
    return found


def _described(kind: str, place: str, parameters: str) -> list[str]:
    info = f'X_INTERFACE_INFO = "xilinx.com:{kind}:1.0 {place}"'
    return [info, *[f'X_INTERFACE_PARAMETER = "{parameters}"'] * bool(parameters)]
