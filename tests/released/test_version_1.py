"""A design of format version 1 gives the modem that it gave in the release."""

import tomllib
from functools import cache

import pytest

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.resolved import resolved_files
from mtom_rtl.export import component_of
from mtom_rtl.modem.blocks import block_latencies
from mtom_rtl.verilog.ports import ports_of
from mtom_sim.error_rates import error_rates
from mtom_sim.handover.register_files import image_hex, system_rdl, whole_image
from released import promises

BEHAVIOUR = promises.stored("behaviour.json")
pytestmark = [pytest.mark.parametrize("name", BEHAVIOUR), pytest.mark.xdist_group("released")]


@cache
def modem_of(name):
    return build_modem(load_design(promises.DESIGNS[name]))


def only_keys_of(promised, value):
    """Later releases may name further keys."""
    if isinstance(promised, dict):
        return {key: only_keys_of(each, value[key]) for key, each in promised.items()}
    return list(map(only_keys_of, promised, value)) if isinstance(promised, list) else value


def test_the_defaults(name):
    modem, promised = modem_of(name), BEHAVIOUR[name]
    files = resolved_files(modem.design, modem, "design.toml")
    assert only_keys_of(promised["design"], tomllib.loads(files["design.toml"])) == promised["design"]
    schedules = sorted(each for each in files if each.endswith(".json"))
    assert [promises.digest(files[each].encode()) for each in schedules] == promised["schedules"]


def test_the_ports(name):
    for block, promised in BEHAVIOUR[name]["ports"].items():
        component = component_of(modem_of(name), block)
        component._MustUse__silence = True  # only its signature is wanted
        ports = {
            port.name: f"{'input' if port.is_input else 'output'} {port.width}"
            for port in ports_of(component.signature, component)
        }
        assert ports | {"clk": "input 1", "rst": "input 1"} == promised, block


def test_the_latencies_that_the_release_documented(name):
    promised = {"dummy_mux": 3, "mapper": 2, "dummy_removal": 4, "e8_encoder": 9, "e8_decoder": 3}
    assert only_keys_of(promised, block_latencies(modem_of(name))) == promised


def test_the_register_map_its_build_and_its_image(name, tmp_path):
    modem, promised = modem_of(name), BEHAVIOUR[name]
    (tmp_path / "map.rdl").write_text(system_rdl(modem), encoding="utf-8")
    assert promises.register_fields(tmp_path / "map.rdl") == promised["registers"]
    image = image_hex(modem, whole_image(modem), "") if modem.registers.rewritable else ""
    assert promises.digest(promises.without_comments(image).encode()) == promised["image"]


def test_the_output_bits_and_iteration_counts(name):
    assert promises.frames_through(modem_of(name)) == BEHAVIOUR[name]["frames"]


def test_the_frames_of_ber(name):
    """If these change, so must FRAMES_REVISION, or checkpoints would mix two kinds of frames."""
    promised = BEHAVIOUR[name]["error_rate"]
    (rate,) = error_rates(
        load_design(promises.DESIGNS[name]), [promised["snr_db"]], frames=promised["frames"]
    )
    assert (rate.bit_errors, rate.mean_iterations) == (promised["bit_errors"], promised["mean_iterations"])
