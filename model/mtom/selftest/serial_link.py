"""The bytes of one register access over a serial line. Numbers go lowest byte first."""

import struct
import zlib

READ, WRITE = b"RW"
OKAY, GARBLED, REFUSED = range(3)
_REQUEST, _REPLY, _CHECK = struct.Struct("<BII"), struct.Struct("<BI"), struct.Struct("<I")
CHECK_BYTES = _CHECK.size
REQUEST_BYTES, REPLY_BYTES = _REQUEST.size + CHECK_BYTES, _REPLY.size + CHECK_BYTES
CHECKED = zlib.crc32(bytes(CHECK_BYTES))  # the CRC-32 of any bytes that end with their own
SILENT_BITS = 1024  # after which the bridge forgets the start of a request


def request(command: int, address: int, word: int = 0) -> bytes:
    return (body := _REQUEST.pack(command, address, word)) + _CHECK.pack(zlib.crc32(body))


def status_and_word(reply: bytes) -> tuple[int, int]:
    if len(reply) != REPLY_BYTES or zlib.crc32(reply) != CHECKED:
        return GARBLED, 0
    status, word = _REPLY.unpack(reply[:-CHECK_BYTES])
    return status, word
