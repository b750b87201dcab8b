"""The outer code's Verilog against the model."""

from functools import partial

import pytest

from mtom.fec.bch import Bch
from mtom.fec.codes import load_code
from mtom.fec.galois import NORMAL_FIELD, SHORT_FIELD
from mtom.fec.scrambler import Scrambler
from mtom_rtl.fec.bch_decoder import BchDecoder, searched_bits
from mtom_rtl.fec.bch_encoder import BchEncoder
from mtom_rtl.modem.blocks import OUTER_BLOCKS
from mtom_rtl.verilog.library import Library
from mtom_sim.benches.bch import scenarios_to_check, scenarios_to_encode
from mtom_sim.simulation.scenario import Plan
from mtom_sim.simulation.simulator import simulate
from support import assert_block_equals_model, long, outer_modem

EVERY_KIND = [Bch(field, errors, 720) for field in (NORMAL_FIELD, SHORT_FIELD) for errors in (8, 10, 12)]
REAL = [
    Bch.of(load_code(f"dvbs2-{name}")) for name in ("normal-9/10", "normal-3/4", "normal-5/6", "short-1/4")
]
CASES = [
    (EVERY_KIND, 1, 8),
    long(EVERY_KIND, 3, 8),
    long(EVERY_KIND[:1], 3, 12),
    long(EVERY_KIND[4:], 45, 12),
    long(REAL, 1, 8),
    long(REAL, 3, 12),
]


def assert_passes(block, build, scenarios, simulator):
    library = Library("outer")
    library.add(block, build)
    outcomes = simulate(library.sources, f"outer_{block}", Plan(block, 0, scenarios), simulator)
    assert [each.failure for each in outcomes] == [""] * len(scenarios)


@pytest.mark.parametrize(("codes", "message_bytes", "bits"), CASES)
def test_the_encoder_for_each_t_in_both_fields(codes, message_bytes, bits, verilator, rng):
    build = partial(BchEncoder, codes, message_bytes)
    assert_passes("bch_encoder", build, scenarios_to_encode(codes, message_bytes, rng), verilator)


@pytest.mark.parametrize(("codes", "message_bytes", "bits"), CASES)
def test_the_decoder_for_each_t_in_both_fields(codes, message_bytes, bits, verilator, rng):
    settings = codes, message_bytes, searched_bits(message_bytes, bits), Scrambler()
    assert_passes(
        "bch_decoder", partial(BchDecoder, *settings), scenarios_to_check(*settings, rng), verilator
    )


@pytest.mark.parametrize(
    ("block", "simulator"),
    [
        *((each, "icarus") for each in (*OUTER_BLOCKS, "tx")),
        pytest.param("rx", "verilator", marks=pytest.mark.slow),
        *(long(each, "verilator") for each in (*OUTER_BLOCKS, "tx")),
        long("rx", "icarus"),
    ],
    indirect=["simulator"],
)
def test_a_core_with_the_outer_code(block, simulator):
    assert_block_equals_model(outer_modem(), block, simulator)


@pytest.mark.parametrize(
    ("message_bytes", "bits", "places"), [(1, 8, 8), (1, 10, 8), (3, 8, 8), (45, 12, 24)]
)
def test_the_search_keeps_up_with_a_symbol_a_clock_where_the_beats_do(message_bytes, bits, places):
    assert searched_bits(message_bytes, bits) == places
