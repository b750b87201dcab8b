import pytest

from mtom_sim.synthesis.ecp5_netlist import register_ports, use_operand_registers, use_output_registers

CLOCK, ENABLE = 2, 3


def cell(kind, parameters, inputs, outputs):
    flows = dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output")
    pins = {pin: [net] for pin, net in (inputs | outputs).items()}
    return {"type": kind, "parameters": parameters, "port_directions": flows, "connections": pins}


def flip_flop(source, target, mode="CE", **pins):
    settings = {"CEMUX": mode, "CLKMUX": "CLK", "LSRMUX": "LSR"}
    return cell(
        "TRELLIS_FF", settings, {"CLK": CLOCK, "CE": ENABLE, "LSR": "0", "DI": source} | pins, {"Q": target}
    )


def module_of(width=18, read_out=(20, 21), **cells):
    parameters = {"DATA_WIDTH_A": f"{width:b}", "REGMODE_A": "NOREG", "REGMODE_B": "NOREG"}
    outputs = {"DOB0": 10, "DOB1": 11, "DOB2": 12, "DOA0": 13}
    ports = {"clk": ("input", [CLOCK]), "enable": ("input", [ENABLE]), "word": ("output", list(read_out))}
    return {
        "ports": {name: {"direction": flow, "bits": nets} for name, (flow, nets) in ports.items()},
        "cells": {"ram": cell("DP16KD", parameters, {"OCEA": "1", "OCEB": "1"}, outputs), **cells},
        "netnames": {},
    }


@pytest.mark.parametrize(
    ("mode", "enable", "inversion"), [("CE", ENABLE, None), ("INV", ENABLE, "INV"), ("1 ", "1", None)]
)
def test_the_flip_flops_behind_a_port_move_into_it_with_their_enable(mode, enable, inversion):
    module = module_of(a=flip_flop(10, 20, mode), b=flip_flop(11, 21, mode))
    assert use_output_registers(module) == 2
    (ram,) = module["cells"].values()
    assert [ram["connections"][pin] for pin in ("DOB0", "DOB1", "OCEB", "OCEA")] == [
        [20],
        [21],
        [enable],
        ["1"],
    ]
    assert [ram["parameters"].get(key) for key in ("REGMODE_A", "REGMODE_B", "OCEBMUX")] == [
        "NOREG",
        "OUTREG",
        inversion,
    ]


@pytest.mark.parametrize(
    "module",
    [
        module_of(a=flip_flop(10, 20), b=flip_flop(11, 21, LSR=4)),
        module_of(a=flip_flop(10, 20), b=flip_flop(11, 21, CE=4)),
        module_of(a=flip_flop(10, 20), b=flip_flop(11, 21, "INV")),
        module_of(a=flip_flop(10, 20), b=flip_flop(10, 21)),
        module_of(a=flip_flop(10, 20), b=cell("LUT4", {}, {"A": 11}, {"Z": 21})),
        module_of(read_out=(20, 11), a=flip_flop(10, 20)),
        module_of(36, read_out=(20, 13), a=flip_flop(10, 20)),
    ],
)
def test_nothing_moves_if_any_bit_would_change(module):
    before = repr(module)
    assert (use_output_registers(module), repr(module)) == (0, before)


def test_every_port_but_the_clock_gets_a_flip_flop():
    module = module_of()
    register_ports(module)
    pins = {name: each["connections"] for name, each in module["cells"].items()}
    assert list(module["ports"]) == ["clk", "serial"]
    assert pins["enable_port0"] == {"CLK": [CLOCK], "DI": module["ports"]["serial"]["bits"], "Q": [ENABLE]}
    assert [pins[f"word_port{bit}"]["DI"] for bit in (0, 1)] == [[20], [21]]


def multiplying(**flip_flops):
    """Its operands' lowest bits are the nets 20 and 21, and the port `word` reads 21 too."""
    constants = {f"{side}{bit}": "0" for side in "AB" for bit in range(1, 18)}
    product = cell("MULT18X18D", {}, {"A0": 20, "B0": 21, **constants}, {"P0": 30})
    return module_of(read_out=[21], product=product, **flip_flops)


def test_the_operands_flip_flops_move_into_a_multiplier_with_their_enables():
    module = multiplying(a=flip_flop(10, 20), b=flip_flop(11, 21, CE=4))
    assert use_operand_registers(module) == 1
    assert set(module["cells"]) == {"ram", "product", "b"}
    product = module["cells"]["product"]
    pins = [product["connections"][pin] for pin in ("A0", "B0", "A1", "CE0", "CE1", "CLK0", "RST0")]
    assert pins == [[10], [11], ["0"], [ENABLE], [4], [CLOCK], ["0"]]
    assert [product["parameters"][f"REG_INPUT{side}_CE"] for side in "AB"] == ["CE0", "CE1"]


def test_flip_flops_without_an_enable_move_if_they_follow_flip_flops():
    before = {"first_a": flip_flop(10, 40, "1 "), "first_b": flip_flop(11, 41, "1 ")}
    module = multiplying(a=flip_flop(40, 20, "1 "), b=flip_flop(41, 21, "1 "), **before)
    assert use_operand_registers(module) == 1
    pins = module["cells"]["product"]["connections"]
    assert [pins[pin] for pin in ("A0", "B0", "CE0", "CE1")] == [[40], [41], ["1"], ["1"]]


def test_so_do_those_that_follow_a_block_rams_own_register():
    module = multiplying(a=flip_flop(10, 20, "1 "), b=flip_flop(11, 21, "1 "))
    assert use_operand_registers(module) == 0
    module["cells"]["ram"]["parameters"]["REGMODE_B"] = "OUTREG"
    assert use_operand_registers(module) == 1


@pytest.mark.parametrize(
    "other",
    [
        {},
        *(
            {"b": each}
            for each in (flip_flop(11, 21, LSR=4), flip_flop(11, 21, "INV"), flip_flop(11, 21, "1 "))
        ),
    ],
)
def test_a_multiplier_stays_as_it_is_unless_both_operands_can_move(other):
    module = multiplying(a=flip_flop(10, 20), **other)
    assert use_operand_registers(module) == 0
    assert module == multiplying(a=flip_flop(10, 20), **other)
