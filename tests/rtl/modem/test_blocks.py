"""The exported Verilog of each block and both tops against the model."""

import re
from functools import cache

import numpy as np
import pytest

from mtom.fec.check_node import CHECK_RULES
from mtom.mapping.demapper import METRIC_RULES
from mtom_rtl.export import export_verilog
from mtom_rtl.modem.blocks import BLOCKS
from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.simulator import simulate
from support import (
    OTHER_TOY_CODE,
    TOY_CODE,
    assert_block_equals_model,
    assert_scenario_passes,
    long,
    modem_of,
    newer_rules_modem,
    toy_modem,
    verilog_of,
)

MIXED_CODES = ("normal-3/4", "short-1/2", "short-8/9")


@cache
def irregular_modem():
    return modem_of(
        {"dummy_bits": 1.45}, {"constellation": "qam256"}, code="dvbs2-short-5/6", lanes=90, iterations=10
    )


# Under Verilator, the encoder and the decoder run in fec/, and the tops in the tests of `mtom verify`.
@pytest.mark.xdist_group("toy")
@pytest.mark.parametrize("block", [long(each) if each in ("decoder", "rx") else each for each in BLOCKS])
def test_each_block_under_icarus(block, icarus):
    assert_block_equals_model(toy_modem(), block, icarus)


@pytest.mark.slow
@pytest.mark.xdist_group("toy")
def test_no_x_leaves_the_receiver_after_power_up_or_a_reset(icarus):
    assert_scenario_passes(toy_modem(), "rx", icarus, "reset")


@pytest.mark.parametrize(
    ("block", "simulator"),
    [
        pytest.param("rx", "verilator", marks=pytest.mark.slow),
        long("decoder", "verilator"),
        long("rx", "icarus"),
    ],
    indirect=["simulator"],
)
def test_the_newer_rules_together(block, simulator):
    assert_block_equals_model(newer_rules_modem(), block, simulator)


@pytest.mark.slow
def test_a_transmitter_with_fixed_profiles_refuses_every_write(icarus):
    profile = {"constellation": "qam64", "dummy_bits": 0.3}
    modem = modem_of(profile, code=OTHER_TOY_CODE, registers={"rewritable": False}, symbols_per_clock=2)
    assert_block_equals_model(modem, "tx", icarus)
    assert "initial" not in verilog_of(modem, "tx")["modem_serial_mapper"]


@pytest.mark.slow
@pytest.mark.parametrize("top", [long("tx"), "deinterleaver"])
def test_runs_that_start_and_end_anywhere_in_a_word(top, verilator):
    # 719 symbols leave 5 shared bits, and 720 none. The rest put the borders on many different lanes.
    lengths = [719, 720, 721, 675, 676, 674, 899, 3599, 3600]
    profiles = [
        {"constellation": "qam64", "net_rate": TOY_CODE.k / symbols, "snr_db": 20} for symbols in lengths
    ]
    modem = modem_of(*profiles, code=TOY_CODE, message_bytes=3, scramble=False)
    assert [profile.frame.symbols for profile in modem.profiles] == lengths
    assert modem.transmitter.is_gapless
    assert_block_equals_model(modem, top, verilator)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_no_read_that_matters_meets_a_write(top, verilator):
    def spoiled(text):
        collides = r"(\1) && \2 == read_address ? ~\3 : \3;"
        pair = r"if \((write\S*)\) \w+\[(write_address)\] <= write_data;\n"
        pair += r"    if \(read\) \S+ <= (\w+\[read_address\]);"
        return re.sub(
            pair, lambda lines: lines[0].removesuffix(f"{lines[3]};") + lines.expand(collides), text
        )

    modem = toy_modem()
    sources = {name: spoiled(text) for name, text in export_verilog(modem, [top]).items()}
    assert all("? ~words[" in sources[f"modem_{name}"] for name in ("ram", "shallow_ram", top))
    outcomes = simulate(sources, f"modem_{top}", plan_for(modem, top, 0), verilator)
    assert [each.failure for each in outcomes] == [""] * len(outcomes) != []


@pytest.mark.regress
@pytest.mark.parametrize("block", BLOCKS)
def test_each_block_on_an_irregular_short_code(block, simulator):
    assert_block_equals_model(irregular_modem(), block, simulator)


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(11))
def test_random_designs(seed, verilator):
    rng, bits = np.random.default_rng(seed), seed + 2
    llr_bits, fraction = int(rng.integers(4, 9)), int(rng.integers(0, 3))
    profiles = [
        {
            "constellation": f"qam{1 << bits}",
            "dummy_bits": float(rng.choice([0, 1, rng.uniform(0, bits - 1)])),
            "code": code,
            "group_order": rng.permutation(code.groups).tolist(),
        }
        for code in [TOY_CODE, *rng.choice([TOY_CODE, OTHER_TOY_CODE], rng.integers(3))]
    ]
    modem = modem_of(
        *profiles,
        code=TOY_CODE,
        lanes=int(rng.choice([45, 90, 180])),
        iterations=int(rng.integers(1, 12)),
        demapper={"rule": "table" if bits > 8 or seed == 3 else METRIC_RULES[seed % 4 == 2]},
        registers={"rewritable": seed % 5 != 4},
        check_rule=CHECK_RULES[seed % 3 == 1],
        message_bytes=int(rng.choice([1, 3, 5, 9, 15, 45])),
        formats={"llr": f"fxp-s{llr_bits}/{fraction}", "message": f"fxp-s{rng.integers(4, 9)}/{fraction}"},
    )
    assert_block_equals_model(modem, "tx", verilator, seed)
    assert_block_equals_model(modem, "rx", verilator, seed)


@pytest.mark.regress
@pytest.mark.parametrize("block", ["tx", "rx"])
def test_normal_and_short_codes_in_one_core(block, verilator):
    profiles = [
        {"constellation": "qam64", "dummy_bits": 0.5, "code": f"dvbs2-{code}"} for code in MIXED_CODES
    ]
    assert_block_equals_model(modem_of(*profiles, lanes=90, iterations=6), block, verilator)
