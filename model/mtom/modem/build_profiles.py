"""The frame, constellations and LUTs of one [[profile]] section."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import Link, load_link
from mtom.constellation.files import load_constellation, read_listing
from mtom.constellation.modcods import load_modcod
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.rates import CODE_GAP_DB, data_shares, threshold_snr_db, time_shared_threshold_db
from mtom.design import ROUNDING_SLACK, Design
from mtom.design_sections import SPREAD, ProfileSection
from mtom.errors import InputError
from mtom.fec.codes import Code
from mtom.mapping.demapper import AXES
from mtom.mapping.frame import Frame
from mtom.mapping.group_order import designed_group_order, first_group_order
from mtom.mapping.mapper import quantise_points
from mtom.mapping.matcher import Batches, Matching, block_matcher, check_square_qam
from mtom.mapping.pas import check_parity_on_signs, check_shapeable, parity_first
from mtom.modem.modem import Profile
from mtom.numerics.arrays import Integers
from mtom.numerics.fixed import Format
from mtom.progress import Progress, note
from mtom.shaping.goal import Goal
from mtom.shaping.grid import refine_lut
from mtom.shaping.recipes import shape

Tables = tuple[Constellation, ...]


def check_distinct(modcods: Sequence[str | None]) -> None:
    """By slot."""
    for slot, name in enumerate(modcods):
        if name and (first := modcods.index(name)) < slot:
            raise InputError(
                f"profiles {first} and {slot} are both {name}, and a header could not tell them apart"
            )


def frame_of(design: Design, section: ProfileSection, code: Code, bits: int) -> Frame:
    if section.modcod:
        return Frame.for_modcod(load_modcod(section.modcod), bits)
    if section.net_rate is not None:
        return Frame.for_net_rate(code, bits, section.net_rate, design.payload_bits(code))
    return Frame.for_dummy_bits(code, bits, section.dummy_bits or 0)


def named_constellations(section: ProfileSection, folder: Path, progress: Progress) -> Tables:
    if section.modcod:
        return (load_modcod(section.modcod).by_runs,)
    labels = [Path(name) if name else None for name in section.labels or ("", "")]
    names = section.constellation or []
    if len(labels) < len(names):
        raise InputError("labels needs an entry for each constellation, which may be empty")
    tables = tuple(
        _equally_likely(name, load_constellation(name, own, folder=folder, progress=progress), progress)
        for name, own in zip(names, labels, strict=False)
    )
    return tables * 2 if section.time_sharing and len(tables) == 1 else tables


def _equally_likely(name: str, constellation: Constellation, progress: Progress) -> Constellation:
    if constellation.priors is None:
        return constellation
    note(progress, f"{name}: a modem does not use a file's probabilities; the key 'entropy' sets its own")
    return Constellation.of(constellation.points)


def _data_positions(section: ProfileSection, frame: Frame) -> tuple[int, ...]:
    """For each of the profile's tables, the label positions that carry data in its symbols."""
    return (frame.data_positions, frame.full_positions) if section.time_sharing else (frame.data_positions,)


def widened(tables: Tables, section: ProfileSection, frame: Frame) -> Tables:
    """Named constellations at the design's label length, with any priors.

    A smaller one serves if the rest are dummy bits.
    """
    if section.entropy is not None:
        check_shapeable(frame, tables[0])
        return (maxwell_boltzmann(tables[0], section.entropy),)
    names, needs = section.constellation or (), _data_positions(section, frame)
    for name, table, needed in zip(names, tables, needs, strict=False):
        if not needed <= table.bits <= frame.bits:
            raise InputError(
                f"{name} has {table.bits}-bit labels, but the design has bits = {frame.bits}, "
                f"of which this profile puts data on {needed}"
            )
    return tuple(table.widened(frame.bits) for table in tables)


def link_of(design: Design) -> Link | None:
    if design.link is None:
        return None
    return load_link(None if design.link.file is None else design.path.parent / design.link.file)


def fibre_of(design: Design, link: Link | None, section: ProfileSection) -> Fibre | None:
    """The channel that a profile is shaped for, if the design names a link."""
    if design.link is None or link is None:
        if section.spans is not None:
            raise InputError("spans needs a [link] section")
        return None
    spans = section.spans or design.link.spans
    if spans is None:
        raise InputError("a design with a [link] needs spans, there or in each profile")
    return Fibre(link, spans)


