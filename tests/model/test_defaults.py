import tomllib
from pathlib import Path

import pytest

from mtom.defaults import DEFAULTS, NEWEST_VERSION
from mtom.design import Design, load_design
from mtom.design_template import TEMPLATE
from mtom.modem.build import build_modem
from mtom.modem.resolved import resolved_files

BARE = {"code": "dvbs2-short-8/9", "profile": [{"constellation": "qam4"}], "voronoi": {}, "framing": {}}
# Another value for every default.
CHANGES = {
    "name": "other",
    "outer_code": "bch",
    "scramble": False,
    "clock_mhz": 125.0,
    "symbols_per_clock": 2,
    "wide_tops": False,
    "profile.time_sharing": True,
    "profile.group_order": "spread",
    "registers.rewritable": False,
    "demapper.rule": "max-log",
    "demapper.fold": False,
    "decoder.lanes": 180,
    "decoder.iterations": 9,
    "decoder.check_rule": "offset-min-sum",
    "decoder.stop_rule": "clean-layers",
    "decoder.message_memory": "whole",
    "decoder.give_up_rule": "on-noise",
    "framing.pilots": 32,
    "framing.gold_code": 7,
    "framing.samples_per_symbol": 2,
    "framing.roll_off": 0.2,
    "voronoi.scale": 16,
}


@pytest.fixture
def changed(monkeypatch):
    monkeypatch.setitem(DEFAULTS, NEWEST_VERSION, CHANGES)


def values_in(table):
    sections = {"": table, **table, "profile": table["profile"][0]}
    return {name: sections[name.rpartition(".")[0]][name.rpartition(".")[2]] for name in DEFAULTS[1]}


def resolved(design):
    return tomllib.loads(resolved_files(design, build_modem(design), "design.toml")["design.toml"])


def test_every_version_has_a_default_for_the_same_keys():
    assert all(each.keys() == CHANGES.keys() for each in DEFAULTS.values())


@pytest.mark.parametrize("stated", [{}, {"format_version": 1}])
def test_version_1_does_not_follow_the_newest(stated, changed):
    design = Design.parse(BARE | stated)
    assert values_in(design.model_dump()) == DEFAULTS[1]
    assert design.new_profile({}).group_order == "designed"
    assert resolved(design)["format_version"] == 1


def test_the_newest_defaults_reach_the_modem_and_its_resolved_design_names_them(changed):
    design = Design.parse(BARE | {"Format_Version": NEWEST_VERSION})
    assert values_in(design.model_dump()) == CHANGES
    assert design.new_profile({}).group_order == "spread"
    table = resolved(design)
    assert values_in(table) == CHANGES | {"profile.group_order": table["profile"][0]["group_order"]}
    assert (table["format_version"], sorted(table["profile"][0]["group_order"])) == (2, list(range(45)))


def test_a_given_key_wins_in_any_letter_case(changed):
    keys = {"format_version": 2, "DECODER": {"Lanes": 45}, "profile": {"GROUP_ORDER": "designed"}}
    design = Design.parse(BARE | keys)
    assert (design.decoder.lanes, design.decoder.iterations) == (45, 9)
    assert (design.profile[0].group_order, design.profile[0].time_sharing) == ("designed", True)


def test_init_and_the_examples_use_the_newest_version():
    examples = [
        path for path in Path(__file__).parents[2].glob("examples/*.toml") if "-link" not in path.stem
    ]
    assert {load_design(path).format_version for path in examples} == {NEWEST_VERSION}
    assert tomllib.loads(TEMPLATE)["format_version"] == NEWEST_VERSION


@pytest.mark.parametrize(
    ("profile", "keys", "shares"),
    [
        ({"dummy_bits": 1.45}, {}, True),
        ({"net_rate": 4.2}, {}, True),
        ({"net_rate": 4.5}, {}, False),
        ({"dummy_bits": 2}, {}, False),
        ({"dummy_bits": 6.5}, {}, False),
        ({"dummy_bits": 1.45, "time_sharing": False}, {}, False),
        ({"dummy_bits": 1.45, "constellation": "qam256"}, {}, False),
        ({"dummy_bits": 1.45}, {"demapper": {"rule": "table"}}, False),
        ({"dummy_bits": 1.45}, {"registers": {"time_sharing": False}}, False),
        ({"dummy_bits": 1.45}, {"format_version": 1, "demapper": {"rule": "interpolated"}}, False),
    ],
)
def test_version_2_shares_time_between_two_whole_numbers_of_bits(profile, keys, shares):
    design = Design.parse({"format_version": 2, "code": "dvbs2-normal-3/4", "profile": [profile], **keys})
    assert (design.profile[0].time_sharing, design.has_time_sharing) == (shares, shares)
    assert design.new_profile({"dummy_bits": 0.5}).time_sharing is shares


@pytest.mark.parametrize(("lanes", "memory"), [(360, "whole"), (180, "summaries")])
def test_version_2_names_its_rules_in_the_resolved_design(lanes, memory):
    table = resolved(Design.parse(BARE | {"format_version": 2, "decoder": {"lanes": lanes}}))
    rules = [table["decoder"][key] for key in ("check_rule", "stop_rule", "give_up_rule", "message_memory")]
    assert [table["demapper"]["rule"], *rules] == [
        "interpolated",
        "min-star",
        "clean-layers",
        "on-noise",
        memory,
    ]
