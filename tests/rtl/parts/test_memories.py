"""Memories that are cut up to fit a largest macro."""

import tomllib
from functools import cache

import pytest

from mtom.errors import InputError
from mtom.modem.resolved import resolved_files
from mtom_rtl.export import export_library
from support import TOY_CODE, assert_block_equals_model, assert_scenario_passes, long, modem_of

PROFILE = {"constellation": "qam256", "dummy_bits": 0.4, "group_order": "spread"}


@cache
def tiled(words=None, bits=None):
    macro = {key: value for key, value in (("macro_words", words), ("macro_bits", bits)) if value}
    keys = {"registers": {"slots": 3}, "demapper": {"rule": "table", "grid": "fxp-u4/3"}, "memories": macro}
    return modem_of(PROFILE, code=TOY_CODE, iterations=3, **keys)


def writable(modem, block):
    return [each.geometry for each in export_library(modem, [block]).memories if each.kind != "ROM"]


@pytest.mark.parametrize(("words", "bits"), [(128, None), (None, 11), long(64, 8)])
def test_tiles_fit_the_macro_and_hold_just_the_bits_of_the_whole(words, bits):
    whole, tiles = writable(tiled(), "demapper"), writable(tiled(words, bits), "demapper")
    assert len(tiles) > len(whole)
    assert all(each.depth <= (words or each.depth) and each.width <= (bits or each.width) for each in tiles)
    assert sum(each.width * each.depth for each in tiles) == sum(each.width * each.depth for each in whole)


def test_a_tiled_table_starts_with_its_words_and_is_rewritten(icarus):
    assert_scenario_passes(tiled(128, 11), "mapper", icarus, "rewrite")


def test_a_table_that_is_written_in_parts_is_tiled_within_each(icarus):
    modem = modem_of({"constellation": "qam8"}, code=TOY_CODE, memories={"macro_bits": 14})
    assert_scenario_passes(modem, "demapper", icarus, "rewrite")


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_tiled_tops_equal_the_model(top, verilator):
    assert_block_equals_model(tiled(64, 28), top, verilator)


def test_a_generated_design_keeps_the_macro():
    modem = tiled(128)
    table = tomllib.loads(resolved_files(modem.design, modem, "design.toml")["design.toml"])
    assert table["memories"] == {"macro_words": 128}


@pytest.mark.parametrize(
    ("words", "bits", "cause"),
    [(1000, None, "power of two, such as 512"), (32, None, "macro_words.* 64"), (None, 4, "macro_bits.* 8")],
)
def test_a_macro_that_cannot_serve_is_refused(words, bits, cause):
    with pytest.raises(InputError, match=cause):
        tiled(words, bits)