def _shaped_dummy_bits(section: ProfileSection, frame: Frame) -> tuple[float, ...]:
    """For each of the profile's tables, the n_d that it is shaped for."""
    if section.time_sharing:
        return tuple(frame.bits - used for used in _data_positions(section, frame))
    whole = math.floor(frame.dummy_bits)
    return (whole if frame.dummy_bits - whole < ROUNDING_SLACK else frame.dummy_bits,)


@cache
def _shape(bits: int, dummy_bits: float, code_rate: float, fibre: Fibre | None) -> Constellation:
    return shape(bits, dummy_bits, fibre=fibre) if fibre else shape(bits, dummy_bits, code_rate=code_rate)


def shaped_constellations(section: ProfileSection, frame: Frame, fibre: Fibre | None) -> Tables:
    return tuple(
        _shape(frame.bits, each, frame.code.rate, fibre) for each in _shaped_dummy_bits(section, frame)
    )


def profile_of(
    design: Design,
    codes: tuple[Code, ...],
    section: ProfileSection,
    frame: Frame,
    tables: Tables,
    fibre: Fibre | None,
) -> Profile:
    """`codes` are the core's."""
    matching = None
    if design.matcher is not None and section.entropy is not None:
        check_square_qam(tables[0])
        matching = Matching.nearest(Batches(block_matcher(frame.bits, codes), frame.code), section.entropy)
        tables = (matching.constellation(per_axis=design.demapper.rule == AXES),)
    if section.snr_db is not None:
        snr_db = section.snr_db
    elif fibre is not None:
        snr_db = round(min(fibre.budget(table).snr_db for table in tables), 2)
    else:
        snr_db = round(time_shared_threshold_db(tables, frame.data_bits, frame.code.rate) + CODE_GAP_DB, 2)
    modcod = load_modcod(section.modcod) if section.modcod else None
    return Profile(
        frame=frame,
        constellations=tables,
        snr_db=snr_db,
        iterations=section.iterations,
        modcod=modcod,
        matching=matching,
    )


def group_order_of(section: ProfileSection, profile: Profile) -> tuple[int, ...]:
    if section.modcod:
        return tuple(range(profile.frame.code.groups))
    if not isinstance(section.group_order, str):
        if profile.priors is not None:
            check_parity_on_signs(profile.frame, tuple(section.group_order), is_first=bool(profile.matching))
        return tuple(section.group_order)
    if section.group_order == SPREAD:
        return first_group_order(profile.frame, profile.constellations[0])
    order = designed_group_order(profile.frame, profile.constellations)
    return parity_first(profile.frame, order) if profile.matching else order


def luts_of(
    section: ProfileSection, profile: Profile, point: Format, fibre: Fibre | None, folder: Path
) -> tuple[Integers, ...]:
    """Stored LUTs as they are, named constellations rounded, and shaped ones refined on the LUT's grid."""
    frame, tables = profile.frame, profile.constellations
    if section.lut is not None:
        if len(section.lut) != len(tables):
            raise InputError(f"lut needs an entry for each of the profile's {len(tables)} tables")
        return tuple(
            _stored_lut(folder / name, table, point) for name, table in zip(section.lut, tables, strict=True)
        )
    luts = [quantise_points(table, point) for table in tables]
    if not section.names_its_points:
        for index, dummy_bits in enumerate(_shaped_dummy_bits(section, frame)):
            level_db = 0.0 if fibre else threshold_snr_db(tables[index], frame.code.rate, dummy_bits)
            luts[index] = refine_lut(
                luts[index], point, Goal(data_shares(frame.bits, dummy_bits), level_db, fibre)
            )
    return tuple(luts)


def _stored_lut(path: Path, constellation: Constellation, point: Format) -> Integers:
    words = read_listing(path).points
    plane = np.column_stack([words.real, words.imag])
    if (plane != plane.round()).any():
        raise InputError(f"{path}: a LUT holds whole numbers, not {plane[plane != plane.round()][0]}")
    # A stale LUT would otherwise pass for the constellation, or be read at the wrong scale.
    if (
        len(words) != len(constellation.points)
        or np.mean(np.abs(words * point.step - constellation.points) ** 2) > 4 * point.step**2 + 1e-3
    ):
        raise InputError(
            f"{path}: is not this profile's constellation in {point}; remove the key 'lut' to make a new one"
        )
    return plane.astype(np.int64)
