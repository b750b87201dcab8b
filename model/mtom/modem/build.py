"""From a design to a modem: shape, quantise, schedule, and fill in every default."""

from mtom.design import DEFAULT_BITS, Design
from mtom.errors import InputError, naming
from mtom.fec.codes import Code, load_code
from mtom.fec.schedule import Schedule, plan_schedule
from mtom.fec.schedule_file import load_schedule
from mtom.mapping.interleaver import check_group_order
from mtom.mapping.matcher import block_matcher
from mtom.modem.assembly import Parts
from mtom.modem.build_formats import decoder_formats, demapper_formats
from mtom.modem.build_profiles import (
    check_distinct,
    fibre_of,
    frame_of,
    group_order_of,
    link_of,
    luts_of,
    named_constellations,
    profile_of,
    shaped_constellations,
    widened,
)
from mtom.modem.modem import Modem, peak_of
from mtom.modem.remarks import remarks
from mtom.numerics.fixed import Format
from mtom.progress import Progress, note, silent

_MATCHED_PEAK = 4.0  # so that `retune` can load 256QAM down to an entropy of about 5


def build_modem(design: Design, progress: Progress = silent) -> Modem:
    """Build the bit-accurate modem of a design. Profiles without a constellation are shaped first."""
    with naming(design.path):
        modem = _build(design, progress)
        for remark in remarks(modem):
            note(progress, remark)
    return modem


def _build(design: Design, progress: Progress) -> Modem:
    codes, folder = {name: load_code(name) for name in design.codes}, design.path.parent
    sections = dict(enumerate(design.profile))
    given = [named_constellations(section, folder, progress) for section in design.profile]
    bits = design.bits or (
        max(table.bits for tables in given for table in tables) if all(given) else DEFAULT_BITS
    )
    design.check_bits(bits)
    distinct = tuple(dict.fromkeys(codes.values()))
    if design.matcher is not None:
        block_matcher(bits, distinct)  # which refuses other label lengths

    # Everything that can be refused comes before the shaping, which takes seconds.
    frames, fibres, link = [], [], link_of(design)
    for index, section in sections.items():
        with naming(f"profile[{index}]"):
            frames.append(frame_of(design, section, codes[section.code_name or design.code], bits))
            fibres.append(fibre_of(design, link, section))
            if not isinstance(section.group_order, str):
                check_group_order(frames[-1].code, tuple(section.group_order))
            given[index] = widened(given[index], section, frames[-1])
    if design.framing is not None:
        check_distinct([section.modcod for section in design.profile])
    with naming("formats"):
        llr_formats = decoder_formats(design.formats, codes.values(), design.decoder.check_rule)
        demapper_formats(design.formats, bits, 1.0, llr_formats.llr)
    schedules = _schedules(design, list(distinct))

    profiles = []
    for index, section in sections.items():
        with naming(f"profile[{index}]"):
            if not given[index]:
                progress(f"shaping {1 << bits} points for profile {index}")
            tables = given[index] or shaped_constellations(section, frames[index], fibres[index])
            profiles.append(profile_of(design, distinct, section, frames[index], tables, fibres[index]))
    needs_room = design.matcher is not None and design.registers.rewritable and bits > 4
    peak = max(peak_of(profiles), _MATCHED_PEAK if needs_room else 0)
    formats = demapper_formats(design.formats, bits, peak, llr_formats.llr)
    luts = []
    for index, section in sections.items():
        with naming(f"profile[{index}]"):
            luts.append(luts_of(section, profiles[index], formats.point, fibres[index], folder))

    return Parts(
        profiles=tuple(profiles),
        luts=tuple(luts),
        group_orders=tuple(map(group_order_of, design.profile, profiles)),
        schedules=schedules,
        demapper_rule=design.demapper.rule,
        fold=design.demapper.fold,
        grid=Format.parse(design.demapper.grid) if design.demapper.grid else None,
        check_rule=design.decoder.check_rule,
        decoder_formats=llr_formats,
        demapper_formats=formats,
    ).assemble(design)


def _schedules(design: Design, codes: list[Code]) -> tuple[Schedule, ...]:
    lanes, stored = design.decoder.lanes, design.decoder.schedule
    if stored is None:
        return tuple(plan_schedule(code, lanes) for code in codes)
    if len(stored) != len(codes):
        raise InputError(
            f"schedule needs an entry for each of the design's {len(codes)} codes, not {len(stored)}; "
            "remove the key to plan new ones"
        )
    return tuple(
        load_schedule(design.path.parent / name, code, lanes)
        for name, code in zip(stored, codes, strict=True)
    )
