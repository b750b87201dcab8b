"""Two steps on Yosys's JSON netlist of an ECP5 design, on its way to nextpnr."""

from collections import defaultdict
from itertools import count
from typing import Any

Module = dict[str, Any]
Cell = dict[str, Any]
_FLIP_FLOP, _BLOCK_RAM = "TRELLIS_FF", "DP16KD"
_WIDEST = 36  # such a RAM gives its one word on the pins of both ports
_PLAIN = {"CEMUX": "1 ", "CLKMUX": "CLK", "GSR": "DISABLED", "LSRMUX": "LSR", "REGSET": "RESET"}


def _plain_enable(cell: Cell | None, pin: str) -> tuple[int | str, bool] | None:
    """Its enable's net and whether that is inverted, if this is the input of a flip-flop without a reset."""
    if cell is None or (cell["type"], pin) != (_FLIP_FLOP, "DI"):
        return None
    settings, pins = cell["parameters"], cell["connections"]
    if (settings["CLKMUX"], settings["LSRMUX"], pins.get("LSR", ["0"])) != ("CLK", "LSR", ["0"]):
        return None
    mode = settings["CEMUX"].strip()
    return ("1", False) if mode == "1" else (pins["CE"][0], mode == "INV")


def use_output_registers(module: Module) -> int:
    """Move flip-flops that only follow a block RAM into it, and count them. Yosys leaves them in the fabric.

    The RAM's own register has the enable OCE and no other, so nothing changes but the timing.
    """
    cells, moved = module["cells"], 0
    readers: defaultdict[int | str, list[tuple[str, str]]] = defaultdict(list)
    for name, cell in cells.items():
        for pin in (pin for pin, flow in cell["port_directions"].items() if flow == "input"):
            for net in cell["connections"].get(pin, ()):
                readers[net].append((name, pin))
    for port in module["ports"].values():
        for net in port["bits"]:
            readers[net].append(("", ""))

    for ram in [cell for cell in cells.values() if cell["type"] == _BLOCK_RAM]:
        pins, is_wide = ram["connections"], int(ram["parameters"]["DATA_WIDTH_A"], 2) == _WIDEST
        for sides in ("AB",) if is_wide else "AB":
            outputs = [pin for pin in pins if pin[:2] == "DO" and pin[2] in sides and pins[pin]]
            loads = {pin: readers[pins[pin][0]] for pin in outputs if readers[pins[pin][0]]}
            enables = {_plain_enable(cells.get(name), pin) for each in loads.values() for name, pin in each}
            enable = enables.pop() if len(enables) == 1 else None
            if enable is None or any(len(each) > 1 for each in loads.values()):
                continue
            for pin, ((name, _),) in loads.items():
                pins[pin] = cells.pop(name)["connections"]["Q"]
            for side in sides:
                pins[f"OCE{side}"], inversion = [enable[0]], {f"OCE{side}MUX": "INV"} if enable[1] else {}
                ram["parameters"] |= {f"REGMODE_{side}": "OUTREG", **inversion}
            moved += len(loads)
    return moved


def register_ports(module: Module) -> None:
    """Leave only the clock and one input as pins, so that a block of any width is routed as part of a chip.

    The inputs come from a shift register, and each output goes to a flip-flop. So their paths are timed too.
    """
    ports, cells = module["ports"], module["cells"]
    pins = (nets for cell in cells.values() for nets in cell["connections"].values())
    known = (*pins, *(each["bits"] for each in (*ports.values(), *module["netnames"].values())))
    fresh = count(1 + max(net for nets in known for net in nets if isinstance(net, int)))
    clock, previous = ports.pop("clk"), next(fresh)
    module["ports"] = {"clk": clock, "serial": {"direction": "input", "bits": [previous]}}
    for name, port in ports.items():
        for place, net in enumerate(port["bits"]):
            if port["direction"] == "input":
                cells[f"{name}_port{place}"], previous = _flip_flop(clock["bits"], previous, net), net
            elif isinstance(net, int):
                cells[f"{name}_port{place}"] = _flip_flop(clock["bits"], net, next(fresh))


def _flip_flop(clock: list[int], source: int, target: int) -> Cell:
    return {
        "type": _FLIP_FLOP,
        "parameters": _PLAIN,
        "port_directions": {"CLK": "input", "DI": "input", "Q": "output"},
        "connections": {"CLK": clock, "DI": [source], "Q": [target]},
    }
