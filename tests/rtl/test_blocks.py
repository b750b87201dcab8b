"""The exported Verilog of each block and both tops against the model."""

import re
from functools import cache

import numpy as np
import pytest

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation, Mirror
from mtom.constellation.qam import qam
from mtom.fec.check_node import CHECK_RULES
from mtom.fec.codes import CODE_NAMES
from mtom.modem.demapper import METRIC_RULES
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.shaping.recipes import shape
from mtom_rtl.export import BLOCKS, RX_BLOCKS, TX_BLOCKS, VORONOI_BLOCKS, export_verilog
from mtom_sim.benches.decoder import cycles_per_iteration
from mtom_sim.simulator import simulate
from mtom_sim.verify import plan_for
from support import (
    OTHER_TOY_CODE,
    TOY_CODE,
    assert_block_equals_model,
    assert_scenario_passes,
    modem_of,
    toy_modem,
    verilog_of,
)

MIXED_CODES = ("normal-3/4", "short-1/2", "short-8/9")


@cache
def irregular_modem():
    return modem_of(
        {"dummy_bits": 1.45}, {"constellation": "qam256"}, code="dvbs2-short-5/6", lanes=90, iterations=10
    )


@pytest.mark.xdist_group("large")
def test_four_diagonals_and_a_short_code_at_360_lanes(verilator):
    profile = {"constellation": "qam16", "group_order": "spread"}
    modem = modem_of(
        profile,
        profile | {"code": "dvbs2-short-3/4"},
        code="dvbs2-normal-5/6",
        lanes=360,
        iterations=10,
        message_bytes=5,
    )
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoders[0].schedule.program.cycles_per_iteration
    assert_block_equals_model(modem, "encoder", verilator)


@pytest.mark.xdist_group("toy")
@pytest.mark.parametrize(
    "block", [*TX_BLOCKS, "tx", *RX_BLOCKS, pytest.param("rx", marks=pytest.mark.regress)]
)
def test_each_block_under_icarus(block, icarus):
    assert_block_equals_model(toy_modem(), block, icarus)


@pytest.mark.xdist_group("toy")
def test_no_x_leaves_the_receiver_after_power_up_or_a_reset(icarus):
    assert_scenario_passes(toy_modem(), "rx", icarus, "reset")


# Under Verilator the encoder and decoder run above, and the tops in the tests of `mtom verify`.
@pytest.mark.xdist_group("toy")
@pytest.mark.parametrize("block", [name for name in BLOCKS if name not in ("encoder", "decoder", "tx", "rx")])
def test_each_block_under_verilator(block, verilator):
    assert_block_equals_model(toy_modem(), block, verilator)


def min_sum_modem():
    formats = {"llr": "fxp-s5/1"}
    return modem_of(
        {"constellation": "qam4"}, code=TOY_CODE, iterations=5, check_rule="offset-min-sum", formats=formats
    )


def test_the_min_sum_decoder_with_short_words(icarus):
    assert_scenario_passes(min_sum_modem(), "decoder", icarus, "back_to_back")


@pytest.mark.regress
def test_the_min_sum_decoder_in_every_scenario(icarus):
    assert_block_equals_model(min_sum_modem(), "decoder", icarus)


@pytest.mark.parametrize("kind", ["asymmetric", "signs last", "qpsk", "merged max-log"])
def test_demapper_on_other_constellations_and_formats(kind, icarus, tmp_path, rng):
    points, mirror, formats = {
        "asymmetric": (
            rng.normal(size=8) + 1j * rng.normal(size=8),
            None,
            {"point": "fxp-s6/3", "scale": "fxp-u9/2"},
        ),
        "signs last": (
            qam(4).points.reshape([2] * 4).T.ravel(),
            Mirror(3, 2),
            {"sample": "fxp-s16/12", "llr": "fxp-s9/4"},
        ),
        "merged max-log": (qam(4).widened(5).points, Mirror(0, 1), {}),
        "qpsk": (
            qam(2).points,
            Mirror(0, 1),
            {"sample": "fxp-s4/2", "metric": "fxp-s20/3", "scale": "fxp-u4/0"},
        ),
    }[kind]
    save_constellation(Constellation.of(points), tmp_path / "points.csv")
    modem = modem_of(
        {"constellation": str(tmp_path / "points.csv"), "snr_db": 10},
        code=TOY_CODE,
        formats=formats,
        registers={"rewritable": kind not in ("merged max-log", "qpsk")},
        demapper={"rule": "max-log" if "max-log" in kind else "max-star"},
    )
    assert modem.receiver.demapper.mirror == mirror
    assert_block_equals_model(modem, "demapper", icarus)


@pytest.mark.parametrize(
    ("block", "symbols", "demapper"),
    [
        ("mapper", 4, {}),
        ("demapper", 2, {}),
        ("demapper", 4, {"rule": "table"}),
        ("demapper", 1, {"rule": "table", "fold": False, "grid": "fxp-u3/2"}),
    ],
)
def test_several_symbols_a_clock_and_the_table_demapper(block, symbols, demapper, icarus):
    shared = {"constellation": ["qam16", "qam8"], "dummy_bits": 0.4, "time_sharing": True}
    modem = modem_of(shared, code=TOY_CODE, symbols_per_clock=symbols, demapper=demapper)
    assert_block_equals_model(modem, block, icarus)
    assert bool(demapper) == (" * " not in verilog_of(modem, block)[f"modem_{block}"]) or block == "mapper"


