"""A built modem as a design file and tables, from which it can be built again exactly, without shaping."""

import re
import textwrap
from typing import Any

import tomli_w

from mtom.constellation.files import constellation_csv, points_csv
from mtom.design import Design
from mtom.design_sections import FormatsSection, RegistersSection
from mtom.fec.address_table import table_text
from mtom.fec.codes import CODE_NAMES
from mtom.fec.schedule_file import schedule_json
from mtom.mapping.grid_demapper import GridDemapper
from mtom.modem.cores import decoder_cores
from mtom.modem.modem import Modem


def resolved_files(design: Design, modem: Modem, design_name: str) -> dict[str, str]:
    """The text of each file, by its path from the folder of the design file, which is `design_name`."""
    decoder, demapper = modem.receiver.decoders[0], modem.receiver.demapper
    files = {
        f"tables/schedule{index or ''}.json": schedule_json(each.schedule)
        for index, each in enumerate(modem.receiver.decoders)
    }
    schedules = list(files)
    code_names = {}
    for index, code in enumerate(modem.registers.codes):
        code_names[code] = code.name if code.name in CODE_NAMES else f"tables/code{index}.txt"
        files |= {} if code.name in CODE_NAMES else {code_names[code]: table_text(code.n, code.addresses)}
    profiles = []
    for index, (section, profile) in enumerate(zip(design.profile, modem.profiles, strict=True)):
        entry: dict[str, Any] = {"dummy_bits": section.dummy_bits or 0.0}
        if section.net_rate is not None:
            entry = {"net_rate": section.net_rate}
        if section.entropy is not None:
            entry = {"entropy": section.entropy}
        entry |= {"code": code_names[profile.frame.code]} if section.code else {}
        entry |= {"iterations": section.iterations} if section.iterations else {}
        stems = [
            f"tables/profile{index}{letter}" for letter in (("a", "b") if section.time_sharing else ("",))
        ]
        for stem, constellation, lut in zip(
            stems, profile.constellations, modem.transmitter.mapper.luts[index], strict=True
        ):
            files[f"{stem}_points.csv"] = constellation_csv(constellation)
            files[f"{stem}_lut.csv"] = points_csv(*lut.T.tolist())
        for key, kind in (("constellation", "points"), ("lut", "lut")):
            names = [f"{stem}_{kind}.csv" for stem in stems]
            entry[key] = names if section.time_sharing else names[0]
        order = list(modem.transmitter.interleaver.group_orders[index])
        entry |= {"time_sharing": section.time_sharing, "snr_db": profile.snr_db, "group_order": order}
        if section.modcod:  # its tables are the standard's, and are written only to be looked at
            entry = {"modcod": section.modcod} | {
                key: entry[key] for key in ("iterations", "snr_db") if key in entry
            }
        profiles.append(entry)
    macro = design.memories.model_dump(exclude_none=True)
    framing = None
    if design.framing is not None:
        framing = design.framing.model_dump() | {"smoothing": modem.synchroniser.smoothing}
    table = {
        "format_version": design.format_version,
        "name": modem.name,
        "code": code_names[decoder.code],
        "outer_code": design.outer_code,
        "bits": modem.transmitter.mapper.bits,
        "scramble": design.scramble,
        "message_bytes": decoder.message_bytes,
        "clock_mhz": design.clock_mhz,
        "symbols_per_clock": modem.symbols_per_clock,
        "wide_tops": design.wide_tops,
        "registers": {key: getattr(modem.registers, key) for key in RegistersSection.model_fields},
        "demapper": {"rule": demapper.rule, "fold": design.demapper.fold}
        | ({"grid": str(demapper.grid)} if isinstance(demapper, GridDemapper) else {}),
        "decoder": {
            "lanes": decoder.lanes,
            **({"cores": decoder_cores(modem)} if modem.is_wide else {}),
            "iterations": decoder.iterations,
            "check_rule": decoder.check_rule,
            "stop_rule": decoder.stop_rule,
            "message_memory": decoder.message_memory,
            "give_up_rule": decoder.give_up_rule,
            "schedule": schedules if len(schedules) > 1 else schedules[0],
        },
        **({"memories": macro} if macro else {}),
        "formats": {key: str(modem.formats[key]) for key in FormatsSection.model_fields},
        **({} if framing is None else {"framing": framing}),
        **({} if design.voronoi is None else {"voronoi": design.voronoi.model_dump()}),
        **({} if design.matcher is None else {"matcher": {}}),
        **({} if design.selftest is None else {"selftest": {}}),
        "profile": profiles,
    }
    text = re.sub(r"\[\n((?: +\d+,\n)+)\]", _wrapped_numbers, tomli_w.dumps(table))
    return files | {
        design_name: f"# Written by mtom with every default filled in, to rebuild this core.\n{text}"
    }


def _wrapped_numbers(array: re.Match[str]) -> str:
    lines = textwrap.fill(" ".join(array[1].split()), 100, initial_indent="    ", subsequent_indent="    ")
    return f"[\n{lines}\n]"
