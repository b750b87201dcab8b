"""The defaults of each format version of the design file. A released version's never change."""

from collections.abc import Mapping
from typing import Any

# By section and key. A key that is not here follows from the others, in the same way in every version.
_VERSION_1 = {
    "name": "modem",
    "outer_code": "none",
    "scramble": True,
    "clock_mhz": 100.0,
    "symbols_per_clock": 1,
    "wide_tops": False,
    "profile.time_sharing": False,
    "profile.group_order": "designed",
    "registers.rewritable": True,
    "demapper.rule": "max-star",
    "demapper.fold": True,
    "decoder.lanes": 360,
    "decoder.iterations": 25,
    "decoder.check_rule": "min-star",
    "decoder.stop_rule": "clean-iteration",
    "decoder.message_memory": "summaries",
    "decoder.give_up_rule": "never",
    "framing.pilots": True,
    "framing.gold_code": 0,
    "framing.samples_per_symbol": 1,
    "framing.roll_off": 0.35,
    "voronoi.scale": 8,
}
# A new key gets its old behaviour in version 1, and its better default here. None leaves it to the build.
_VERSION_2 = _VERSION_1 | {
    "wide_tops": True,
    "profile.time_sharing": None,
    "demapper.rule": "interpolated",
    "decoder.stop_rule": "clean-layers",
    "decoder.message_memory": None,
    "decoder.give_up_rule": "on-noise",
}

DEFAULTS: dict[int, Mapping[str, Any]] = {1: _VERSION_1, 2: _VERSION_2}
UNSTATED_VERSION, NEWEST_VERSION = 1, max(DEFAULTS)


def with_defaults(table: Any, version: int, section: str = "") -> Any:
    """A section's keys, and those that it leaves out. What is no table stays as it is, to be refused."""
    if not isinstance(table, Mapping):
        return table
    given = {key.lower() for key in table}
    places = ((*name.rpartition(".")[::2], value) for name, value in DEFAULTS[version].items())
    return {**table, **{key: value for home, key, value in places if home == section and key not in given}}
