"""The bytes of one register access over a serial line. A request and its reply have the same form."""

import struct
import zlib
from typing import NamedTuple

READ, WRITE = b"RW"
OKAY, GARBLED, REFUSED = range(3)
_BODY, _CHECK = struct.Struct("<BII"), struct.Struct("<I")
CHECK_BYTES, MESSAGE_BYTES = _CHECK.size, _BODY.size + _CHECK.size
CHECKED = zlib.crc32(bytes(CHECK_BYTES))  # the CRC-32 of any bytes that end with their own
SILENT_BITS = 1024  # after which the bridge forgets the start of a request


class Message(NamedTuple):
    """`kind` is a request's command, or a reply's status."""

    kind: int
    address: int
    word: int = 0

    def __bytes__(self) -> bytes:
        return (body := _BODY.pack(*self)) + _CHECK.pack(zlib.crc32(body))


def parse(octets: bytes) -> Message | None:
    """None unless they are whole."""
    is_whole = len(octets) == MESSAGE_BYTES and zlib.crc32(octets) == CHECKED
    return Message(*_BODY.unpack(octets[:-CHECK_BYTES])) if is_whole else None
