"""The frame, constellations and LUTs of one [[profile]] section."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from mtom.arrays import Integers
from mtom.constellation.files import load_constellation, read_points
from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates, solve_snr_db
from mtom.design import ProfileSection
from mtom.errors import InputError
from mtom.fec.codes import Code
from mtom.fixed import Format
from mtom.modem.framing import Frame
from mtom.modem.mapper import quantise_points
from mtom.modem.modem import Profile
from mtom.shaping.recipes import shape

_CODE_GAP_DB = 1.0  # about what the real code and decoder need beyond an ideal code
_ROUNDING_SLACK = 0.01  # whole symbols leave a little less than 7 bits of data when n_d = 1 is asked for

Tables = tuple[Constellation, ...]


def frame_of(section: ProfileSection, code: Code, bits: int) -> Frame:
    if section.net_rate is not None:
        return Frame.for_net_rate(code, bits, section.net_rate)
    return Frame.for_dummy_bits(code, bits, section.dummy_bits or 0)


def named_constellations(section: ProfileSection, folder: Path) -> Tables:
    labels = [Path(name) if name else None for name in section.labels or ("", "")]
    return tuple(
        load_constellation(name, labels[index], folder=folder)
        for index, name in enumerate(section.constellation or ())
    )


def _data_positions(section: ProfileSection, frame: Frame) -> tuple[int, ...]:
    """For each of the profile's tables, the label positions that carry data in its symbols."""
    most = frame.full_positions + (frame.shared_bits > 0)
    return (most, frame.full_positions) if section.time_sharing else (most,)


def widened(tables: Tables, section: ProfileSection, frame: Frame) -> Tables:
    """Named constellations at the design's label length. A smaller one serves if the rest are dummy bits."""
    names, needs = section.constellation or (), _data_positions(section, frame)
    for name, table, needed in zip(names, tables, needs, strict=False):
        if not needed <= table.bits <= frame.bits:
            raise InputError(
                f"{name} has {table.bits}-bit labels, but the design has bits = {frame.bits}, "
                f"of which this profile puts data on {needed}"
            )
    return tuple(table.widened(frame.bits) for table in tables)


@cache
def _shape(bits: int, dummy_bits: float, code_rate: float) -> Constellation:
    return shape(bits, dummy_bits, code_rate=code_rate)


def shaped_constellations(section: ProfileSection, frame: Frame) -> Tables:
    if section.time_sharing:
        return tuple(
            _shape(frame.bits, frame.bits - used, frame.code.rate) for used in _data_positions(section, frame)
        )
    whole = math.floor(frame.dummy_bits)
    dummy_bits = whole if frame.dummy_bits - whole < _ROUNDING_SLACK else frame.dummy_bits
    return (_shape(frame.bits, dummy_bits, frame.code.rate),)


def threshold_db(frame: Frame, tables: Tables) -> float:
    """The SNR at which the AIR of a frame's data positions equals its net rate."""
    share = frame.shared_bits / frame.symbols

    def air(snr_db: float) -> float:
        bit_mi = [information_rates(table, snr_db).bit_mi for table in tables]
        with_shared, without = bit_mi[0][: frame.full_positions + 1], bit_mi[-1][: frame.full_positions]
        return share * sum(with_shared) + (1 - share) * sum(without)

    return solve_snr_db(air, frame.net_rate)


def profile_of(section: ProfileSection, frame: Frame, tables: Tables) -> Profile:
    snr_db = (
        round(threshold_db(frame, tables) + _CODE_GAP_DB, 2) if section.snr_db is None else section.snr_db
    )
    return Profile(frame=frame, constellations=tables, snr_db=snr_db)


def luts_of(section: ProfileSection, profile: Profile, point: Format, folder: Path) -> tuple[Integers, ...]:
    if section.lut is None:
        return tuple(quantise_points(table, point) for table in profile.constellations)
    stored = zip(section.lut, profile.constellations, strict=True)
    return tuple(_stored_lut(folder / name, table, point) for name, table in stored)


def _stored_lut(path: Path, constellation: Constellation, point: Format) -> Integers:
    words = read_points(path)
    plane = np.column_stack([words.real, words.imag])
    if (plane != plane.round()).any():
        raise InputError(f"{path}: a LUT holds whole numbers, not {plane[plane != plane.round()][0]}")
    # A stale LUT would otherwise pass for the constellation, or be read at the wrong scale.
    if (
        len(words) != len(constellation.points)
        or np.mean(np.abs(words * point.step - constellation.points) ** 2) > point.step**2 + 1e-3
    ):
        raise InputError(
            f"{path}: is not this profile's constellation in {point}; remove the key 'lut' to make a new one"
        )
    return plane.astype(np.int64)
