"""Steps on Yosys's JSON netlist of an ECP5 design, on its way to nextpnr."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

Module = dict[str, Any]
Cell = dict[str, Any]
_FLIP_FLOP, _BLOCK_RAM, _MULTIPLIER = "TRELLIS_FF", "DP16KD", "MULT18X18D"
_OPERAND_BITS = 18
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


def _readers(module: Module) -> defaultdict[int | str, list[tuple[str, str]]]:
    """By net, each cell and pin that it drives. A port of the module has no names."""
    readers = defaultdict[int | str, list[tuple[str, str]]](list)
    for name, cell in module["cells"].items():
        for pin in (pin for pin, flow in cell["port_directions"].items() if flow == "input"):
            for net in cell["connections"].get(pin, ()):
                readers[net].append((name, pin))
    for port in module["ports"].values():
        for net in port["bits"]:
            readers[net].append(("", ""))
    return readers


def use_output_registers(module: Module) -> int:
    """Move flip-flops that only follow a block RAM into it, and count them. Yosys leaves them in the fabric.

    The RAM's own register has the enable OCE and no other, so nothing changes but the timing.
    """
    cells, moved = module["cells"], 0
    readers = _readers(module)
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


def _registered_outputs(module: Module) -> Iterator[int | str]:
    for ram in (cell for cell in module["cells"].values() if cell["type"] == _BLOCK_RAM):
        for pin, nets in ram["connections"].items():
            if pin[:2] == "DO" and ram["parameters"].get(f"REGMODE_{pin[2]}") == "OUTREG":
                yield from nets


def use_operand_registers(module: Module) -> int:
    """Move the flip-flops before a multiplier into it, and count those that nothing else needs.

    The placer draws flip-flops with an enable toward the others on it, so those are moved. The rest are moved
    only if they follow registers, since the way to the multiplier would lengthen a path through logic.
    nextpnr can time a multiplier only if both operands are registered, or neither.
    """
    cells, spare = module["cells"], set[str]()
    sources = {
        cell["connections"]["Q"][0]: name for name, cell in cells.items() if cell["type"] == _FLIP_FLOP
    }
    registered = {*sources, *_registered_outputs(module)}
    for multiplier in [cell for cell in cells.values() if cell["type"] == _MULTIPLIER]:
        pins = multiplier["connections"]
        feeds = {
            side: {
                pin: sources.get(pins[pin][0], "")
                for pin in (f"{side}{bit}" for bit in range(_OPERAND_BITS))
                if isinstance(pins[pin][0], int)
            }
            for side in "AB"
        }
        enables = [
            {_plain_enable(cells.get(name), "DI") for name in each.values()} for each in feeds.values()
        ]
        chosen = [each.pop() if len(each) == 1 else None for each in enables]
        nets = [each[0] for each in chosen if each is not None and not each[1]]
        if len(nets) < len(feeds):
            continue
        inputs = (cells[name]["connections"]["DI"][0] for each in feeds.values() for name in each.values())
        if "1" in nets and not registered.issuperset(inputs):
            continue
        added: dict[str, list[int | str]] = {"RST0": ["0"]}
        for number, (side, flip_flops) in enumerate(feeds.items()):
            pins |= {pin: cells[name]["connections"]["DI"] for pin, name in flip_flops.items()}
            added |= {f"CE{number}": [nets[number]], "CLK0": module["ports"]["clk"]["bits"]}
            controls = {"CLK": "CLK0", "CE": f"CE{number}", "RST": "RST0"}
            multiplier["parameters"] |= {f"REG_INPUT{side}_{key}": pin for key, pin in controls.items()}
            spare |= set(flip_flops.values())
        pins |= added
        multiplier["port_directions"] |= dict.fromkeys(added, "input")
    readers = _readers(module)
    unread = [name for name in spare if not readers[cells[name]["connections"]["Q"][0]]]
    for name in unread:
        del cells[name]
    return len(unread)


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