@pytest.mark.parametrize("block", ["mapper", "demapper"])
@pytest.mark.parametrize("kind", ["GS-32", "PS-32", "PAS-64"])
def test_the_rivals_constellations(kind, block, icarus, tmp_path):
    profile = {"constellation": "qam32" if kind == "PS-32" else "qam64", "entropy": 4.5}
    if kind == "GS-32":
        save_constellation(shape(5, snr_db=12, recipe="pairwise"), tmp_path / "points.csv")
        profile = {"constellation": str(tmp_path / "points.csv"), "group_order": "spread"}
    rule = "max-star" if kind == "GS-32" else "table"
    modem = modem_of(profile, code="dvbs2-short-8/9", demapper={"rule": rule}, registers={"slots": 1})
    assert_block_equals_model(modem, block, icarus)


@pytest.mark.regress
@pytest.mark.parametrize("profile", [10, 11, {"constellation": "qam256", "entropy": 6.4}], ids=str)
def test_large_shaped_tables_and_pas(profile, verilator, tmp_path):
    blocks = ["mapper", "demapper", *["tx", "rx"] * isinstance(profile, dict)]
    if isinstance(profile, int):
        save_constellation(shape(profile, snr_db=28), tmp_path / "points.csv")
        profile = {"constellation": str(tmp_path / "points.csv")}
    modem = modem_of(profile, code="dvbs2-short-5/6", demapper={"rule": "table"})
    for block in blocks:
        assert_block_equals_model(modem, block, verilator)


@pytest.mark.parametrize("block", VORONOI_BLOCKS)
@pytest.mark.parametrize(("scale", "simulator_name"), [(8, "verilator"), (4, "icarus"), (256, "icarus")])
def test_the_e8_blocks(scale, simulator_name, block, request):
    modem = modem_of(
        {"constellation": "qam4", "group_order": "spread"}, code=TOY_CODE, voronoi={"scale": scale}
    )
    assert_block_equals_model(modem, block, request.getfixturevalue(simulator_name))
    assert " * " not in verilog_of(modem, block)[f"modem_{block}"]


SHAPED_AXES = {14: (8, 8, 8, 8, 8, 4, 4, 4, 4, 2, 2, 1, 1, 1, 1), 12: (8, 8, 4, 4, 4, 2, 1, 1), 6: (2, 1, 1)}


@pytest.mark.parametrize(
    ("bits", "block", "fold"),
    [
        (6, "mapper", True),
        (6, "demapper", True),
        (6, "demapper", False),
        *(
            pytest.param(bits, block, True, marks=pytest.mark.regress)
            for bits in (12, 14)
            for block in ("mapper", "demapper", "tx", "rx")
        ),
    ],
)
def test_dyadic_labels_with_a_table_for_each_axis(bits, block, fold, icarus, verilator, tmp_path):
    save_constellation(AxisLabelling(SHAPED_AXES[bits]).constellation, tmp_path / "points.csv")
    profile = {"constellation": str(tmp_path / "points.csv"), "group_order": "spread"}
    modem = modem_of(profile, code="dvbs2-short-2/5", demapper={"rule": "axes", "fold": fold}, iterations=12)
    assert modem.registers.points.count == 1 << bits // 2
    assert_block_equals_model(modem, block, icarus if bits == 6 else verilator)


def test_a_table_demapper_whose_roms_are_too_deep_for_a_case(icarus):
    keys = {"demapper": {"rule": "table", "grid": "fxp-u8/7"}, "registers": {"rewritable": False}}
    modem = modem_of({"constellation": "qam16"}, code=TOY_CODE, **keys)
    assert_block_equals_model(modem, "demapper", icarus)
    assert "case (read_address)" not in verilog_of(modem, "demapper")["modem_demapper"]


def test_a_transmitter_with_fixed_profiles_refuses_every_write(icarus):
    profile = {"constellation": "qam64", "dummy_bits": 0.3}
    modem = modem_of(profile, code=OTHER_TOY_CODE, registers={"rewritable": False}, symbols_per_clock=2)
    assert_block_equals_model(modem, "tx", icarus)
    assert "initial" not in verilog_of(modem, "tx")["modem_serial_mapper"]


@pytest.mark.parametrize("top", ["tx", "deinterleaver"])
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
@pytest.mark.parametrize(("index", "code"), list(enumerate(CODE_NAMES)))
def test_every_code_through_encoder_and_decoder(index, code, verilator):
    modem = modem_of({"constellation": "qam4"}, code=code, lanes=(45, 90, 180, 360)[index % 4], iterations=8)
    assert_block_equals_model(modem, "encoder", verilator)
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoders[0].schedule.program.cycles_per_iteration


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
