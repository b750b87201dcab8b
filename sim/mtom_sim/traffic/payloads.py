"""Between a user's file and the messages at a core's ports."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError
from mtom.files.reading import read_bytes
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits
from mtom_sim.simulation.beats import is_foreign, message_of
from mtom_sim.simulation.scenario import Packet


class Message(NamedTuple):
    profile: int
    bits: Bits


def bits_of(source: Path, most_bytes: int) -> Bits:
    bits = np.unpackbits(np.frombuffer(read_bytes(source, most_bytes), np.uint8))
    if not len(bits):
        raise InputError(f"{source}: is empty")
    return bits


def carried_bits(modem: Modem, profile: int) -> int:
    """Of a file, in one frame. With framing they are whole bytes, so a lost frame shifts no later one."""
    length = modem.profiles[profile].data_length
    return length - length % 8 * modem.is_framed


def next_message(modem: Modem, profile: int, bits: Bits) -> Message:
    """For as many of `bits` as a frame carries. Zeros fill it up."""
    data = bits[: carried_bits(modem, profile)]
    spare = modem.profiles[profile].data_length - len(data)
    return Message(profile, modem.message_of(np.pad(data, (0, spare)), profile))


def data_of(modem: Modem, profile: int, beats: Packet) -> Bits | None:
    """The file's bits in a frame that the receiver gave, or None if the matcher refuses it."""
    message = message_of(beats, modem.message_bytes)[: modem.profiles[profile].payload_bits]
    data = None if modem.registers.has_matcher and is_foreign(beats) else modem.data_of(message, profile)
    return None if data is None else data[: carried_bits(modem, profile)]
