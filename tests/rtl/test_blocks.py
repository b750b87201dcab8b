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
from mtom.modem.demapper import DEMAPPER_RULES
from mtom_rtl.export import BLOCKS, export_verilog
from mtom_sim.benches.decoder import cycles_per_iteration
from mtom_sim.simulator import simulate
from mtom_sim.verify import plan_for
from support import TOY_CODE, assert_block_equals_model, modem_of


@cache
def toy_modem():
    return modem_of(
        {"constellation": "qam64", "dummy_bits": 1.45},
        {"constellation": "qam64"},
        {"constellation": ["qam32", "qam16"], "dummy_bits": 1.7, "time_sharing": True},
        code=TOY_CODE,
        iterations=5,
    )


@cache
def irregular_modem():
    return modem_of(
        {"dummy_bits": 1.45}, {"constellation": "qam256"}, code="dvbs2-short-5/6", lanes=90, iterations=10
    )


@pytest.mark.xdist_group("large")
def test_four_diagonals_at_360_lanes(verilator):
    modem = modem_of(
        {"constellation": "qam16"}, code="dvbs2-normal-5/6", lanes=360, iterations=10, message_bytes=5
    )
    outcomes = assert_block_equals_model(modem, "decoder", verilator)
    assert cycles_per_iteration(outcomes) == modem.receiver.decoder.schedule.program.cycles_per_iteration
    assert_block_equals_model(modem, "encoder", verilator)


@pytest.mark.xdist_group("toy")
@pytest.mark.parametrize("block", BLOCKS)
def test_each_block_under_icarus(block, icarus):
    assert_block_equals_model(toy_modem(), block, icarus)


# Under Verilator the encoder and decoder run above, and the tops in the tests of `mtom verify`.
@pytest.mark.xdist_group("toy")
@pytest.mark.parametrize("block", [name for name in BLOCKS if name not in ("encoder", "decoder", "tx", "rx")])
def test_each_block_under_verilator(block, verilator):
    assert_block_equals_model(toy_modem(), block, verilator)


def test_the_min_sum_decoder_with_short_words(icarus):
    formats = {"llr": "fxp-s5/1"}
    modem = modem_of(
        {"constellation": "qam4"}, code=TOY_CODE, iterations=5, check_rule="offset-min-sum", formats=formats
    )
    assert_block_equals_model(modem, "decoder", icarus)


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
        demapper={"rule": "max-log" if "max-log" in kind else "max-star"},
    )
    assert modem.receiver.demapper.mirror == mirror
    assert_block_equals_model(modem, "demapper", icarus)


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
    def spoil(module):
        for enable, ram, address in re.findall(r"if \((.*)\)\n +(\w+)\[(.*)\] <= ", module[0]):
            spoiled.append(ram)
            read = rf"<= ({ram}\[(.*)\]);"
            module = [re.sub(read, rf"<= {enable} && (\2) == ({address}) ? ~\1 : \1;", module[0])]
        return module[0]

    spoiled, modem = [], toy_modem()
    sources = {
        name: re.sub(r"(?s)\nmodule .*?\nendmodule", spoil, text)
        for name, text in export_verilog(modem, [top]).items()
    }
    assert "codewords" in spoiled
    assert "? ~codewords[" in "".join(sources.values())
    assert [
        each.failure for each in simulate(sources, f"modem_{top}", plan_for(modem, top, 0), verilator)
    ] == [""] * 4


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
    assert cycles_per_iteration(outcomes) == modem.receiver.decoder.schedule.program.cycles_per_iteration


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(11))
def test_random_designs(seed, verilator):
    rng, bits = np.random.default_rng(seed), seed + 2
    llr_bits, fraction = int(rng.integers(4, 9)), int(rng.integers(0, 3))
    profiles = [
        {
            "constellation": f"qam{1 << bits}",
            "dummy_bits": float(rng.choice([0, 1, rng.uniform(0, bits - 1)])),
            "group_order": rng.permutation(TOY_CODE.groups).tolist(),
        }
        for _ in range(rng.integers(1, 4))
    ]
    modem = modem_of(
        *profiles,
        code=TOY_CODE,
        lanes=int(rng.choice([45, 90, 180])),
        iterations=int(rng.integers(1, 12)),
        demapper={"rule": DEMAPPER_RULES[seed % 4 == 2]},
        check_rule=CHECK_RULES[seed % 3 == 1],
        message_bytes=int(rng.choice([1, 3, 5, 9, 15, 45])),
        formats={"llr": f"fxp-s{llr_bits}/{fraction}", "message": f"fxp-s{rng.integers(4, 9)}/{fraction}"},
    )
    assert_block_equals_model(modem, "tx", verilator, seed)
    assert_block_equals_model(modem, "rx", verilator, seed)
