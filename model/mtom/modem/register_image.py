"""The register writes that put a profile into a slot."""

import zlib
from itertools import count
from typing import NamedTuple

import numpy as np

from mtom.control.register_bus import WORD_BYTES
from mtom.control.register_map import DECODING, FRAME, Register
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.interpolated_demapper import InterpolatedDemapper
from mtom.modem.modem import Modem


class Write(NamedTuple):
    address: int
    word: int


def build_digest(modem: Modem) -> int:
    """The register BUILD. An image fits every core that has the digest of the core that it was made for."""
    registers, demapper = modem.registers, modem.receiver.demapper
    formats = demapper.formats
    traits = [
        f"{registers.slots} slots from {registers.first_slot}, rewritable {int(registers.rewritable)}",
        *(f"{each.name} {each.offset} {each.count}" for each in registers.slot_registers),
        f"{registers.bits} bits, signs {' '.join(map(str, demapper.mirror or ()))}",
        *(code.name for code in registers.codes),
        f"{formats.point} {formats.scale}",
        f"{formats.sample} {demapper.grid} {formats.llr}" if isinstance(demapper, GridDemapper) else "",
        *["with an outer code"] * registers.has_outer_code,
        *["with framing"] * registers.is_framed,
        *["with MODCODs"] * registers.modcods,
        *[f"with a matcher of {registers.matched_symbols} symbols"] * registers.has_matcher,
    ]
    return zlib.crc32("\n".join(traits).encode())


def scalar_words(modem: Modem, profile: int) -> dict[Register, int]:
    """FRAME and DECODING."""
    frame, receiver = modem.profiles[profile].frame, modem.receiver
    matching = modem.profiles[profile].matching
    scale, limit = receiver.demapper.default_scales[profile], receiver.limits[profile]
    code, header = (
        modem.registers.codes.index(frame.code),
        modem.header_codes[profile] if modem.is_framed else 0,
    )
    return {
        FRAME: modem.registers.frame.word(
            symbols=frame.symbols,
            code=code,
            layout=frame.layout,
            header=header >> 1,
            matched=matching.batch_bytes if matching else 0,
        ),
        DECODING: DECODING.word(scale=scale, iterations=limit),
    }


def register_image(modem: Modem, slot: int) -> list[Write]:
    """For the profile with this index, in order. The first write closes the slot, and the last opens it."""
    registers, demapper, scalars = modem.registers, modem.receiver.demapper, scalar_words(modem, slot)
    tables = registers.table_rows(demapper.mapper)[slot * registers.tables :][: registers.tables]
    points = demapper.mapper.stored[tables].reshape(-1, 2)
    words = {
        DECODING: [scalars[DECODING]],
        registers.places: np.argsort(modem.transmitter.interleaver.group_orders[slot]).tolist(),
        registers.points: [registers.points.word(i=i, q=q) for i, q in points],
    }
    if isinstance(demapper, GridDemapper):
        words |= registers.llr_words(map(demapper.llr_table, tables))
    if isinstance(demapper, InterpolatedDemapper):
        words |= {each: [demapper.noise_word(slot)] for each in registers.table_settings}
    words |= {each: [each.word(**modem.synchroniser.aids[slot]._asdict())] for each in registers.tracking}
    writes = [
        Write(address, word)
        for register, each in words.items()
        for address, word in zip(count(registers.address(register, slot), WORD_BYTES), each)
    ]
    frame = registers.address(FRAME, slot)
    return [Write(frame, 0), *writes, Write(frame, scalars[FRAME])]
