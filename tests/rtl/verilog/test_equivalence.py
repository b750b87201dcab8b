"""Each file that we write against the netlist that Amaranth itself makes of the same component."""

import pytest
from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, Fragment, Signal

from mtom_rtl.export import SERIAL_SELFTEST, component_of, export_library
from mtom_rtl.modem.blocks import BLOCKS, FRAMING_BLOCKS, OUTER_BLOCKS, VORONOI_BLOCKS
from mtom_rtl.verilog.library import Library
from mtom_rtl.verilog.ports import ports_of
from proving import equals_netlist
from support import (
    TOY_CODE,
    framed_modem,
    lean_modem,
    matched_modem,
    modem_of,
    newer_rules_modem,
    outer_modem,
    selftest_modem,
    standard_modem,
    toy_modem,
    wide_modem,
)

pytestmark = pytest.mark.regress


class AmaranthLibrary(Library):
    """Its sources are RTLIL, with the same ports and the same instances of other files and of memories."""

    def _convert(self, name, part):
        self._unfinished.append((name, []))
        fragment = Fragment.get(part, self)
        self._unfinished.pop()
        has_reset = part.needs_reset or any(each.is_signature for each in part.signature.members.values())
        fragment.add_domains(domain := ClockDomain("sync", reset_less=not has_reset))
        pins = {"clk": domain.clk} | ({"rst": domain.rst} if has_reset else {})
        for port in ports_of(part.signature, part):
            pins[port.name] = pin = Signal(port.width, name="pin")
            fragment.add_statements(
                "comb", port.value.eq(pin) if port.is_input else pin.eq(port.value.as_unsigned())
            )
        return rtlil.convert(fragment, name, self, ports=[(port, pin, None) for port, pin in pins.items()])


def netlists(modem, blocks):
    ours = export_library(modem, [each for each in blocks if each != SERIAL_SELFTEST])
    library = AmaranthLibrary(modem.name, ours.macro)
    for block in blocks:
        library.add(block, lambda block=block: component_of(modem, block))
    return ours.sources, {name: text for name, text in library.sources.items() if not name.endswith("_ram")}


def tiled_table_modem():
    keys = {
        "demapper": {"rule": "table", "grid": "fxp-u4/3"},
        "memories": {"macro_words": 64, "macro_bits": 20},
    }
    return modem_of({"constellation": "qam16"}, code=TOY_CODE, check_rule="offset-min-sum", **keys)


@pytest.mark.parametrize(
    ("modem_for", "blocks"),
    [
        (toy_modem, BLOCKS + VORONOI_BLOCKS),
        (outer_modem, OUTER_BLOCKS),
        (framed_modem, FRAMING_BLOCKS),
        (standard_modem, ["interleaver", "dummy_mux", "deinterleaver", *FRAMING_BLOCKS, "pulse_shaper"]),
        (newer_rules_modem, ["rx"]),
        (lean_modem, ["decoder"]),
        (tiled_table_modem, BLOCKS),
        (wide_modem, ["tx", "rx"]),
        (matched_modem, ["matcher", "dematcher"]),
        (selftest_modem, ["selftest", SERIAL_SELFTEST]),
    ],
)
def test_every_file_has_the_logic_of_amaranths_own_netlist(modem_for, blocks, prover, tmp_path):
    sources, theirs = netlists(modem_for(), blocks)
    assert len(theirs) > 1
    assert [name for name in theirs if not equals_netlist(tmp_path, sources, theirs[name], name)] == []


@pytest.mark.parametrize(
    ("right", "wrong"), [("~spare_is_full", "spare_is_full"), (".read(advance)", ".read(1'b1)")]
)
def test_a_change_to_the_logic_or_to_an_instance_is_found(right, wrong, prover, tmp_path):
    sources, theirs = netlists(toy_modem(), ["dummy_mux"])
    text = sources["modem_dummy_mux"]
    assert right in text
    changed = sources | {"modem_dummy_mux": text.replace(right, wrong)}
    assert not equals_netlist(tmp_path, changed, theirs["modem_dummy_mux"], "modem_dummy_mux")
