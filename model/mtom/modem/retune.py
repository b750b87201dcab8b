"""A new profile for a core that is already built."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.design import Design
from mtom.design_sections import ProfileSection
from mtom.errors import InputError, require_range
from mtom.fec.codes import load_code
from mtom.mapping.demapper import shared_mirror
from mtom.mapping.interleaver import check_group_order
from mtom.modem.assembly import Parts
from mtom.modem.build_profiles import (
    frame_of,
    group_order_of,
    luts_of,
    named_constellations,
    profile_of,
    shaped_constellations,
    widened,
)
from mtom.modem.cores import decoder_cores
from mtom.modem.modem import Modem, Profile
from mtom.numerics.arrays import Integers
from mtom.progress import Progress, silent

Entry = TypeVar("Entry")


def with_profile(
    modem: Modem,
    slot: int,
    section: ProfileSection,
    fibre: Fibre | None = None,
    progress: Progress = silent,
) -> Modem:
    """The model of the same circuit once `section` is in `slot`. It is shaped for `fibre`, or AWGN."""
    registers, folder = modem.registers, Path()
    if not registers.rewritable:
        raise InputError("the core was built with rewritable = false, so its profiles are fixed")
    require_range("the slot", slot, 0, registers.slots - 1)
    if section.time_sharing and not registers.time_sharing:
        raise InputError("the core has one table a slot; build it with time_sharing = true under [registers]")
    if registers.per_axis and not section.constellation:
        raise InputError("the core has a table for each axis, so the new profile must name its constellation")
    if section.modcod and not registers.modcods:
        raise InputError(
            "the core lacks the standard's interleaver; build it with modcods = true under [registers]"
        )
    if section.modcod and modem.is_framed:
        held = [each.modcod.name if each.modcod else None for each in modem.profiles]
        if section.modcod in held and held.index(section.modcod) != slot:
            raise InputError(
                f"slot {held.index(section.modcod)} is {section.modcod}, and a header names only one"
            )
    codes = {code.name: code for code in registers.codes}
    name = load_code(section.code_name).name if section.code_name else registers.codes[0].name
    if (code := codes.get(name)) is None:
        raise InputError(f"the core does not hold {section.code_name}; it has {', '.join(codes)}")

    frame = frame_of(modem.design, section, code, registers.bits)
    if not isinstance(section.group_order, str):
        check_group_order(code, tuple(section.group_order))
    tables = widened(named_constellations(section, folder, progress), section, frame)
    if not tables:
        progress(f"shaping {1 << frame.bits} points")
    profile = profile_of(
        modem.design,
        registers.codes,
        section,
        frame,
        tables or shaped_constellations(section, frame, fibre),
        fibre,
    )
    luts = luts_of(section, profile, modem.transmitter.mapper.point, fibre, folder)

    return with_tables(modem, slot, profile, luts, group_order_of(section, profile))


def _with_its_cores(modem: Modem) -> Design:
    """Their number may have followed from the old profiles."""
    decoder = modem.design.decoder.model_copy(update={"cores": decoder_cores(modem)})
    return modem.design.model_copy(update={"decoder": decoder})


def with_tables(
    modem: Modem, slot: int, profile: Profile, luts: tuple[Integers, ...], group_order: tuple[int, ...]
) -> Modem:
    """Empty slots below `slot` get the new profile too, since a modem's profiles have no gaps."""
    parts, mirror = Parts.of(modem), modem.receiver.demapper.mirror
    if mirror is not None and shared_mirror(np.array(luts)) != mirror:
        raise InputError(
            "the core's demapper folds the plane, so it needs tables that are mirror images about both "
            f"axes, with label positions {mirror.i} and {mirror.q} as the signs and 0 for positive; "
            "build it with fold = false under [demapper] to take any table"
        )

    def placed(entries: tuple[Entry, ...], entry: Entry) -> tuple[Entry, ...]:
        return (*entries[:slot], *[entry] * (1 + max(0, slot - len(entries))), *entries[slot + 1 :])

    changed = replace(
        parts,
        profiles=placed(parts.profiles, profile),
        luts=placed(parts.luts, luts),
        group_orders=placed(parts.group_orders, group_order),
    ).assemble(_with_its_cores(modem))
    if modem.is_framed:
        for other, (old, new) in enumerate(zip(modem.header_codes, changed.header_codes, strict=False)):
            if old != new and other != slot:
                raise InputError(
                    f"slot {other} has the header {old}, which this profile would change; use that slot"
                )
    return changed
